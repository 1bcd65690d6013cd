//! The repository operations that a merge queue needs.

use std::cell::RefCell;
use std::collections::HashMap;

use crate::code::git::{GitError, GitRepository};
use crate::integrations::git_remote::Remote;
use crate::model::{BranchName, CommitId, Entry, MergeMethod};

pub trait MergeBackend {
    /// The current tip of the base branch.
    fn tip(&self) -> Result<CommitId, GitError>;
    /// A descendant of `onto` that includes the entry's change, or the files that conflict.
    fn merge(
        &self,
        onto: &CommitId,
        entry: &Entry,
    ) -> Result<Result<CommitId, Vec<String>>, GitError>;
    fn contains(&self, tip: &CommitId, commit: &CommitId) -> Result<bool, GitError>;
    /// Moves the base to `to`. Returns false, and does nothing, unless the base is still at `from`.
    /// After an error, the base may or may not have moved.
    fn advance(&self, from: &CommitId, to: &CommitId) -> Result<bool, GitError>;
}

pub struct GitBackend<'a> {
    repository: &'a GitRepository,
    base: &'a BranchName,
    /// If `None`, the base is the local branch.
    remote: Option<&'a Remote>,
    method: MergeMethod,
    /// Merges, cached by `onto` and entry, since the runs of a queue share most of their merges.
    merges: RefCell<HashMap<(CommitId, String), CommitId>>,
}

impl<'a> GitBackend<'a> {
    pub fn new(
        repository: &'a GitRepository,
        base: &'a BranchName,
        remote: Option<&'a Remote>,
        method: MergeMethod,
    ) -> Self {
        Self { repository, base, remote, method, merges: RefCell::default() }
    }
}

impl MergeBackend for GitBackend<'_> {
    fn tip(&self) -> Result<CommitId, GitError> {
        self.remote
            .map_or_else(|| self.repository.local_tip(self.base), |remote| remote.tip(self.base))
    }

    fn merge(
        &self,
        onto: &CommitId,
        entry: &Entry,
    ) -> Result<Result<CommitId, Vec<String>>, GitError> {
        let key = (onto.clone(), format!("{} {}", entry.head, entry.id));
        if let Some(known) = self.merges.borrow().get(&key) {
            return Ok(Ok(known.clone()));
        }
        let merged = self.repository.merge(onto, entry, self.method)?;
        self.merges.borrow_mut().extend(merged.clone().map(|commit| (key, commit)));
        Ok(merged)
    }

    fn contains(&self, tip: &CommitId, commit: &CommitId) -> Result<bool, GitError> {
        self.repository.is_reachable(commit.as_str(), tip.as_str())
    }

    fn advance(&self, from: &CommitId, to: &CommitId) -> Result<bool, GitError> {
        if !self.contains(to, from)? {
            return Err(GitError::Refused(format!(
                "{} does not descend from the base",
                to.short()
            )));
        }
        match self.remote {
            Some(remote) => remote.advance(self.base, from, to),
            None => self.repository.advance(self.base, from, to),
        }
    }
}
