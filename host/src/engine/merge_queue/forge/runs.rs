//! Tests each of a queue's runs on its own branch, with the required checks or with TeamCity.

use std::collections::btree_map::Entry::Vacant;
use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::Driver;
use crate::code::git::GitError;
use crate::engine::EngineError;
use crate::engine::merge_queue::suspects::Repeating;
use crate::integrations::forge::{CHECK_NAME, Check, CheckId, CheckState};
use crate::integrations::teamcity::{Reruns, State, TeamCity};
use crate::model::{
    BranchName, BuildOrder, Clock, CommitId, Digest, Entry, Job, JobName, Queue, RunResult, Status,
    TestRun, with_causes,
};

pub const BRANCH_PREFIX: &str = "flakegate/queue/";
/// A branch is a file in git, and many file systems allow 255 bytes for its name.
const MAX_TARGET_BYTES: usize = 180;

/// A run's branch. It is stored before the push, so that the branch is deleted even after a crash.
#[derive(Serialize, Deserialize)]
struct Launch {
    branch: BranchName,
    /// The commit's checks from earlier runs, to be ignored: a rerun tests the same commit.
    earlier: BTreeSet<CheckId>,
    is_under_way: bool,
    build: Option<u64>,
    commit: Option<CommitId>,
    /// Whether the run has given its result. Otherwise it is cancelled once it is not needed.
    #[serde(default)]
    has_ended: bool,
}

type Launches = BTreeMap<u64, Launch>;

impl Driver<'_> {
    pub(super) fn collect_results(&self) -> Result<(), EngineError> {
        let (mut queue, mut launches) =
            (self.merge_queue.store.queue(self.merge_queue.base)?.0, self.launches()?);
        // A run that could not even be started is not the entry's fault, and does not time out.
        let under_way = |run: &TestRun| launches.get(&run.id).filter(|launch| launch.is_under_way);
        queue.entries.retain(|entry| entry.run.as_ref().and_then(under_way).is_some());
        let (mut required, mut ended) = (BTreeSet::new(), Vec::new());
        for (run, launch) in queue.running().filter_map(|(_, run)| Some((run, under_way(run)?))) {
            if let Some((build, (server, _))) = launch.build.zip(self.teamcity()?) {
                if let Some((result, jobs)) = of_build(server, build, run)? {
                    self.merge_queue.report_tests(run, result, jobs, Repeating::Impossible)?;
                    ended.push(run.id);
                }
                continue;
            }
            if required.is_empty() {
                required = self.required_checks()?;
            }
            let mut checks = self.forge.checks(&run.commit)?;
            checks.retain(|check| !launch.earlier.contains(&check.id));
            if let Some(result) = of_checks(&required, &checks) {
                self.merge_queue.report(run.id, result, Clock::default().now())?;
                ended.push(run.id);
            }
        }
        if !ended.is_empty() {
            for (id, launch) in &mut launches {
                launch.has_ended |= ended.contains(id);
            }
            self.keep(&launches)?;
        }
        Ok(self.merge_queue.expire(&queue, self.settings.timeout(), Clock::default().now())?)
    }

    /// Pushes the branches of new runs, and deletes the branches of runs that have ended. A failure
    /// with one branch does not stop the others.
    pub(super) fn follow_runs(&self, queue: &Queue) -> Result<(), EngineError> {
        let (mut launches, mut outcome) = (self.launches()?, Ok(()));
        for (entry, run) in queue.running() {
            if !launches.get(&run.id).is_some_and(|launch| launch.is_under_way) {
                outcome = outcome.and(self.launch(&mut launches, entry, run));
            }
        }
        launches.retain(|id, launch| {
            queue.running().any(|(_, run)| run.id == *id) || !self.clear_away(launch, queue)
        });
        self.keep(&launches).and(outcome)
    }

    /// Returns whether the run's branch is gone.
    fn clear_away(&self, launch: &Launch, queue: &Queue) -> bool {
        // The checks of a cancelled workflow would count for another run of the same commit.
        let is_shared = queue.running().any(|(_, run)| Some(&run.commit) == launch.commit.as_ref());
        let cancel = || match launch.build.zip(self.teamcity()?) {
            Some((build, (server, _))) => Ok::<_, EngineError>(server.cancel_chain(build)?),
            None if is_shared => Ok(()),
            None => Ok(self.forge.cancel_runs(&launch.branch)?),
        };
        if !launch.has_ended
            && let Err(error) = cancel()
        {
            tracing::warn!(reason = with_causes(&error), "a run that is not needed goes on");
        }
        let deleted = self.remote.set(&launch.branch, None);
        if let Err(error) = &deleted {
            tracing::warn!(reason = with_causes(error), "a run's branch is still there");
        }
        deleted.is_ok()
    }

    fn launch(
        &self,
        launches: &mut Launches,
        entry: &Entry,
        run: &TestRun,
    ) -> Result<(), EngineError> {
        if !self.git.has_commit(run.commit.as_str())? {
            // Another replica made this commit, and did not get to push it.
            return self.edit(|queue| Ok(queue.restart(&entry.id)?));
        }
        let teamcity = self.teamcity()?;
        let branch = BranchName::new(format!(
            "{BRANCH_PREFIX}{}/{}-pr-{}{}",
            self.merge_queue.base,
            run.id,
            entry.pr.unwrap_or_default(),
            target_suffix(&run.targets).filter(|_| teamcity.is_none()).unwrap_or_default()
        ));
        // A run that an earlier release has begun to launch keeps its branch.
        let branch = launches.get(&run.id).map_or(branch, |launch| launch.branch.clone());
        if let Vacant(slot) = launches.entry(run.id) {
            let earlier = match teamcity {
                Some(_) => Vec::new(),
                None => self
                    .required_checks()
                    .and_then(|_| Ok(self.forge.checks_if_known(&run.commit)?))?,
            };
            let earlier = earlier.iter().map(|check| check.id).collect();
            slot.insert(Launch {
                branch: branch.clone(),
                earlier,
                is_under_way: false,
                build: None,
                commit: Some(run.commit.clone()),
                has_ended: false,
            });
            self.keep(launches)?;
        }
        match self.remote.set(&branch, Some(&run.commit)) {
            // For example, the commit has a secret, or changes a workflow without permission.
            Err(GitError::Refused(cause)) => {
                let result = RunResult::red(format!("It cannot be tested, as {cause}"), []);
                return Ok(self
                    .merge_queue
                    .report(run.id, result, Clock::default().now())
                    .map(drop)?);
            }
            pushed => pushed?,
        }
        let start = |(server, suite): (&TeamCity, &str)| {
            server.start(&BuildOrder {
                id: Digest::of_parts([branch.as_str(), run.commit.as_str()]).short(),
                at: run.started_at,
                server: server.name().to_owned(),
                suite: suite.to_owned(),
                branch: branch.clone(),
                parameters: [("env.FLAKEGATE_QUEUE_TARGETS".to_owned(), run.targets.join(" "))]
                    .into(),
                is_from_scratch: entry.runs > 1,
            })
        };
        let build = teamcity.map(start).transpose()?.map(|build| build.id);
        launches
            .entry(run.id)
            .and_modify(|launch| (launch.is_under_way, launch.build) = (true, build));
        self.edit(|queue| {
            let mut runs = queue.entries.iter_mut().filter_map(|entry| entry.run.as_mut());
            if let Some(own) = runs.find(|own| own.id == run.id) {
                own.started_at = Clock::default().now();
            }
            Ok(())
        })?;
        self.keep(launches)
    }

    fn required_checks(&self) -> Result<BTreeSet<String>, EngineError> {
        let mut names = match &self.settings.checks[..] {
            [] => self.forge.required_checks(self.merge_queue.base)?,
            named => named.iter().cloned().collect(),
        };
        names.remove(CHECK_NAME);
        if names.is_empty() {
            return Err(EngineError::Invalid(format!(
                "{} requires no check that could test a change; set `checks` under [queue]",
                self.merge_queue.base
            )));
        }
        Ok(names)
    }

    fn teamcity(&self) -> Result<Option<(&TeamCity, &str)>, EngineError> {
        let services = &self.repository.services;
        let server =
            self.settings.teamcity.as_ref().map(|name| services.server(name)).transpose()?;
        Ok(server.or(services.primary_server()).zip(self.settings.suite.as_deref()))
    }

    fn launches(&self) -> Result<Launches, EngineError> {
        Ok(self
            .merge_queue
            .store
            .mark(&["launches", self.merge_queue.base.as_str()])?
            .unwrap_or_default())
    }

    fn keep(&self, launches: &Launches) -> Result<(), EngineError> {
        Ok(self
            .merge_queue
            .store
            .set_mark(&["launches", self.merge_queue.base.as_str()], launches)?)
    }
}

/// A push tells a workflow nothing but its branch, so the branch's name ends with the targets, as in
/// `+api+web+`. Without that suffix, the workflow tests everything.
fn target_suffix(targets: &[String]) -> Option<String> {
    let is_plain =
        |target: &String| target.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    let suffix = format!("+{}+", targets.join("+"));
    (!targets.is_empty() && targets.iter().all(is_plain) && suffix.len() <= MAX_TARGET_BYTES)
        .then_some(suffix)
}

/// Treats each check as a test. A skipped check is accepted, as on the forge, but is not listed as
/// passed. Returns `None` while the result is still open.
fn of_checks(required: &BTreeSet<String>, checks: &[Check]) -> Option<RunResult> {
    let with = |state| -> BTreeSet<String> {
        let has = |name: &&String| {
            checks.iter().any(|check| check.state == state && check.name.eq_ignore_ascii_case(name))
        };
        required.iter().filter(has).cloned().collect()
    };
    let (failed, passed) = (with(CheckState::Failed), with(CheckState::Passed));
    if !failed.is_empty() {
        return Some(RunResult::red("A required check was red.", failed));
    }
    if !with(CheckState::Pending).is_empty()
        || passed.union(&with(CheckState::Skipped)).count() < required.len()
    {
        return None;
    }
    Some(if passed.is_empty() {
        RunResult::red("Every required check was skipped.", [])
    } else {
        RunResult::Green { passed: Some(passed) }
    })
}

type Jobs = BTreeMap<JobName, Job>;

fn of_build(
    server: &TeamCity,
    id: u64,
    run: &TestRun,
) -> Result<Option<(RunResult, Jobs)>, EngineError> {
    let untested = |cause| Ok(Some((RunResult::red(cause, []), Jobs::new())));
    let Some(build) = server.build_if_kept(id)? else {
        return untested(format!("TeamCity no longer has build {id}."));
    };
    if !build.state().is_finished() {
        return Ok(None);
    }
    // TeamCity builds the default branch when it does not know the requested branch.
    if build.state() != State::Cancelled && !build.has_revision(&run.commit) {
        return untested(format!(
            "TeamCity built another commit in build {id}; its branch specification must cover {BRANCH_PREFIX}*."
        ));
    }
    let suites = server.chain(id, Reruns::OfSameCommit)?;
    let names = |is_wanted: fn(Status) -> bool| {
        let results = suites
            .iter()
            .flat_map(|suite| suite.job.results())
            .filter(|result| !result.muted && is_wanted(result.status));
        results.map(|result| result.test.to_string()).collect::<BTreeSet<_>>()
    };
    let result = match build.state() {
        State::Succeeded => RunResult::Green {
            passed: Some(names(|status| matches!(status, Status::Passed | Status::Flaky))),
        },
        _ => RunResult::red(format!("Build {id} did not succeed."), names(Status::is_failure)),
    };
    let jobs = suites
        .into_iter()
        .filter(|_| build.state() != State::Cancelled)
        .map(|suite| (JobName::new(suite.build.suite), suite.job));
    Ok(Some((result, jobs.collect())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn targets_that_a_branch_cannot_name_mean_all_targets() {
        let suffix = |targets: &[&str]| {
            target_suffix(&targets.iter().map(ToString::to_string).collect::<Vec<_>>())
        };
        assert_eq!(suffix(&["api", "web-ui"]).unwrap(), "+api+web-ui+");
        for targets in [&[][..], &["api", "c++"], &["//lib:core"], &["api"; 50]] {
            assert_eq!(suffix(targets), None);
        }
    }

    #[test]
    fn green_takes_every_required_check_and_one_that_really_ran() {
        use CheckState::{Failed, Passed, Pending, Skipped};
        let required = ["lint", "test"].map(str::to_owned).into();
        for (checks, expected) in [
            (&[("lint", Passed), ("other", Failed)][..], "waits"),
            (&[("lint", Passed), ("test", Passed), ("test", Pending)], "waits"),
            (&[("lint", Skipped), ("Test", Passed)], "green"),
            (&[("lint", Skipped), ("test", Skipped)], "red"),
            (&[("test", Passed), ("test", Failed)], "red"),
        ] {
            let check = |(name, state): &(&str, _)| Check {
                name: (*name).to_owned(),
                id: CheckId::Status(1),
                state: *state,
            };
            let found = match of_checks(&required, &checks.iter().map(check).collect::<Vec<_>>()) {
                None => "waits",
                Some(RunResult::Green { .. }) => "green",
                Some(RunResult::Red(_)) => "red",
            };
            assert_eq!(found, expected);
        }
    }
}
