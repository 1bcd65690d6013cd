//! What a CI system's variables say about the build, for the flags that were left out.

mod others;
mod teamcity;
#[cfg(test)]
mod tests;

use std::env;
use std::path::PathBuf;
use std::str::FromStr;

use super::github::actions::{self, Workflow};
use crate::model::{BranchBuild, BranchName, PullRequest, RunId, Subject};

#[derive(Debug, thiserror::Error)]
pub enum CiError {
    #[error("this looks like CI, but {0} is not set; to do without CI's variables, pass --no-ci")]
    Missing(&'static str),
    #[error("{name}: {fault}")]
    Invalid { name: &'static str, fault: String },
    #[error("cannot read `{path}`, which {name} names: {fault}")]
    File { name: &'static str, path: PathBuf, fault: String },
}

#[derive(Debug, Default)]
pub struct Build {
    pub run: Option<RunId>,
    /// The commit that was tested is the first of these that the clone has. For a pull request it
    /// is the real head, and not a merge that CI has made.
    pub revisions: Vec<String>,
    pub event: Event,
    pub default_branch: Option<BranchName>,
    /// The repository's web page.
    pub repository_url: Option<String>,
    /// Only in GitHub Actions.
    pub workflow: Option<Workflow>,
}

#[derive(Debug, Default)]
pub enum Event {
    PullRequest(PullRequest),
    /// A run that belongs to a branch's history, and is not to be judged.
    History(BranchBuild),
    /// A run of a branch that may be on its way into another.
    Branch(BranchBuild),
    /// An event whose reports could be anyone's, so that its branch must not be assumed.
    Foreign(String),
    #[default]
    Unknown,
}

impl Build {
    /// `None` outside CI.
    pub fn detect() -> Result<Option<Self>, CiError> {
        Self::read(&Variables(&|name| env::var(name).ok()))
    }

    fn read(variables: &Variables) -> Result<Option<Self>, CiError> {
        type Reader = fn(&Variables) -> Result<Build, CiError>;
        const SYSTEMS: [(&str, Reader); 5] = [
            ("GITHUB_ACTIONS", actions::build),
            ("GITLAB_CI", others::gitlab),
            ("BUILDKITE", others::buildkite),
            ("TEAMCITY_VERSION", teamcity::build),
            // A developer's shell may have JENKINS_URL, but not this.
            ("BUILD_TAG", others::jenkins),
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
        let mut build = read(variables)?;
        // A tag is on its way nowhere. It is kept under its ref, as GitHub names it.
        let tag = ["CI_COMMIT_TAG", "BUILDKITE_TAG", "TAG_NAME"]
            .iter()
            .find_map(|name| variables.text(name));
        if let (Some(tag), Event::Branch(_) | Event::Unknown) = (tag, &build.event) {
            build.event = Event::History(BranchName::new(format!("refs/tags/{tag}")).into());
        }
        Ok(Some(build))
    }
}

/// An empty variable is unset.
pub struct Variables<'a>(&'a dyn Fn(&str) -> Option<String>);

impl Variables<'_> {
    pub fn text(&self, name: &str) -> Option<String> {
        self.0(name).filter(|value| !value.is_empty())
    }

    pub fn optional<T: FromStr<Err: ToString>>(
        &self,
        name: &'static str,
    ) -> Result<Option<T>, CiError> {
        let invalid = |fault: T::Err| CiError::Invalid { name, fault: fault.to_string() };
        self.text(name).map(|value| value.parse().map_err(invalid)).transpose()
    }

    pub fn required<T: FromStr<Err: ToString>>(&self, name: &'static str) -> Result<T, CiError> {
        self.optional(name)?.ok_or(CiError::Missing(name))
    }

    pub fn branch(&self, name: &'static str) -> Result<Option<BranchName>, CiError> {
        Ok(self.optional(name)?.map(BranchName::without_prefix))
    }

    /// `None` if the variable `number` is unset.
    fn pull_request(
        &self,
        number: &'static str,
        base: &'static str,
        head_ref: &'static str,
    ) -> Result<Option<PullRequest>, CiError> {
        let Some(number) = self.optional(number)? else { return Ok(None) };
        let base = self.branch(base)?.ok_or(CiError::Missing(base))?;
        let head_ref = self.branch(head_ref)?;
        Ok(Some(PullRequest { head_ref, ..PullRequest::new(Subject::Number(number), base) }))
    }

    fn comma_separated(&self, name: &str) -> Vec<String> {
        let list = self.text(name).unwrap_or_default();
        list.split(',').map(str::trim).filter(|item| !item.is_empty()).map(str::to_owned).collect()
    }
}
