//! All that is known of one test.

use std::collections::{BTreeMap, HashMap};

use super::browse::{NEWEST_JOB_RUNS, RunRef};
use super::columns::read_name;
use super::durations::{self, RUNS_WITH_DURATIONS};
use super::encoding::{TestSets, decode_set};
use super::params::params;
use super::{Connection, Fault, Row, Store, StoreError, names};
use crate::model::{BranchName, JobName, PastResult, Status, TestId};

/// The most failures and flakes of one test that are read.
pub const MAX_UNRELIABLE_RESULTS: u32 = 1000;

#[derive(Default)]
pub struct TestDetails {
    /// The test's last results in each job of each branch, oldest first.
    pub lines: BTreeMap<(BranchName, JobName), Vec<Sample>>,
    /// The test's flakes and failures on branches and in pull requests, newest first.
    pub unreliable: Vec<UnreliableResult>,
}

pub struct Sample {
    pub result: PastResult,
    pub duration_ms: Option<u64>,
}

/// A result that was flaky, failed or errored.
pub struct UnreliableResult {
    pub run: RunRef,
    pub job: String,
    pub status: Status,
    pub message: String,
}

impl Store {
    /// Reads up to `limit` results for each job of each branch. `None` if the test is unknown.
    pub fn test_details(
        &self,
        test: &TestId,
        limit: usize,
    ) -> Result<Option<TestDetails>, StoreError> {
        self.read(|connection| {
            let Some(&Some(number)) = names::numbers(connection, &[test])?.first() else {
                return Ok(None);
            };
            let lines = lines(connection, number, limit)?;
            Ok(Some(TestDetails { lines, unreliable: unreliable(connection, number)? }))
        })
    }

    /// The tests that have this key, such as the cases of a parameterised test.
    pub fn cases_of(&self, key: &TestId) -> Result<Vec<TestId>, StoreError> {
        let cases = self.read(|connection| names::cases_of(connection, key))?;
        Ok(cases.into_iter().map(|(_, test)| test).collect())
    }
}

fn lines(
    connection: &Connection,
    test: u32,
    limit: usize,
) -> Result<BTreeMap<(BranchName, JobName), Vec<Sample>>, Fault> {
    let select = "SELECT job_runs.id, branch, job, reported, skipped, muted,
             (SELECT status FROM unreliable_results WHERE job_run_id = job_runs.id AND test_id = ?) AS status
         FROM runs INDEXED BY runs_by_time JOIN job_runs ON run_id = runs.id
         WHERE subject = '' ORDER BY at_ms DESC, runs.id DESC LIMIT ?";
    let mut lines = BTreeMap::new();
    connection.for_each(select, &[params![test, NEWEST_JOB_RUNS]], |_, row| {
        if !decode_set(row, "reported")?.contains(test) {
            return Ok(());
        }
        let (branch, job): (String, String) = (row.get("branch")?, row.get("job")?);
        let samples: &mut Vec<_> =
            lines.entry((BranchName::new(branch), JobName::new(job))).or_default();
        if samples.len() < limit {
            let is_timed = samples.len() < RUNS_WITH_DURATIONS as usize;
            samples.extend(sample(connection, row, test, is_timed)?);
        }
        Ok(())
    })?;
    for samples in lines.values_mut() {
        samples.reverse();
    }
    Ok(lines)
}

fn sample(
    connection: &Connection,
    row: &Row,
    test: u32,
    is_timed: bool,
) -> Result<Option<Sample>, Fault> {
    let (tests, mut unreliable) = (TestSets::read(row)?, HashMap::new());
    if row.get::<Option<String>>("status")?.is_some() {
        unreliable.insert(test, read_name(row, "status")?);
    }
    let Some(result) = tests.result(test, &unreliable) else { return Ok(None) };
    let duration_ms = if is_timed && result.status != Status::Skipped {
        durations::read(connection, row.get("id")?, tests.reported.rank(test))?
    } else {
        None
    };
    Ok(Some(Sample { result, duration_ms }))
}

fn unreliable(connection: &Connection, test: u32) -> Result<Vec<UnreliableResult>, Fault> {
    let select = "SELECT runs.*, job, status, message FROM unreliable_results
         JOIN job_runs ON job_runs.id = job_run_id JOIN runs ON runs.id = run_id
         WHERE test_id = ? ORDER BY at_ms DESC, job_run_id DESC LIMIT ?";
    connection.all(select, params![test, MAX_UNRELIABLE_RESULTS], |row| {
        Ok(UnreliableResult {
            run: RunRef::read(row)?,
            job: row.get("job")?,
            status: read_name(row, "status")?,
            message: row.get("message")?,
        })
    })
}
