//! Reads a chain: a build together with all the builds that it depends on.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;
use std::ops::ControlFlow;

use super::{Build, Locator, State, TeamCity, TeamCityError};

use crate::model::{BranchName, Job, Problem};

/// How many of a suite's latest builds on a branch are searched for a rerun.
const BUILDS_SEARCHED: usize = 100;

/// Which later builds of a suite replace the chain's own build of that suite.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reruns {
    OfAnyCommit,
    OfSameCommit,
}

/// The build that counts for one suite of a chain.
pub struct SuiteRun {
    pub build: Build,
    pub is_rerun: bool,
    /// Whether this is a rerun on different sources from the chain's own build.
    pub has_other_sources: bool,
    pub job: Job,
}

impl TeamCity {
    /// The newest finished build that was not cancelled, or else the newest cancelled build.
    pub fn latest_build(
        &self,
        suite: &str,
        branch: &BranchName,
    ) -> Result<Option<Build>, TeamCityError> {
        self.latest_listed(suite, branch)?.map(|build| self.build(build.id)).transpose()
    }

    /// Like [`latest_build`](Self::latest_build), with only the fields that a list has.
    pub(super) fn latest_listed(
        &self,
        suite: &str,
        branch: &BranchName,
    ) -> Result<Option<Build>, TeamCityError> {
        let mut latest = None;
        self.walk_builds(suite, branch, finished(), |build| {
            if build.state() == State::Cancelled {
                latest.get_or_insert(build);
                return ControlFlow::Continue(());
            }
            latest = Some(build);
            ControlFlow::Break(())
        })?;
        Ok(latest)
    }

    /// The results of a finished chain, by suite.
    pub fn chain(&self, head: u64, reruns: Reruns) -> Result<Vec<SuiteRun>, TeamCityError> {
        let head = self.build(head)?;
        let branch = self.branch_of(&head);
        let (mut members, mut suites) = (self.members(head)?, Vec::new());
        let (mut split, mut batches) = (BTreeSet::new(), BTreeSet::new());
        for build in members.values() {
            if let Some(own) = self.batches(build)? {
                split.insert(build.id);
                batches.extend(own.iter().map(|batch| batch.id));
            }
        }
        members.retain(|_, build| !batches.contains(&build.id));
        for build in members.into_values() {
            if !build.is_composite || split.contains(&build.id) {
                suites.push(self.suite_run(build, &branch, reruns)?);
                continue;
            }
            // A composite build's other problems come from its dependencies, so drop them.
            let mut problems = self.problems_of(&build)?;
            problems.retain(|problem| {
                *problem == Problem::Metric
                    || (*problem == Problem::Cancelled && build.state() == State::Cancelled)
            });
            suites.extend(
                (!problems.is_empty())
                    .then(|| SuiteRun::own(build, Job::new(Vec::new(), problems, None))),
            );
        }
        Ok(suites)
    }

    fn members(&self, head: Build) -> Result<BTreeMap<String, Build>, TeamCityError> {
        let (mut members, mut seen, mut unread) = (BTreeMap::new(), BTreeSet::new(), vec![head]);
        let mut is_head = true;
        while let Some(mut build) = unread.pop() {
            if !build.state().is_finished() {
                return Err(TeamCityError::Unfinished(build.id));
            }
            for dependency in &build.dependencies.items {
                if seen.insert(dependency.id) {
                    unread.push(self.build(dependency.id)?);
                }
            }
            // Treat a head that failed to start as composite: a failed dependency causes that.
            build.is_composite |= take(&mut is_head) && build.failed_to_start && !seen.is_empty();
            if members.get(&build.suite).is_none_or(|known: &Build| known.id < build.id) {
                members.insert(build.suite.clone(), build);
            }
        }
        Ok(members)
    }

    fn suite_run(
        &self,
        own: Build,
        branch: &BranchName,
        reruns: Reruns,
    ) -> Result<SuiteRun, TeamCityError> {
        let Some(rerun) = self.rerun(&own, branch, reruns)? else {
            return self.results(&own).map(|job| SuiteRun::own(own, job));
        };
        let job = self.results(&rerun)?;
        // A rerun that never reached its tests does not replace the original test results.
        if job.results().is_empty() {
            let own_job = self.results(&own)?;
            if !own_job.results().is_empty() {
                return Ok(SuiteRun::own(own, own_job));
            }
        }
        Ok(SuiteRun {
            has_other_sources: rerun.commit() != own.commit(),
            build: rerun,
            is_rerun: true,
            job,
        })
    }

    /// The newest rerun of `own`. A later build of an older commit of the branch does not count.
    fn rerun(
        &self,
        own: &Build,
        branch: &BranchName,
        reruns: Reruns,
    ) -> Result<Option<Build>, TeamCityError> {
        let builds = self.builds(&own.suite, branch, finished(), BUILDS_SEARCHED)?;
        let (later, earlier): (Vec<_>, Vec<_>) =
            builds.into_iter().partition(|build| build.id > own.id);
        let is_newer = |build: &Build| {
            reruns == Reruns::OfAnyCommit
                && earlier.iter().all(|old| old.commit() != build.commit())
        };
        let fitting = later.into_iter().filter(|build| {
            build.commit() == own.commit()
                || (is_newer(build) && build.substituted_refs().is_none())
        });
        Ok(fitting.filter(Build::has_verdict).max_by_key(|build| build.id))
    }
}

impl SuiteRun {
    fn own(build: Build, job: Job) -> Self {
        Self { build, is_rerun: false, has_other_sources: false, job }
    }
}

pub(super) fn finished() -> Locator {
    Locator::of("state", "finished")
}
