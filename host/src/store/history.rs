//! Queries about the results of tests on branches and in other pull requests.

use std::collections::HashMap;
use std::ops::ControlFlow;

use jiff::Timestamp;
use roaring::RoaringBitmap;

use super::encoding::TestSets;
use super::params::params;
use super::runs::{self, FROM_JOB_RUNS, JOB_RUN};
use super::{Connection, Fault, Row, Store, StoreError, names, subject_key};
use crate::model::{BranchName, CommitId, HistoryQuery, JobRun, PastResult, Status, TestId};

impl Store {
    /// The commit of the newest of these runs of a branch.
    pub fn newest_commit(
        &self,
        branch: &str,
        runs: &[String],
    ) -> Result<Option<CommitId>, StoreError> {
        let select = "SELECT sha FROM runs WHERE subject = '' AND branch = ?
                      AND name IN (SELECT value FROM json_each(?)) ORDER BY at_ms DESC, id DESC LIMIT 1";
        let parameters = params![branch, serde_json::Value::from(runs).to_string()];
        Ok(self.rows(select, parameters, |row| row.get::<String>(0))?.pop().map(CommitId::new))
    }

    /// The stored tests of a class.
    pub fn tests_of_class(&self, class: &str) -> Result<Vec<TestId>, StoreError> {
        let select =
            "SELECT classes.name, tests.name FROM classes JOIN tests ON class_id = classes.id
                      WHERE classes.name = ? ORDER BY tests.id";
        self.rows(select, params![class], names::test_id)
    }

    /// How many runs a branch has, not counting the runs of pull requests.
    pub fn count_runs(&self, branch: &BranchName) -> Result<u32, StoreError> {
        let count = "SELECT count(DISTINCT run_id) FROM runs JOIN job_runs ON run_id = runs.id
                     WHERE subject = '' AND branch = ?";
        self.value(count, params![branch.as_str()])
    }

    /// Newest first.
    pub fn branch_runs(
        &self,
        query: HistoryQuery,
        limit: usize,
    ) -> Result<Vec<JobRun>, StoreError> {
        self.read(|connection| {
            let mut runs = Vec::new();
            walk_branch(connection, query, |row| {
                if runs.len() == limit {
                    return Ok(ControlFlow::Break(()));
                }
                runs.push(runs::read_job_run(row)?);
                Ok(ControlFlow::Continue(()))
            })?;
            Ok(runs)
        })
    }

    /// Each test's last `limit` results, oldest first.
    pub fn test_histories(
        &self,
        query: HistoryQuery,
        tests: &[&TestId],
        limit: usize,
    ) -> Result<Vec<Vec<PastResult>>, StoreError> {
        self.read(|connection| {
            let numbers = names::numbers(connection, tests)?;
            let found = histories(connection, query, numbers.iter().flatten().collect(), limit)?;
            let of = |number: &Option<u32>| found.get(number.as_ref()?).cloned();
            Ok(numbers.iter().map(|number| of(number).unwrap_or_default()).collect())
        })
    }

    /// For each test, whether any of its last `limit` results is not a skip.
    pub fn have_history(
        &self,
        query: HistoryQuery,
        tests: &[&TestId],
        limit: usize,
    ) -> Result<Vec<bool>, StoreError> {
        self.read(|connection| {
            let numbers = names::numbers(connection, tests)?;
            self.folder.looked_up().keep(tests, &numbers);
            // Fast path: the newest runs answer this for nearly every test, with set operations.
            let mut untried: RoaringBitmap = numbers.iter().flatten().collect();
            let mut newest = 0..limit;
            walk_branch(connection, query, |row| {
                if untried.is_empty() || newest.next().is_none() {
                    return Ok(ControlFlow::Break(()));
                }
                untried -= TestSets::read(row)?.ran();
                Ok(ControlFlow::Continue(()))
            })?;
            for (number, history) in histories(connection, query, untried.clone(), limit)? {
                if history.iter().any(|result| result.status != Status::Skipped) {
                    untried.remove(number);
                }
            }
            Ok(numbers.iter().map(|number| number.is_some_and(|n| !untried.contains(n))).collect())
        })
    }
}

fn histories(
    connection: &Connection,
    query: HistoryQuery,
    mut wanted: RoaringBitmap,
    limit: usize,
) -> Result<HashMap<u32, Vec<PastResult>>, Fault> {
    // Each history comes with a number for the commit of its oldest result so far. The number is
    // `None` if that run had uncommitted changes.
    let mut found: HashMap<u32, (Vec<PastResult>, Option<usize>)> = HashMap::new();
    let mut commits: HashMap<String, usize> = HashMap::new();
    walk_branch(connection, query, |row| {
        if wanted.is_empty() || limit == 0 {
            return Ok(ControlFlow::Break(()));
        }
        let tests = TestSets::read(row)?;
        let unreliable = runs::unreliable(row)?;
        let unseen = commits.len();
        let commit = *commits.entry(row.get("sha")?).or_insert(unseen);
        let code = (!row.get::<bool>("is_dirty")?).then_some(commit);
        for number in &wanted & &tests.reported {
            let (history, newer_code) = found.entry(number).or_default();
            if let Some(newer) = history.last_mut() {
                newer.same_code = code.is_some() && code == *newer_code;
            }
            history.extend(tests.result(number, &unreliable));
            *newer_code = code;
            if history.len() == limit {
                wanted.remove(number);
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    let oldest_first =
        |(number, (history, _)): (u32, (Vec<_>, _))| (number, history.into_iter().rev().collect());
    Ok(found.into_iter().map(oldest_first).collect())
}

/// Visits a job's runs on a branch, newest first.
pub(super) fn walk_branch(
    connection: &Connection,
    query: HistoryQuery,
    mut visit: impl FnMut(&Row) -> Result<ControlFlow<()>, Fault>,
) -> Result<(), Fault> {
    let select = format!(
        "SELECT {JOB_RUN}, tries {FROM_JOB_RUNS} WHERE subject = '' AND branch = ? AND job = ?
         ORDER BY at_ms DESC, runs.id DESC"
    );
    let (asker, before) =
        (query.asker.map(subject_key), query.before.map(Timestamp::as_millisecond));
    // Filtered here, so that all pull requests ask the same query.
    connection.walk_history(&select, params![query.branch, query.job], |row| {
        let is_askers = asker.is_some() && row.get::<Option<String>>("tries")? == asker;
        let is_later = before.is_some() && Some(row.get("at_ms")?) >= before;
        if is_askers || is_later { Ok(ControlFlow::Continue(())) } else { visit(row) }
    })
}
