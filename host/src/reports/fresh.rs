//! Tells the files that a command has just written from those that were there before it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::discover::{self, Candidate};

/// The time and the size of each file at some paths, at one moment. The default has no file.
#[derive(Debug, Default)]
pub struct Stamps(HashMap<PathBuf, (Option<SystemTime>, u64)>);

impl Stamps {
    pub fn take(paths: &[PathBuf]) -> Self {
        Self(candidates(paths).map(|file| (file.path, (file.modified, file.bytes))).collect())
    }

    pub fn has(&self, file: &Path) -> bool {
        self.0.contains_key(file)
    }

    /// The files that are new in `self`, or differ from `before`.
    pub fn changed_since<'a>(&'a self, before: &'a Self) -> impl Iterator<Item = &'a PathBuf> {
        self.0
            .iter()
            .filter(|(path, stamp)| before.0.get(*path) != Some(stamp))
            .map(|(path, _)| path)
    }

    pub(super) fn is_older_than(&self, file: &Candidate) -> bool {
        self.0.get(&file.path) != Some(&(file.modified, file.bytes))
    }
}

/// A path that matches nothing has no files. Reading it reports the cause.
pub fn candidates(paths: &[PathBuf]) -> impl Iterator<Item = Candidate> {
    paths
        .iter()
        .flat_map(|path| discover::candidates(path).unwrap_or_default())
        .filter(|file| file.kind.is_read())
}
