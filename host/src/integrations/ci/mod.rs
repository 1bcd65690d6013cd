//! Reads the build from a CI system's variables, as defaults for the flags that were not given.

mod build;
pub(super) mod envelope;
pub(super) mod jobs;
mod others;
mod pipeline;
pub mod recipe;
mod teamcity;
#[cfg(test)]
mod tests;
mod variables;

use std::env;
use std::path::PathBuf;

pub use self::build::{Build, Checkout, Event};
pub use self::pipeline::{JobFacts, Pipeline, Posted, SavedState, StepResult, Thread};
pub use self::variables::{CiError, Variables, differ};
use super::{Secrets, github, gitlab};

const DEFAULT_BRANCH_VARIABLE: &str = "FLAKEGATE_DEFAULT_BRANCH";
const ENVIRONMENT: Variables = Variables(&|name| env::var(name).ok());

/// Each system reads only its own variables, because a user may give another's names any meaning.
struct System {
    /// The variable that identifies the system.
    sign: &'static str,
    build: fn(&Variables, &Secrets) -> Result<Build, CiError>,
    workspace: fn(&Variables) -> Option<String>,
}

static SYSTEMS: [System; 5] = [
    System {
        sign: "GITHUB_ACTIONS",
        build: github::actions::build,
        workspace: |variables| variables.text("GITHUB_WORKSPACE"),
    },
    System {
        sign: "GITLAB_CI",
        build: gitlab::ci::build,
        workspace: |variables| variables.text("CI_PROJECT_DIR"),
    },
    System {
        sign: "BUILDKITE",
        build: |variables, _| others::buildkite(variables),
        workspace: |variables| variables.text("BUILDKITE_BUILD_CHECKOUT_PATH"),
    },
    System {
        sign: "TEAMCITY_VERSION",
        build: |variables, _| teamcity::build(variables),
        workspace: teamcity::workspace,
    },
    // A developer's shell may have JENKINS_URL, but not BUILD_TAG.
    System {
        sign: "BUILD_TAG",
        build: |variables, _| others::jenkins(variables),
        workspace: |variables| variables.text("WORKSPACE"),
    },
];

impl System {
    fn of(variables: &Variables) -> Option<&'static Self> {
        SYSTEMS.iter().find(|Self { sign, .. }| {
            variables.text(sign).is_some_and(|value| match *sign {
                "BUILD_TAG" => value.starts_with("jenkins-"),
                _ => value != "false",
            })
        })
    }
}

/// The folder into which the CI system checks the repository out.
pub fn workspace() -> Option<PathBuf> {
    (System::of(&ENVIRONMENT)?.workspace)(&ENVIRONMENT).map(PathBuf::from)
}

impl Build {
    /// Returns `None` outside CI.
    pub fn detect(secrets: &Secrets) -> Result<Option<Self>, CiError> {
        Self::read(&ENVIRONMENT, secrets)
    }

    fn read(variables: &Variables, secrets: &Secrets) -> Result<Option<Self>, CiError> {
        let Some(system) = System::of(variables) else { return Ok(None) };
        let build = (system.build)(variables, secrets)?;
        let default_branch = variables.branch(DEFAULT_BRANCH_VARIABLE)?.or(build.default_branch);
        Ok(Some(Self { default_branch, ..build }))
    }
}
