//! What a CI system says about the build that this process is part of.

use super::Pipeline;
use crate::model::{BranchBuild, BranchName, PullRequest, RunId};

#[derive(Default)]
pub struct Build {
    pub run: Option<RunId>,
    /// The commit that was tested is the first of these that the clone has. For a pull request it
    /// is the real head, and not a merge that CI has made.
    pub revisions: Vec<String>,
    pub event: Event,
    pub default_branch: Option<BranchName>,
    /// The repository's web page.
    pub repository_url: Option<String>,
    /// Only on a CI system that belongs to a forge.
    pub pipeline: Option<Box<dyn Pipeline>>,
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
