//! Reads a job's last runs on a branch as a [`Window`].

use std::collections::HashMap;
use std::ops::ControlFlow;

use roaring::RoaringBitmap;

use super::encoding::TestSets;
use super::history::walk_branch;
use super::params::params;
use super::{Fault, Row, Store, StoreError, names, runs};
use crate::model::{BranchName, HistoryQuery, JobName, JobRun, Status, TestId, Window};

impl Store {
    /// The jobs that have runs on a branch, sorted.
    pub fn jobs_of(&self, branch: &BranchName) -> Result<Vec<JobName>, StoreError> {
        let select = "SELECT DISTINCT job FROM runs JOIN job_runs ON run_id = runs.id
                      WHERE subject = '' AND branch = ? ORDER BY job";
        self.rows(select, params![branch.as_str()], |row| Ok(JobName::new(row.text(0)?)))
    }

    /// A job's last `limit` runs, with every test that was flaky, failed or errored in one of them.
    pub fn job_window(&self, query: HistoryQuery, limit: usize) -> Result<Window, StoreError> {
        self.read(|connection| {
            let mut runs = Vec::new();
            walk_branch(connection, query, |row| {
                if runs.len() == limit {
                    return Ok(ControlFlow::Break(()));
                }
                runs.push(WholeRun::read(row, TestSets::read(row)?)?);
                Ok(ControlFlow::Continue(()))
            })?;
            let numbers: RoaringBitmap =
                runs.iter().flat_map(|run| run.unreliable.keys()).collect();
            let tests = names::tests(connection, &numbers)?.into_iter();
            Ok(window(runs, tests.zip(numbers.iter().map(Some))))
        })
    }

    /// A job's last `limit` runs, and the older runs that have one of the last `limit` results of
    /// these tests.
    pub fn test_window(
        &self,
        query: HistoryQuery,
        tests: &[&TestId],
        limit: usize,
    ) -> Result<Window, StoreError> {
        self.read(|connection| {
            let numbers = names::numbers(connection, tests)?;
            let mut wanted: RoaringBitmap = numbers.iter().flatten().collect();
            let (mut runs, mut counts) = (Vec::new(), HashMap::<u32, usize>::new());
            walk_branch(connection, query, |row| {
                let is_recent = runs.len() < limit;
                if !is_recent && (wanted.is_empty() || limit == 0) {
                    return Ok(ControlFlow::Break(()));
                }
                let sets = TestSets::read(row)?;
                let reported = &wanted & &sets.reported;
                if is_recent || !reported.is_empty() {
                    runs.push(WholeRun::read(row, sets)?);
                }
                for number in reported {
                    if *counts.entry(number).and_modify(|count| *count += 1).or_insert(1) == limit {
                        wanted.remove(number);
                    }
                }
                Ok(ControlFlow::Continue(()))
            })?;
            Ok(window(runs, tests.iter().map(|test| (*test).clone()).zip(numbers)))
        })
    }

    /// The tests that ran in every one of these runs of a job. Runs that lack the job are ignored.
    pub fn usual_tests(
        &self,
        query: HistoryQuery,
        runs: &[String],
    ) -> Result<Vec<TestId>, StoreError> {
        self.read(|connection| {
            let (mut wanted, mut usual) = (runs.to_vec(), None::<RoaringBitmap>);
            walk_branch(connection, query, |row| {
                let name: String = row.get("name")?;
                if let Some(position) = wanted.iter().position(|run| *run == name) {
                    wanted.swap_remove(position);
                    let ran = TestSets::read(row)?.ran();
                    usual = Some(usual.take().map_or_else(|| ran.clone(), |usual| usual & &ran));
                }
                Ok(if wanted.is_empty() {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                })
            })?;
            names::tests(connection, &usual.unwrap_or_default())
        })
    }
}

/// A job's run with its results.
struct WholeRun {
    summary: JobRun,
    sets: TestSets,
    unreliable: HashMap<u32, Status>,
}

impl WholeRun {
    fn read(row: &Row, sets: TestSets) -> Result<Self, Fault> {
        let unreliable = runs::unreliable(row)?;
        Ok(Self { summary: runs::job_run(row, &sets, &unreliable)?, sets, unreliable })
    }
}

/// `runs` are newest first. Each test comes with its number, if it has one.
fn window(mut runs: Vec<WholeRun>, tests: impl Iterator<Item = (TestId, Option<u32>)>) -> Window {
    runs.reverse();
    let strip = |number: Option<u32>| {
        runs.iter().map(|run| run.sets.result(number?, &run.unreliable)).collect()
    };
    let tests = tests.map(|(test, number)| (test, strip(number))).collect();
    Window::new(runs.into_iter().map(|run| run.summary).collect(), tests)
}
