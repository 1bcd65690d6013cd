//! What a CI system says about the build that this process is part of.

use super::Pipeline;
use crate::model::{BranchBuild, BranchName, PullRequest, RunId};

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
}

#[derive(Debug, Default)]
pub enum Event {
    PullRequest(PullRequest),
    /// A run that is recorded in a branch's history, and is not judged.
    History(BranchBuild),
    /// A run of a branch that may later be merged into another branch.
    Branch(BranchBuild),
    /// An event whose reports could come from any code, so flakegate must not assume a branch.
    Foreign(String),
    #[default]
    Unknown,
}
