//! The pull request at one commit. Git is queried only when needed, so that a run without flakes or
//! alerts works in any clone.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use flakegate_sdk::Compact;
use flakegate_sdk::git;

use crate::Settings;
use crate::document::Snapshots;
use crate::twins::Twins;

/// Fingerprints by path; `None` for a file that does not exist.
pub type Files = BTreeMap<String, Option<String>>;

pub struct Revision<'a> {
    pub commit: String,
    settings: &'a Settings,
    base_branch: String,
    base: OnceCell<String>,
    changed_paths: OnceCell<Vec<String>>,
    changed_sources: OnceCell<Files>,
    /// By path and fingerprint.
    twins: RefCell<BTreeMap<(String, String), Rc<Twins>>>,
}

impl<'a> Revision<'a> {
    pub fn new(settings: &'a Settings, base_branch: &str, commit: &str) -> Self {
        Self {
            commit: commit.to_owned(),
            settings,
            base_branch: base_branch.to_owned(),
            base: OnceCell::new(),
            changed_paths: OnceCell::new(),
            changed_sources: OnceCell::new(),
            twins: RefCell::default(),
        }
    }

    /// The merge base of the pull request and its base branch.
    pub fn base(&self) -> &str {
        self.base.get_or_init(|| git::merge_base(&self.base_branch, &self.commit))
    }

    /// Every path that the pull request touches.
    pub fn changed_paths(&self) -> &[String] {
        self.changed_paths.get_or_init(|| git::changed_files(self.base(), &self.commit))
    }

    /// The source files whose fingerprints the pull request changes, with their fingerprints at
    /// this commit.
    pub fn changed_sources(&self) -> &Files {
        self.changed_sources.get_or_init(|| {
            let sources = self.changed_paths().iter().filter(|path| self.settings.is_source(path));
            let on_base = files_at(self.base(), sources.clone());
            let mut changed = files_at(&self.commit, sources);
            changed.retain(|path, fingerprint| on_base[path] != *fingerprint);
            changed
        })
    }

    pub fn twins(&self, path: &str, method: &str, snapshots: &mut Snapshots) -> Rc<Twins> {
        let find = || Rc::new(Twins::find(&self.commit, path, method, snapshots));
        self.twins
            .borrow_mut()
            .entry((path.to_owned(), method.to_owned()))
            .or_insert_with(find)
            .clone()
    }

    pub fn file(&self, path: &str) -> Option<String> {
        git::file_fingerprints(&self.commit, &[path.to_owned()]).pop().flatten()
    }
}

pub fn files_at<'a>(commit: &str, paths: impl IntoIterator<Item = &'a String>) -> Files {
    let paths: Vec<String> = paths.into_iter().cloned().collect();
    let fingerprints = git::file_fingerprints(commit, &paths);
    paths.into_iter().zip(fingerprints).inserted()
}
