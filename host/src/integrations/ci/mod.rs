//! Reads the build from a CI system's variables, as defaults for the flags that were not given.

mod build;
mod others;
mod pipeline;
mod teamcity;
#[cfg(test)]
mod tests;
mod variables;

use std::env;

pub use self::build::{Build, Event};
pub use self::pipeline::{JobFacts, Pipeline, Posted, SavedState, StepResult, Thread};
pub use self::variables::{CiError, Variables};
use super::{Secrets, github};
use crate::model::BranchName;

impl Build {
    /// Returns `None` outside CI.
    pub fn detect(secrets: &Secrets) -> Result<Option<Self>, CiError> {
        Self::read(&Variables(&|name| env::var(name).ok()), secrets)
    }

    fn read(variables: &Variables, secrets: &Secrets) -> Result<Option<Self>, CiError> {
        type Reader = fn(&Variables, &Secrets) -> Result<Build, CiError>;
        const SYSTEMS: [(&str, Reader); 5] = [
            ("GITHUB_ACTIONS", github::actions::build),
            ("GITLAB_CI", |variables, _| others::gitlab(variables)),
            ("BUILDKITE", |variables, _| others::buildkite(variables)),
            ("TEAMCITY_VERSION", |variables, _| teamcity::build(variables)),
            // A developer's shell may have JENKINS_URL, but not BUILD_TAG.
            ("BUILD_TAG", |variables, _| others::jenkins(variables)),
        ];
        let is_present = |name| {
            variables.text(name).is_some_and(|value| match name {
                "BUILD_TAG" => value.starts_with("jenkins-"),
                _ => value != "false",
            })
        };
        let Some((_, read)) = SYSTEMS.iter().find(|(name, _)| is_present(name)) else {
            return Ok(None);
        };
        let mut build = read(variables, secrets)?;
        // A tag is never merged, so its run is history. It is stored under its ref, as on GitHub.
        let tag = ["CI_COMMIT_TAG", "BUILDKITE_TAG", "TAG_NAME"]
            .iter()
            .find_map(|name| variables.text(name));
        if let (Some(tag), Event::Branch(_) | Event::Unknown) = (tag, &build.event) {
            build.event = Event::History(BranchName::new(format!("refs/tags/{tag}")).into());
        }
        Ok(Some(build))
    }
}
