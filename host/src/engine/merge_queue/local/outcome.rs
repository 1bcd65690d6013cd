//! Judges a run of the queue's test command by its exit status and its reports.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use crate::model::{
    BranchName, HistoryQuery, Job, RunResult, Status, TestId, TestRun, with_causes,
};
use crate::reports::{self, ReportError, Reports};
use crate::runtime::replay_warning;
use crate::store::{Store, StoreError};

/// A test is usual if it ran in this many of the base's last runs.
const USUAL_RUNS: usize = 3;
const RUNS_SEARCHED: usize = 10;

pub struct Ended {
    status: ExitStatus,
    /// `None` if no reports are configured.
    reports: Option<Result<Reports, ReportError>>,
    /// The failed tests that `flakegate run`, as the command, has excused.
    excused: BTreeSet<String>,
}

impl Ended {
    pub fn read(status: ExitStatus, reports: &[PathBuf], excused: &Path) -> Self {
        let excused = fs::read(excused).ok().and_then(|list| serde_json::from_slice(&list).ok());
        Self {
            status,
            excused: excused.unwrap_or_default(),
            reports: (!reports.is_empty()).then(|| reports::read(reports, None)),
        }
    }

    /// A run is green only if the command succeeded and its reports, if any are configured, agree.
    pub fn result(&self, log: &Path) -> RunResult {
        let red = |cause: &str, failed: BTreeSet<String>| {
            RunResult::red(format!("{cause} Its log is {}.", log.display()), failed)
        };
        let reports = self.reports.as_ref().map(Result::as_ref);
        if !self.status.success() {
            let failed =
                reports.and_then(Result::ok).map(|reports| names(reports, Status::is_failure));
            return red(
                &format!("The command ended with {}.", self.status),
                failed.unwrap_or_default(),
            );
        }
        let reports = match reports {
            None => return RunResult::Green { passed: None },
            Some(Ok(reports)) => reports,
            Some(Err(error)) => {
                return red(
                    &format!("Its reports cannot be read: {}.", with_causes(error)),
                    BTreeSet::new(),
                );
            }
        };
        // The command succeeded, so a pass in another report is that of its own retry.
        let mut failed = &names(reports, Status::is_failure) - &self.excused;
        for test in &reports.passed_in_another_report {
            failed.remove(&test.to_string());
        }
        match names(reports, |status| status != Status::Skipped) {
            _ if !failed.is_empty() => red("Its reports have failures.", failed),
            ran if ran.is_empty() => red("Its reports have no test that ran.", ran),
            ran => RunResult::Green { passed: Some(&ran - &self.excused) },
        }
    }

    /// What `check` would warn of in the same reports.
    pub fn warnings(
        self,
        store: &Store,
        base: &BranchName,
        run: &TestRun,
    ) -> Result<Vec<String>, StoreError> {
        let Some(Ok(reports)) = self.reports else { return Ok(Vec::new()) };
        let mut warnings: Vec<String> = reports.notes.lines().collect();
        warnings.extend(reports.stale_warning(run.started_at));
        warnings.extend(replay_warning(store, reports.digest, &run.commit)?);
        // A run with targets tests only a part of the code, on purpose.
        if run.targets.is_empty() {
            warnings.extend(missing_tests(
                store,
                base,
                &Job::new(reports.results, BTreeSet::new(), None),
            )?);
        }
        Ok(warnings)
    }
}

fn names(reports: &Reports, is_wanted: fn(Status) -> bool) -> BTreeSet<String> {
    let wanted = reports.results.iter().filter(|result| is_wanted(result.status));
    wanted.map(|result| result.test.to_string()).collect()
}

/// A queue's run has no job name, so it is compared with the job that it shares most tests with.
fn missing_tests(
    store: &Store,
    base: &BranchName,
    ran: &Job,
) -> Result<Option<String>, StoreError> {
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
