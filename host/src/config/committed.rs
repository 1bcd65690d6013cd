//! Reads files as they are committed on a branch, whatever a pull request changed in the checkout.

use std::io;
use std::path::{Path, PathBuf};

use crate::code::git::{GitError, GitRepository};
use crate::model::{BranchName, CommitId};

#[derive(Clone, Debug)]
pub struct Committed {
    repository: PathBuf,
    branch: BranchName,
    commit: CommitId,
}

impl Committed {
    pub fn on(repository: &GitRepository, branch: &BranchName) -> Result<Self, GitError> {
        let commit = repository.fetched_tip(branch)?;
        Ok(Self { repository: repository.root().to_owned(), branch: branch.clone(), commit })
    }

    /// `path` is relative to the repository's root.
    pub fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let read = || {
            GitRepository::discover(&self.repository)?.snapshot(self.commit.as_str())?.open(path)
        };
        let missing =
            || io::Error::new(io::ErrorKind::NotFound, "the base branch has no such file");
        read().map_err(io::Error::other)?.ok_or_else(missing)
    }

    /// The file's name in git's notation, `BRANCH:PATH`.
    pub fn name_of(&self, path: &Path) -> PathBuf {
        format!("{}:{}", self.branch, path.display()).into()
    }
}
