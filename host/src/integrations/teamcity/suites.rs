//! Build configurations, and what they say about a chain.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use serde::de::IgnoredAny;

use super::replies::{Page, Suite};
use super::{Locator, TeamCity, TeamCityError};
use crate::integrations::http::Method;
use crate::model::BranchName;

impl TeamCity {
    /// The suites of a chain that have results of their own. A composite suite only groups others.
    pub fn suites(&self, head: &str, branch: &BranchName) -> Result<Vec<String>, TeamCityError> {
        let mut suites = Vec::new();
        for (id, suite) in self.definitions(head)? {
            if !suite.is_composite() {
                suites.extend(self.matrix_suites(&id, &suite, branch)?);
                suites.push(id);
            }
        }
        suites.sort();
        suites.dedup();
        Ok(suites)
    }

    /// Fails unless the suite exists and these credentials may see it.
    pub fn check_suite(&self, id: &str) -> Result<(), TeamCityError> {
        self.suite(id).map(drop)
    }

    /// Whether the user has a permission, such as `run_build`, in the suite's project.
    pub fn has_permission(&self, permission: &str, suite: &str) -> Result<bool, TeamCityError> {
        let project = Locator::id(self.suite(suite)?.project);
        let locator = Locator::of("permission", permission).with("project", &project).to_string();
        let request = self.request(Method::GET, &["users", "current", "permissions"]);
        let granted: Page<IgnoredAny> =
            self.fetch("read the user's permissions", request.query("locator", locator.as_str()))?;
        Ok(!granted.items.is_empty())
    }

    /// A pull request's branch, under the name that this chain gives it.
    pub fn branch_of_pull(&self, suite: &str, number: u64) -> Result<BranchName, TeamCityError> {
        let (usual, other) = self.settings().branches_of_pull(number);
        let Some(other) = other else { return Ok(usual) };
        let newest = |branch| {
            let builds = self.builds(suite, branch, Locator::default(), 1)?;
            Ok::<_, TeamCityError>(
                builds
                    .first()
                    .filter(|build| build.substituted_refs().is_none())
                    .map(|build| build.id),
            )
        };
        let is_other = match (newest(&usual)?, newest(&other)?) {
            (None, None) => {
                self.definitions(suite)?.values().any(|suite| suite.has_feature("pullRequests"))
            }
            (of_usual, of_other) => of_other > of_usual,
        };
        Ok(if is_other { other } else { usual })
    }

    /// A suite and all that it depends on, by id.
    fn definitions(&self, head: &str) -> Result<BTreeMap<String, Suite>, TeamCityError> {
        let (mut definitions, mut unread) = (BTreeMap::new(), vec![head.to_owned()]);
        while let Some(id) = unread.pop() {
            if let Entry::Vacant(slot) = definitions.entry(id) {
                let suite = self.suite(slot.key())?;
                unread.extend(suite.dependencies().cloned());
                slot.insert(suite);
            }
        }
        Ok(definitions)
    }

    pub(super) fn suite(&self, id: &str) -> Result<Suite, TeamCityError> {
        let request = self.request(Method::GET, &["buildTypes", &Locator::id(id).to_string()]);
        self.fetch(&format!("read the build configuration {id}"), request)
    }
}
