//! Notices that a queue's run has left out tests that the base runs.

use crate::model::{BranchName, HistoryQuery, Job, TestId, TestRun};
use crate::store::{Store, StoreError};

/// A test is usual if it ran in this many of the base's last runs.
const USUAL_RUNS: usize = 3;
const RUNS_SEARCHED: usize = 10;

/// A queue's run has no job name, so it is compared with the job that it shares most tests with.
pub fn missing_tests(
    store: &Store,
    base: &BranchName,
    run: &TestRun,
    ran: &Job,
) -> Result<Option<String>, StoreError> {
    // A run with targets tests only a part of the code, on purpose.
    if !run.targets.is_empty() {
        return Ok(None);
    }
    let mut closest: Option<(usize, String, Vec<TestId>)> = None;
    for job in store.jobs_of(base)? {
        let query = HistoryQuery::whole(job.as_str(), base.as_str());
        let mut runs = store.branch_runs(query, RUNS_SEARCHED)?;
        runs.retain(|run| run.problems.is_empty());
        // A run with failures may itself have stopped early.
        runs.sort_by_key(|run| run.failures > 0);
        let is_green = runs.first().is_some_and(|run| run.failures == 0);
        let sound = runs.iter().filter(|run| !is_green || run.failures == 0).take(USUAL_RUNS);
        let usual =
            store.usual_tests(query, &sound.map(|run| run.run.to_string()).collect::<Vec<_>>())?;
        let (count, missing) = (usual.len(), ran.not_run(usual));
        let shared = count - missing.len();
        if shared > closest.as_ref().map_or(0, |(shared, ..)| *shared) {
            closest = Some((shared, job.to_string(), missing));
        }
    }
    Ok(closest.and_then(|(shared, job, missing)| {
        Some(format!(
            "it did not run {} of the {} tests that job {job} runs on {base}, such as {}",
            missing.len(),
            shared + missing.len(),
            missing.iter().min()?
        ))
    }))
}
