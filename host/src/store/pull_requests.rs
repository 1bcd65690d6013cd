//! Queries about the earlier runs of pull requests.

use jiff::Timestamp;
use roaring::RoaringBitmap;
use rusqlite::{OptionalExtension, Row, params};

use super::columns::read_time;
use super::encoding::TestSets;
use super::runs::{SELECT_JOB_RUNS, read_job_run};
use super::{Cached, Store, StoreError, names, subject_key};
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
        let read = |row: &Row| {
            Ok((RunId::new(row.get::<_, String>(0)?), BranchName::new(row.get::<_, String>(1)?)))
        };
        Ok(self.rows(select, params![reports.0, commit.as_str()], read)?.pop())
    }

    /// Every run that `subject` has submitted.
    pub fn runs_of(&self, subject: &Subject) -> Result<Vec<RunId>, StoreError> {
        self.read(|connection| {
            let mut select =
                connection.prepare_cached("SELECT DISTINCT name FROM runs WHERE subject = ?")?;
            let names = select.query_map([subject_key(subject)], |row| row.get::<_, String>(0))?;
            Ok(names.map(|name| name.map(RunId::new)).collect::<Result<_, _>>()?)
        })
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
        self.read(|connection| Ok(connection.one(select, parameters, read_time).optional()?))
    }

    /// A job's runs for `subject` on `run`'s commit, newest first, up to `run` itself.
    pub fn earlier_runs(
        &self,
        subject: &Subject,
        run: &Run,
        job: &str,
    ) -> Result<Vec<JobRun>, StoreError> {
        self.read(|connection| {
            let mut select = connection.prepare_cached(&format!(
                "{SELECT_JOB_RUNS} WHERE subject = ? AND sha = ? AND job = ? ORDER BY job_runs.id DESC"
            ))?;
            let parameters = [&subject_key(subject), run.commit.as_str(), job];
            let runs = select.query_and_then(parameters, |row| read_job_run(connection, row))?;
            Ok(JobRun::up_to(&run.id, runs.collect::<Result<_, _>>()?))
        })
    }

    /// The tests that failed or errored in one of [`earlier_runs`](Self::earlier_runs).
    pub fn earlier_failures(
        &self,
        subject: &Subject,
        run: &Run,
        job: &str,
        earlier_run: &str,
    ) -> Result<Vec<TestId>, StoreError> {
        self.read(|connection| {
            let mut select = connection.prepare_cached(
                "SELECT classes.name, tests.name FROM runs
                 JOIN job_runs ON run_id = runs.id
                 JOIN unreliable_results ON job_run_id = job_runs.id
                 JOIN tests ON tests.id = test_id
                 JOIN classes ON classes.id = class_id
                 WHERE subject = ? AND sha = ? AND runs.name = ? AND job = ? AND status != 'flaky'
                 ORDER BY 1, 2",
            )?;
            let parameters = [&subject_key(subject), run.commit.as_str(), earlier_run, job];
            Ok(select.query_map(parameters, names::test_id)?.collect::<Result<_, _>>()?)
        })
    }

    /// The jobs of `run` whose reports `subject` has submitted before. Reports that another job
    /// submitted in another run also count, or one report could be presented as several runs.
    pub fn repeated_jobs(&self, subject: &Subject, run: &Run) -> Result<Vec<JobName>, StoreError> {
        self.read(|connection| {
            let mut select = connection.prepare_cached(
                "SELECT 1 FROM submitted_jobs
                 JOIN submissions ON submissions.id = submission_id
                 JOIN runs ON runs.id = run_id
                 WHERE reports = ? AND subject = ? AND (job = ? OR name != ?)",
            )?;
            let mut repeated = Vec::new();
            for (name, job) in &run.jobs {
                let Some(digest) = job.reports() else { continue };
                if select.exists(params![
                    digest.0,
                    subject_key(subject),
                    name.as_str(),
                    run.id.as_str()
                ])? {
                    repeated.push(name.clone());
                }
            }
            Ok(repeated)
        })
    }

    /// Whether another pull request into `base` ran each test before `subject` did.
    pub fn seen_elsewhere_first(
        &self,
        subject: &Subject,
        base: &str,
        tests: &[&TestId],
    ) -> Result<Vec<bool>, StoreError> {
        self.read(|connection| {
            let numbers = names::numbers(connection, tests)?;
            let mut unclaimed: RoaringBitmap = numbers.iter().flatten().collect();
            let mut elsewhere = RoaringBitmap::new();
            let mut select = connection.prepare_cached(&format!(
                "{SELECT_JOB_RUNS} WHERE subject != '' AND branch = ? ORDER BY job_runs.id"
            ))?;
            let mut rows = select.query([base])?;
            while !unclaimed.is_empty()
                && let Some(row) = rows.next()?
            {
                let claimed = &unclaimed & TestSets::read(row)?.ran();
                unclaimed -= &claimed;
                if row.get::<_, String>("subject")? != subject_key(subject) {
                    elsewhere |= claimed;
                }
            }
            Ok(numbers.iter().map(|number| number.is_some_and(|n| elsewhere.contains(n))).collect())
        })
    }
}
