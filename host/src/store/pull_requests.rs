//! Queries about the earlier runs of pull requests.

use std::ops::ControlFlow;

use jiff::Timestamp;
use roaring::RoaringBitmap;

use super::columns::read_time;
use super::encoding::TestSets;
use super::params::params;
use super::runs::{FROM_JOB_RUNS, JOB_RUN, read_job_run};
use super::{Row, Store, StoreError, names, subject_key};
use crate::model::{BranchName, CommitId, Digest, JobName, JobRun, Run, RunId, Subject, TestId};

impl Store {
    /// A run of a branch, on another commit than `commit`, whose reports had this digest.
    pub fn branch_run_with_reports(
        &self,
        reports: Digest,
        commit: &CommitId,
    ) -> Result<Option<(RunId, BranchName)>, StoreError> {
        let select = "SELECT name, branch FROM submitted_jobs
                      JOIN submissions ON submissions.id = submission_id JOIN runs ON runs.id = run_id
                      WHERE reports = ? AND subject = '' AND sha != ? LIMIT 1";
        let read = |row: &Row| Ok((RunId::new(row.text(0)?), BranchName::new(row.text(1)?)));
        Ok(self.rows(select, params![reports.0, commit.as_str()], read)?.pop())
    }

    /// Every run that `subject` has submitted.
    pub fn runs_of(&self, subject: &Subject) -> Result<Vec<RunId>, StoreError> {
        let select = "SELECT DISTINCT name FROM runs WHERE subject = ? ORDER BY name";
        self.rows(select, params![subject_key(subject)], |row| Ok(RunId::new(row.text(0)?)))
    }

    /// The time of `subject`'s first run of `commit`, among the runs at or after `since`.
    pub fn first_judged(
        &self,
        subject: &Subject,
        commit: &CommitId,
        since: Timestamp,
    ) -> Result<Option<Timestamp>, StoreError> {
        let select = "SELECT at_ms FROM runs WHERE subject = ? AND sha = ? AND at_ms >= ?
                      ORDER BY at_ms LIMIT 1";
        let parameters = params![subject_key(subject), commit.as_str(), since.as_millisecond()];
        Ok(self.rows(select, parameters, read_time)?.pop())
    }

    /// A job's runs for `subject` on `run`'s commit, newest first, up to `run` itself.
    pub fn earlier_runs(
        &self,
        subject: &Subject,
        run: &Run,
        job: &str,
    ) -> Result<Vec<JobRun>, StoreError> {
        let select = format!(
            "SELECT {JOB_RUN} {FROM_JOB_RUNS} WHERE subject = ? AND sha = ? AND job = ? ORDER BY job_runs.id DESC"
        );
        let parameters = params![subject_key(subject), run.commit.as_str(), job];
        Ok(JobRun::up_to(&run.id, self.rows(&select, parameters, read_job_run)?))
    }

    /// The tests that failed or errored in one of [`earlier_runs`](Self::earlier_runs).
    pub fn earlier_failures(
        &self,
        subject: &Subject,
        run: &Run,
        job: &str,
        earlier_run: &str,
    ) -> Result<Vec<TestId>, StoreError> {
        let select = "SELECT classes.name, tests.name FROM runs
                      JOIN job_runs ON run_id = runs.id
                      JOIN unreliable_results ON job_run_id = job_runs.id
                      JOIN tests ON tests.id = test_id
                      JOIN classes ON classes.id = class_id
                      WHERE subject = ? AND sha = ? AND runs.name = ? AND job = ? AND status != 'flaky'
                      ORDER BY 1, 2";
        self.rows(
            select,
            params![subject_key(subject), run.commit.as_str(), earlier_run, job],
            names::test_id,
        )
    }

    /// The jobs of `run` whose reports `subject` has submitted before. Reports that another job
    /// submitted in another run also count, or one report could be presented as several runs.
    pub fn repeated_jobs(&self, subject: &Subject, run: &Run) -> Result<Vec<JobName>, StoreError> {
        let select = "SELECT EXISTS (
                          SELECT 1 FROM submitted_jobs
                          JOIN submissions ON submissions.id = submission_id
                          JOIN runs ON runs.id = run_id
                          WHERE reports = ? AND subject = ? AND (job = ? OR name != ?))";
        let mut repeated = Vec::new();
        for (name, job) in &run.jobs {
            let Some(digest) = job.reports() else { continue };
            if self.value(
                select,
                params![digest.0, subject_key(subject), name.as_str(), run.id.as_str()],
            )? {
                repeated.push(name.clone());
            }
        }
        Ok(repeated)
    }

    /// Whether another pull request into `base` ran each test before `subject` did.
    pub fn seen_elsewhere_first(
        &self,
        subject: &Subject,
        base: &str,
        tests: &[&TestId],
    ) -> Result<Vec<bool>, StoreError> {
        if tests.is_empty() {
            return Ok(Vec::new());
        }
        self.read(|connection| {
            let numbers = names::numbers(connection, tests)?;
            let mut unclaimed: RoaringBitmap = numbers.iter().flatten().collect();
            let mut elsewhere = RoaringBitmap::new();
            let select = "SELECT subject, reported, skipped, muted FROM job_runs JOIN runs ON runs.id = run_id
                 WHERE subject != '' AND branch = ? ORDER BY job_runs.id";
            connection.walk(select, params![base], |row| {
                if unclaimed.is_empty() {
                    return Ok(ControlFlow::Break(()));
                }
                let claimed = &unclaimed & TestSets::read(row)?.ran();
                unclaimed -= &claimed;
                if row.text("subject")? != subject_key(subject) {
                    elsewhere |= claimed;
                }
                Ok(ControlFlow::Continue(()))
            })?;
            Ok(numbers.iter().map(|number| number.is_some_and(|n| elsewhere.contains(n))).collect())
        })
    }
}
