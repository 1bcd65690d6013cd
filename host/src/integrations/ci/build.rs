//! What a CI system says about the build that this process is part of.

use super::Pipeline;
use crate::model::{BranchBuild, BranchName, PullRequest, RunId, Trigger};

#[derive(Default)]
pub struct Build {
    pub run: Option<RunId>,
    /// Candidates for the tested commit: the first that exists in the clone is used. For a pull
    /// request this is the real head, not a merge commit that CI made.
    pub revisions: Vec<String>,
    pub event: Event,
    pub default_branch: Option<BranchName>,
    /// The repository's web page.
    pub repository_url: Option<String>,
    /// Set only on a CI system that belongs to a forge.
    pub pipeline: Option<Box<dyn Pipeline>>,
    pub checkout: Checkout,
}

/// What a job checks out, unless it is told otherwise.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Checkout {
    /// The commit that is judged, perhaps merged with others.
    #[default]
    Judged,
    /// The pull request's base, although the job is a run of the pull request.
    Base,
    /// Some other commit. The reports are expected to come from another pipeline.
    Unrelated,
}

#[derive(Debug, Default)]
pub enum Event {
    PullRequest(PullRequest),
    /// A run that is recorded in a branch's history, and is not judged.
    History(BranchBuild),
    /// A run of a branch that may later be merged into another branch.
    Branch(BranchBuild),
    /// The end of another pipeline, which has tested a pull request.
    Relayed,
    /// An event whose reports could come from any code, so flakegate must not assume a branch.
    Foreign(String),
    #[default]
    Unknown,
}

impl Event {
    /// `source` is what started the build.
    pub fn of(
        pull_request: Option<PullRequest>,
        branch: Option<BranchName>,
        source: Option<String>,
    ) -> Self {
        let is_scheduled = source.is_some_and(|source| source == "schedule");
        let trigger = if is_scheduled { Trigger::Schedule } else { Trigger::Push };
        match (pull_request, branch) {
            (Some(pull_request), _) => Self::PullRequest(pull_request),
            (None, Some(branch)) => Self::Branch(BranchBuild { branch, trigger, pr: None }),
            (None, None) => Self::Unknown,
        }
    }

    /// A tag is never merged, so its run is history. It is stored under its ref, as on GitHub.
    pub fn or_tag(self, tag: Option<String>) -> Self {
        match (self, tag) {
            (Self::Branch(_) | Self::Unknown, Some(tag)) => {
                Self::History(BranchName::new(format!("refs/tags/{tag}")).into())
            }
            (event, _) => event,
        }
    }
}
