//! A build with all that it depends on.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use super::replies::Suite;
use super::{Build, Locator, Outcome, State, TeamCity, TeamCityError};
use crate::http::Method;
use crate::model::{BranchName, Job};

/// Which later builds of a suite take the place of the chain's own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reruns {
    OfAnyCommit,
    OfSameCommit,
}

/// The build that counts for one suite of a chain.
pub struct SuiteRun {
    pub build: Build,
    pub is_rerun: bool,
    /// Whether it is a rerun of other sources than the chain's own build had.
    pub has_other_sources: bool,
    pub job: Job,
}

impl TeamCity {
    /// The suites that a chain is defined to have, but for those that only gather others.
    pub(super) fn suites(&self, head: &str) -> Outcome<Vec<String>> {
        let (mut suites, mut seen, mut unread) =
            (Vec::new(), BTreeSet::new(), vec![head.to_owned()]);
        while let Some(id) = unread.pop() {
            if seen.insert(id.clone()) {
                let suite = self.suite(&id)?;
                suites.extend((!suite.is_composite()).then_some(id));
                unread.extend(suite.dependencies());
            }
        }
        suites.sort();
        Ok(suites)
    }

    /// An error unless the server has it, and shows it to these credentials.
    pub fn check_suite(&self, id: &str) -> Outcome<()> {
        self.suite(id).map(drop)
    }

    fn suite(&self, id: &str) -> Outcome<Suite> {
        let request = self.request(Method::GET, &["buildTypes", &Locator::id(id).to_string()]);
        self.fetch(&format!("read the build configuration {id}"), request)
    }

    /// The newest finished build that was not cancelled, or else the newest that was.
    pub fn latest_build(&self, suite: &str, branch: &BranchName) -> Outcome<Option<Build>> {
        let mut latest = None;
        self.walk_builds(suite, branch, finished(), |build| {
            if build.state() == State::Cancelled {
                latest.get_or_insert(build.id);
                return ControlFlow::Continue(());
            }
            latest = Some(build.id);
            ControlFlow::Break(())
        })?;
        latest.map(|id| self.build(id)).transpose()
    }

    /// The results of a finished chain, by suite.
    pub fn chain(&self, head: u64, reruns: Reruns) -> Outcome<Vec<SuiteRun>> {
        let head = self.build(head)?;
        let branch = self.branch_of(&head);
        let suite_run = |own: Build| {
            let rerun = self.rerun(&own, &branch, reruns)?;
            let has_other_sources =
                rerun.as_ref().is_some_and(|rerun| rerun.commit() != own.commit());
            let (is_rerun, build) = (rerun.is_some(), rerun.unwrap_or(own));
            Ok(SuiteRun { job: self.results(&build)?, build, is_rerun, has_other_sources })
        };
        self.members(head)?.into_values().map(suite_run).collect()
    }

    fn members(&self, head: Build) -> Outcome<BTreeMap<String, Build>> {
        let head_id = head.id;
        let (mut members, mut seen, mut unread) = (BTreeMap::new(), BTreeSet::new(), vec![head]);
        while let Some(build) = unread.pop() {
            if !build.state().is_finished() {
                return Err(TeamCityError::Unfinished(build.id));
            }
            for dependency in &build.dependencies.items {
                if seen.insert(dependency.id) {
                    unread.push(self.build(dependency.id)?);
                }
            }
            // A head that exists to start the others does not start itself when one of them fails.
            let only_gathers = build.id == head_id && build.failed_to_start && !seen.is_empty();
            let is_newest =
                members.get(&build.suite).is_none_or(|known: &Build| known.id < build.id);
            if !build.is_composite && !only_gathers && is_newest {
                members.insert(build.suite.clone(), build);
            }
        }
        Ok(members)
    }

    fn rerun(&self, own: &Build, branch: &BranchName, reruns: Reruns) -> Outcome<Option<Build>> {
        let mut rerun = None;
        self.walk_builds(&own.suite, branch, finished(), |build| {
            if build.id <= own.id {
                return ControlFlow::Break(());
            }
            if build.has_verdict()
                && (reruns == Reruns::OfAnyCommit || build.commit() == own.commit())
            {
                rerun = Some(build);
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        })?;
        Ok(rerun)
    }
}

pub(super) fn finished() -> Locator {
    Locator::of("state", "finished")
}
