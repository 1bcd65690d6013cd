//! What went wrong with a test on the baseline's branches and in other pull requests.

use super::columns::read_name;
use super::params::{Param, in_order};
use super::runs::{JOB_RUN, read_job_run};
use super::{Fault, Row, Store, StoreError, names, subject_key};
use crate::model::{Baseline, BaselineResult, Subject, TestId};

const FROM_RESULTS: &str = "
    FROM unreliable_results
    CROSS JOIN job_runs ON job_run_id = job_runs.id CROSS JOIN runs ON runs.id = run_id
    WHERE test_id = :test AND at_ms BETWEEN :since AND :until
      AND sha NOT IN (SELECT value FROM json_each(:commits))
      AND CASE subject
          WHEN '' THEN branch IS DISTINCT FROM :ref AND tries IS DISTINCT FROM :subject
              AND EXISTS (SELECT 1 FROM json_each(:patterns) WHERE glob(value, branch))
          ELSE (head_ref IS NULL OR head_ref IS DISTINCT FROM :ref)
              AND sha NOT IN (SELECT sha FROM runs WHERE subject = :subject)
      END
    ORDER BY status = 'flaky' DESC, job_run_id DESC LIMIT :limit";

impl Store {
    /// For each test of these classes that `is_wanted`, up to `limit` of its results in the
    /// baseline that were flaky, failed or errored: the flaky results first, and then the newest.
    ///
    /// `subject`'s own runs never count, nor do other pull requests' runs of its commits.
    pub fn baseline_results(
        &self,
        subject: &Subject,
        baseline: &Baseline,
        classes: &[&str],
        is_wanted: impl Fn(&TestId) -> bool,
        limit: u32,
    ) -> Result<Vec<BaselineResult>, StoreError> {
        let literal = |pattern: &String| pattern.replace('[', "[[]").replace('?', "[?]");
        let patterns: serde_json::Value = baseline.branches.iter().map(literal).collect();
        let commits = serde_json::Value::from(baseline.except_commits.as_slice()).to_string();
        let (patterns, subject) = (patterns.to_string(), subject_key(subject));
        self.read(|connection| {
            let select = format!("SELECT {JOB_RUN}, job, branch, status {FROM_RESULTS}");
            let mut results = Vec::new();
            for class in classes {
                let tests = names::ever_unreliable(connection, class)?;
                for (number, test) in tests.iter().filter(|(_, test)| is_wanted(test)) {
                    let parameters = [
                        (":test", &number as &dyn Param),
                        (":since", &baseline.since_ms),
                        (":until", &baseline.until_ms),
                        (":commits", &commits),
                        (":ref", &baseline.except_ref),
                        (":patterns", &patterns),
                        (":subject", &subject),
                        (":limit", &limit),
                    ];
                    let read = |row: &Row| -> Result<_, Fault> {
                        Ok(BaselineResult {
                            test: test.clone(),
                            status: read_name(row, "status")?,
                            job: row.get("job")?,
                            run: read_job_run(row)?,
                            branch: row.get("branch")?,
                            is_pull_request: !row.get::<String>("subject")?.is_empty(),
                        })
                    };
                    results.extend(connection.all(
                        &select,
                        &in_order(&select, &parameters),
                        read,
                    )?);
                }
            }
            Ok(results)
        })
    }
}
