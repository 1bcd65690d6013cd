//! Searching by name, and reading the details of one run.

use jiff::Timestamp;

use super::columns::{read_name, read_time};
use super::params::params;
use super::runs::{FROM_JOB_RUNS, JOB_RUN, read_job_run};
use super::{Fault, Row, Slice, Store, StoreError, names, read_subject};
use crate::model::{BranchName, CommitId, JobRun, RunId, Status, Subject, TestId};

/// Queries over all jobs read at most this many job runs, so that they stay fast.
pub(super) const NEWEST_JOB_RUNS: u32 = 10_000;

pub struct RunRef {
    /// The run's number in the store.
    pub number: i64,
    pub id: RunId,
    /// `None` for a branch's own run.
    pub subject: Option<Subject>,
    /// The branch that ran or, for a pull request, its base branch.
    pub branch: BranchName,
    pub commit: CommitId,
    pub at: Timestamp,
}

impl RunRef {
    /// Reads a row of the `runs` table.
    pub(super) fn read(row: &Row) -> Result<Self, Fault> {
        Ok(Self {
            number: row.get("id")?,
            id: RunId::new(row.text("name")?),
            subject: read_subject(row)?,
            branch: BranchName::new(row.text("branch")?),
            commit: CommitId::new(row.text("sha")?),
            at: read_time(row)?,
        })
    }
}

/// A test that was flaky, failed or errored in a run.
pub struct UnreliableTest {
    pub test: TestId,
    pub job: String,
    pub status: Status,
    pub message: String,
}

impl Store {
    /// The branches that have runs, ordered by their number of runs, highest first.
    pub fn branches(&self) -> Result<Vec<BranchName>, StoreError> {
        let select = "SELECT branch FROM runs WHERE subject = '' GROUP BY branch ORDER BY count(*) DESC, branch";
        self.rows(select, &[], |row| Ok(BranchName::new(row.text(0)?)))
    }

    /// The tests whose name contains `text`, ignoring ASCII case.
    pub fn find_tests(
        &self,
        text: &str,
        Slice { offset, limit }: Slice,
    ) -> Result<Vec<TestId>, StoreError> {
        let select = "SELECT classes.name, tests.name FROM tests JOIN classes ON classes.id = class_id
                      WHERE classes.name || '.' || tests.name LIKE ? ESCAPE '\\' ORDER BY tests.id LIMIT ? OFFSET ?";
        self.rows(select, params![containing(text), limit, offset], names::test_id)
    }

    /// Finds runs by id, with or without the attempt, or by a commit prefix. Newest first.
    pub fn find_runs(
        &self,
        text: &str,
        Slice { offset, limit }: Slice,
    ) -> Result<Vec<RunRef>, StoreError> {
        let select =
            "SELECT * FROM runs WHERE name = ?1 OR substr(name, 1, length(?1) + 1) = ?1 || '/'
                          OR (length(?1) >= 7 AND substr(sha, 1, length(?1)) = ?1)
                      ORDER BY +at_ms DESC, id DESC LIMIT ?2 OFFSET ?3";
        self.rows(select, params![text, limit, offset], RunRef::read)
    }

    /// A branch's own runs, newest first.
    pub fn runs_on(
        &self,
        branch: &BranchName,
        Slice { offset, limit }: Slice,
    ) -> Result<Vec<RunRef>, StoreError> {
        let select = "SELECT * FROM runs WHERE subject = '' AND branch = ? ORDER BY at_ms DESC, id DESC LIMIT ? OFFSET ?";
        self.rows(select, params![branch.as_str(), limit, offset], RunRef::read)
    }

    pub fn run(&self, number: i64) -> Result<Option<RunRef>, StoreError> {
        let select = "SELECT * FROM runs WHERE id = ?";
        Ok(self.rows(select, params![number], RunRef::read)?.pop())
    }

    /// The jobs of a run, sorted by name.
    pub fn jobs_in(&self, run: &RunRef) -> Result<Vec<(String, JobRun)>, StoreError> {
        let select =
            format!("SELECT {JOB_RUN}, job {FROM_JOB_RUNS} WHERE runs.id = ? ORDER BY job");
        self.rows(&select, params![run.number], |row| Ok((row.get("job")?, read_job_run(row)?)))
    }

    pub fn unreliable_tests(
        &self,
        run: &RunRef,
        Slice { offset, limit }: Slice,
    ) -> Result<Vec<UnreliableTest>, StoreError> {
        let select = "SELECT classes.name, tests.name, job, status, message FROM job_runs
                      JOIN unreliable_results ON job_run_id = job_runs.id
                      JOIN tests ON tests.id = test_id JOIN classes ON classes.id = class_id
                      WHERE run_id = ? ORDER BY job, test_id LIMIT ? OFFSET ?";
        self.rows(select, params![run.number, limit, offset], |row| {
            Ok(UnreliableTest {
                test: names::test_id(row)?,
                job: row.get("job")?,
                status: read_name(row, "status")?,
                message: row.get("message")?,
            })
        })
    }
}

/// A `LIKE` pattern for values that contain `text`.
pub(super) fn containing(text: &str) -> String {
    format!("%{}%", text.replace('\\', "\\\\").replace('%', "\\%").replace('_', "\\_"))
}
