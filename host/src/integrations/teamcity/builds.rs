//! Finding builds.

use std::ops::ControlFlow;

use super::{Build, Locator, TeamCity, TeamCityError, if_there};
use crate::integrations::http::Method;
use crate::model::BranchName;

pub(super) const FIELDS: &str = "id,buildTypeId,state,status,branchName,defaultBranch,composite,personal,\
    failedToStart,webUrl,startDate,canceledInfo(timestamp),triggered(user(username)),revisions(revision(version,vcsBranchName))";

impl TeamCity {
    /// Reads a build with all its fields.
    pub fn build(&self, id: u64) -> Result<Build, TeamCityError> {
        let request = self.request(Method::GET, &["builds", &Locator::id(id).to_string()]);
        self.fetch(&format!("read build {id}"), request)
    }

    /// Returns `None` if TeamCity has deleted the build.
    pub fn build_if_kept(&self, id: u64) -> Result<Option<Build>, TeamCityError> {
        if_there(self.build(id))
    }

    /// The build's branch, under the name that the history uses.
    pub fn branch_of(&self, build: &Build) -> BranchName {
        let name = build.branch.as_deref().filter(|_| !build.is_on_default_branch);
        self.settings().branch(name.unwrap_or("<default>"))
    }

    /// Visits a suite's builds on a branch, newest first. Personal builds are skipped.
    pub(super) fn walk_builds(
        &self,
        suite: &str,
        branch: &BranchName,
        conditions: Locator,
        mut visit: impl FnMut(Build) -> ControlFlow<()>,
    ) -> Result<(), TeamCityError> {
        // TeamCity's default-branch filter would miss a build that names that branch explicitly.
        let on_branch = if *branch == self.settings().default_branch {
            Locator::of("default", "any")
        } else {
            Locator::of("name", branch)
        };
        let locator = conditions
            .with("buildType", &Locator::id(suite))
            .with("branch", &on_branch)
            .and("defaultFilter", false);
        let first = self.list("builds", &locator, &format!("build({FIELDS})"));
        self.walk(&format!("list the builds of {suite}"), first, |build: Build| {
            let is_wanted = !build.is_personal
                && build.suite.eq_ignore_ascii_case(suite)
                && self.branch_of(&build).as_str().eq_ignore_ascii_case(branch.as_str());
            if is_wanted { visit(build) } else { ControlFlow::Continue(()) }
        })
    }

    /// The newest `limit` builds that [`walk_builds`](Self::walk_builds) visits.
    pub(super) fn builds(
        &self,
        suite: &str,
        branch: &BranchName,
        conditions: Locator,
        limit: usize,
    ) -> Result<Vec<Build>, TeamCityError> {
        let mut builds = Vec::new();
        self.walk_builds(suite, branch, conditions, |build| {
            builds.push(build);
            if builds.len() < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        builds.truncate(limit);
        Ok(builds)
    }
}
