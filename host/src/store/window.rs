//! Reads a job's last runs on a branch as a [`Window`].

use std::collections::HashMap;
use std::ops::ControlFlow;

use roaring::RoaringBitmap;

use super::encoding::TestSets;
use super::history::walk_branch;
use super::{Store, StoreError, names, runs};
use crate::model::{BranchName, HistoryQuery, JobName, Window};

impl Store {
    /// The jobs that have runs on a branch, sorted.
    pub fn jobs_of(&self, branch: &BranchName) -> Result<Vec<JobName>, StoreError> {
        self.read(|connection| {
            let mut select = connection.prepare_cached(
                "SELECT DISTINCT job FROM runs JOIN job_runs ON run_id = runs.id
                 WHERE subject = '' AND branch = ? ORDER BY job",
            )?;
            let jobs = select.query_map([branch.as_str()], |row| row.get::<_, String>(0))?;
            Ok(jobs.map(|job| job.map(JobName::new)).collect::<Result<_, _>>()?)
        })
    }

    pub fn job_window(&self, query: HistoryQuery, limit: usize) -> Result<Window, StoreError> {
        self.read(|connection| {
            let (mut runs, mut results) = (Vec::new(), Vec::new());
            walk_branch(connection, query, |row| {
                if runs.len() == limit {
                    return Ok(ControlFlow::Break(()));
                }
                let (tests, unreliable) =
                    (TestSets::read(row)?, runs::unreliable(connection, row.get("id")?)?);
                runs.push(runs::job_run(row, &tests, &unreliable)?);
                results.push((tests, unreliable));
                Ok(ControlFlow::Continue(()))
            })?;
            runs.reverse();
            results.reverse();

            let numbers: RoaringBitmap =
                results.iter().flat_map(|(_, unreliable)| unreliable.keys()).collect();
            let strip = |number| {
                let of = |(tests, unreliable): &(TestSets, HashMap<_, _>)| {
                    tests.result(number, unreliable)
                };
                results.iter().map(of).collect()
            };
            let tests =
                names::tests(connection, &numbers)?.into_iter().zip(numbers.iter().map(strip));
            Ok(Window::new(runs, tests.collect()))
        })
    }
}
