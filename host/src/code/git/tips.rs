//! Reads the tips of branches, without opening the repository each time.

use std::path::Path;
use std::rc::Rc;

use parking_lot::Mutex;

use super::{GitError, GitRepository};
use crate::model::{BranchName, CommitId};

/// A pool of open handles. Use each reader for only one repository.
#[derive(Default)]
pub struct TipReader {
    idle: Mutex<Vec<git2::Repository>>,
}

impl TipReader {
    pub fn tips(&self, path: &Path, branch: &BranchName) -> Result<Vec<CommitId>, GitError> {
        let idle = self.idle.lock().pop().map(|inner| GitRepository { inner: Rc::new(inner) });
        let repository = idle.map_or_else(|| GitRepository::discover(path), Ok)?;
        let tips = repository.tips(branch)?;
        self.idle.lock().extend(Rc::into_inner(repository.inner));
        Ok(tips)
    }
}
