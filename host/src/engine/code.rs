//! Where a repository's commits are read.

use std::path::{Path, PathBuf};

use crate::code::git::{GitError, GitRepository, TipReader};
use crate::integrations::git_remote::Mirror;
use crate::model::{BranchName, CommitId};

/// A checkout that somebody else keeps up to date, or a server's mirror of a remote.
pub struct Code {
    path: PathBuf,
    mirror: Option<Mirror>,
    tips: TipReader,
}

impl Code {
    pub fn of_checkout(path: PathBuf) -> Self {
        Self { tips: TipReader::new(path.clone()), path, mirror: None }
    }

    pub fn of_mirror(mirror: Mirror) -> Self {
        let path = mirror.path().to_owned();
        Self { mirror: Some(mirror), ..Self::of_checkout(path) }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn mirror(&self) -> Option<&Mirror> {
        self.mirror.as_ref()
    }

    pub fn open(&self) -> Result<GitRepository, GitError> {
        GitRepository::discover(&self.path)
    }

    /// The tips of the local and remote copies of a branch.
    pub fn tips(&self, branch: &BranchName) -> Result<Vec<CommitId>, GitError> {
        self.tips.tips(branch)
    }
}
