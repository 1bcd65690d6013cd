//! Reads the tips of branches, without opening the repository each time.

use std::path::PathBuf;
use std::rc::Rc;

use parking_lot::Mutex;

use super::{GitError, GitRepository};
use crate::model::{BranchName, CommitId};

pub struct TipReader {
    path: PathBuf,
    idle: Mutex<Vec<git2::Repository>>,
}

impl TipReader {
    pub fn new(path: PathBuf) -> Self {
        Self { path, idle: Mutex::default() }
    }

    pub fn tips(&self, branch: &BranchName) -> Result<Vec<CommitId>, GitError> {
        let idle = self.idle.lock().pop().map(|inner| GitRepository { inner: Rc::new(inner) });
        let repository = idle.map_or_else(|| GitRepository::discover(&self.path), Ok)?;
        let tips = repository.tips(branch)?;
        self.idle.lock().extend(Rc::into_inner(repository.inner));
        Ok(tips)
    }
}
