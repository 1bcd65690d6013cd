//! Whether the code has changed since the test flaked, and in which commit.

use flakegate_sdk::git;

use crate::document::{Snapshots, digest};
use crate::location::TestLocation;
use crate::revision::{Files, Revision, files_at};
use crate::settings::Scope;
use crate::tracking::Tracking;

/// How many commits are searched for the fixing commit. That commit is only displayed, so an
/// inexact answer does no harm.
const MAX_COMMITS_SEARCHED: u32 = 50;

/// How the code in scope differs from the code that flaked.
pub struct Fix {
    method_changed: bool,
    files: Files,
    /// A hash of the fixed code, so the id stays the same when the git history is rewritten.
    pub id: String,
}

impl Fix {
    pub fn find(
        revision: &Revision,
        tracking: &Tracking,
        scope: Scope,
        now: &TestLocation,
        snapshots: &Snapshots,
    ) -> Option<Self> {
        let method_changed = !tracking.flaky_methods.is_empty()
            && now.method.as_ref().is_none_or(|method| !tracking.flaky_methods.contains(method));
        let mut files = Files::new();
        if let Some(path) = now.path.as_ref().filter(|_| scope >= Scope::File) {
            let file = revision.file(path);
            if file != tracking.flaky_file {
                files.insert(path.clone(), file);
            }
        }
        if scope == Scope::Any {
            files.extend(changed_sources(revision, snapshots.get(&tracking.flaky_sources)));
        }

        let mut fingerprints: Vec<&str> = files.values().flatten().map(String::as_str).collect();
        fingerprints.sort_unstable();
        let id = digest(fingerprints.into_iter().chain(now.method.as_deref()));
        (method_changed || !files.is_empty()).then_some(Self { method_changed, files, id })
    }

    /// The commit that made the fix: the oldest commit since which the fixed code has been the same
    /// as at `head`.
    pub fn commit(&self, head: &str, tracking: &Tracking, now: &TestLocation) -> String {
        let method_path = now.path.as_ref().filter(|_| self.method_changed);
        let paths: Vec<String> = match method_path {
            Some(path) => vec![path.clone()],
            None => self.files.keys().cloned().collect(),
        };
        let has_fix = |commit: &String| match method_path {
            Some(path) => tracking.method_at(commit, path) == now.method,
            None => files_at(commit, &paths) == self.files,
        };
        let commits = git::commits_touching(head, &paths, MAX_COMMITS_SEARCHED);
        commits.into_iter().take_while(has_fix).last().unwrap_or_else(|| head.to_owned())
    }
}

/// The pull request's source files whose fingerprints differ from the snapshot `flaky`. Files that
/// were only moved are left out.
fn changed_sources(revision: &Revision, flaky: &Files) -> Files {
    // A file that the pull request had not touched when the test flaked is compared with the
    // current merge base, so that changes from a rebase are not mistaken for the author's work.
    let touched_since = revision.changed_sources().keys().filter(|path| !flaky.contains_key(*path));
    let mut before = files_at(revision.base(), touched_since);
    before.extend(flaky.clone());
    let mut after = files_at(&revision.commit, before.keys());

    let has = |files: &Files, fingerprint: &Option<String>| {
        fingerprint.is_none() || files.values().any(|other| other == fingerprint)
    };
    let all_after = after.clone();
    after.retain(|path, fingerprint| !has(&before, fingerprint) || !has(&all_after, &before[path]));
    after
}
