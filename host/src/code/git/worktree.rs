//! A temporary checkout. It shares the repository's objects, and writes nothing to the repository.

use std::fs;
use std::path::Path;

use git2::RepositoryInitOptions;
use git2::build::CheckoutBuilder;

use super::{GitError, GitRepository};
use crate::model::{BranchName, CommitId};

impl GitRepository {
    /// `folder` must be empty.
    pub fn check_out(&self, commit: &CommitId, folder: &Path) -> Result<(), GitError> {
        let own = git2::Repository::init_opts(
            folder,
            RepositoryInitOptions::new().external_template(false),
        )?
        .path()
        .to_owned();
        let objects = self.common_dir().join("objects");
        let mut lent =
            fs::write(own.join("objects/info/alternates"), objects.as_os_str().as_encoded_bytes());
        if self.is_shallow() {
            lent = lent.and_then(|()| {
                fs::copy(self.common_dir().join("shallow"), own.join("shallow")).map(drop)
            });
        }
        lent.map_err(|error| GitError::Other(format!("cannot write a work tree: {error}")))?;

        // Open the checkout again, so that libgit2 sees the shared objects.
        let checkout = git2::Repository::open(folder)?;
        checkout.set_head_detached(self.commit(commit.as_str())?.id())?;
        Ok(checkout.checkout_head(Some(CheckoutBuilder::new().force()))?)
    }

    /// The paths in which the checkout differs from `commit`, with its uncommitted changes. Sorted.
    pub fn differences_from(&self, commit: &CommitId) -> Result<Vec<String>, GitError> {
        let mut paths = self.changed_files(commit.as_str(), self.resolve("HEAD")?.as_str())?;
        paths.extend(self.uncommitted_files()?);
        paths.sort_unstable();
        paths.dedup();
        Ok(paths)
    }

    /// Creates a branch in a temporary checkout, which starts with none.
    pub fn add_branch(&self, name: &BranchName, commit: &CommitId) -> Result<(), GitError> {
        Ok(self.inner.branch(name.as_str(), &self.commit(commit.as_str())?, false).map(drop)?)
    }

    pub fn has_file(&self, commit: &CommitId, path: &Path) -> Result<bool, GitError> {
        Ok(self
            .commit(commit.as_str())?
            .tree()?
            .get_path(path.strip_prefix(".").unwrap_or(path))
            .is_ok())
    }
}
