//! What went wrong with some tests on the baseline's branches and in other pull requests.

use std::collections::HashSet;

use jiff::Timestamp;
use serde::Deserialize;

use super::history::{History, any_of, labelled, literal, merge_groups, status, time};
use super::parameters::Parameter;
use super::tables::{branch_ref, subject_ref};
use super::{BigQuery, BigQueryError};
use crate::model::{Baseline, BaselineResult, BranchName, JobRun, Problem, RunId, Subject};

const BASELINE: &str = include_str!("sql/baseline.sql");

#[derive(Deserialize)]
struct Row {
    test: String,
    severity: usize,
    job: String,
    build_id: RunId,
    built_at: Timestamp,
    tests: u64,
    failures: usize,
    is_cancelled: bool,
    branch_ref: String,
    is_pull_request: bool,
}

impl From<Row> for BaselineResult {
    fn from(row: Row) -> Self {
        let run = JobRun {
            run: row.build_id,
            commit: None,
            at: row.built_at,
            had_uncommitted_changes: false,
            problems: row.is_cancelled.then_some(Problem::Cancelled).into_iter().collect(),
            tests: row.tests,
            failures: row.failures,
        };
        Self {
            test: labelled(&row.test),
            status: status(row.severity),
            job: row.job,
            run,
            branch: BranchName::new(row.branch_ref).without_prefix().to_string(),
            is_pull_request: row.is_pull_request,
        }
    }
}

impl History<'_> {
    /// For each test whose class starts like one of these, up to `limit` of its results in the
    /// baseline that were flaky, failed or errored.
    ///
    /// `own_runs` are known to be the pull request's, even if their build rows have not arrived.
    pub fn baseline_results(
        &self,
        subject: &Subject,
        baseline: &Baseline,
        own_runs: &[RunId],
        classes: &[&str],
        limit: u32,
    ) -> Result<Vec<BaselineResult>, BigQueryError> {
        let parameters = parameters(subject, baseline, own_runs, classes, limit);
        Ok(self.rows::<Row>(BASELINE, parameters)?.into_iter().map(Into::into).collect())
    }

    /// Has BigQuery check a baseline query over all of `history_days`, without running it. Returns
    /// the bytes that the query would read.
    pub fn estimate_baseline(&self, branch: &str) -> Result<u64, BigQueryError> {
        let baseline = Baseline {
            since_ms: self.start_ms(),
            until_ms: self.at.as_millisecond(),
            branches: vec![branch.to_owned()],
            except_ref: None,
            except_commits: Vec::new(),
        };
        let parameters = parameters(&Subject::Number(0), &baseline, &[], &[""], 1);
        self.with_query(BASELINE, parameters, BigQuery::estimate)
    }
}

fn parameters(
    subject: &Subject,
    baseline: &Baseline,
    own_runs: &[RunId],
    classes: &[&str],
    limit: u32,
) -> Vec<Parameter> {
    let wildcards = |pattern: &String| {
        branch_ref(pattern).split('*').map(literal).collect::<Vec<_>>().join(".*")
    };
    let own_branch = baseline.except_ref.as_deref();
    let queued = merge_groups(subject);
    let own_refs = own_branch.map(branch_ref).into_iter().chain([subject_ref(subject)]);
    let own_head_refs = own_branch.into_iter().flat_map(|name| [name.to_owned(), branch_ref(name)]);
    let own_runs: HashSet<&str> = own_runs.iter().map(RunId::without_attempt).collect();
    vec![
        Parameter::time("since", time(baseline.since_ms)),
        Parameter::time("until", time(baseline.until_ms)),
        Parameter::text("branches", &any_of(baseline.branches.iter().map(wildcards))),
        Parameter::text("own_refs", &any_of(own_refs.map(|name| literal(&name)).chain(queued))),
        Parameter::texts("own_head_refs", own_head_refs),
        Parameter::texts("own_runs", own_runs),
        Parameter::text("classes", &any_of(classes.iter().map(|class| literal(class) + "(?s:.*)"))),
        Parameter::integer("length", limit as usize),
    ]
}
