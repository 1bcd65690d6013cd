//! Judges a run of the queue's test command by its exit status and its reports.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use crate::engine::merge_queue::missing::missing_tests;
use crate::model::{BranchName, Job, JobName, Problem, RunResult, Status, TestRun, with_causes};
use crate::reports::{self, ReportError, Reports};
use crate::runtime::replay_warning;
use crate::store::{Store, StoreError};

pub struct Ended {
    status: ExitStatus,
    /// `None` if no reports are configured.
    reports: Option<Result<Reports, ReportError>>,
    /// The failed tests that `flakegate run`, as the command, has excused.
    excused: BTreeSet<String>,
    /// Whether the command was `flakegate run`, whose verdict has taken the exemptions into account.
    has_judged: bool,
}

impl Ended {
    pub fn read(status: ExitStatus, reports: &[PathBuf], excused: &Path) -> Self {
        let excused = fs::read(excused).ok().and_then(|list| serde_json::from_slice(&list).ok());
        Self {
            status,
            has_judged: excused.is_some(),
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

    /// The reports as a job. `is_test_failure` says whether failed tests explain an exit code.
    pub fn jobs(&self, is_test_failure: impl Fn(i32) -> bool) -> BTreeMap<JobName, Job> {
        let Some(Ok(reports)) = &self.reports else { return BTreeMap::new() };
        let is_explained = self
            .status
            .code()
            .is_some_and(|code| code == 0 || (!self.has_judged && is_test_failure(code)));
        let problems = BTreeSet::from_iter((!is_explained).then_some(Problem::Other));
        [(JobName::default(), Job::new(reports.results.clone(), problems, None))].into()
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
        warnings.extend(missing_tests(
            store,
            base,
            run,
            &Job::new(reports.results, BTreeSet::new(), None),
        )?);
        Ok(warnings)
    }
}

fn names(reports: &Reports, is_wanted: fn(Status) -> bool) -> BTreeSet<String> {
    let wanted = reports.results.iter().filter(|result| is_wanted(result.status));
    wanted.map(|result| result.test.to_string()).collect()
}
