//! Reads the repository's commits, never its working tree. Needs the `git` grant.
//!
//! Commits are given as full hashes. If the clone lacks the data for an answer, the host ends the
//! policy's call and tells the user what to fetch.
//!
//! A *fingerprint* is a hash of code that ignores whitespace, comments and changes that a formatter
//! makes. It is stable across releases, so a policy may store it in its state.

pub use crate::bindings::flakegate::policy::git::{Declaration, TestQuery, TestSource};
use crate::host::git as host;
use crate::{TestId, TestResult};

impl From<&TestResult> for TestQuery {
    fn from(result: &TestResult) -> Self {
        Self { test: result.test.clone(), path_hint: result.file.clone() }
    }
}

/// Whether the clone has this commit. A commit that a force push removed is often missing.
pub fn has_commit(commit: &str) -> bool {
    host::has_commit(commit)
}

/// The newest commit that `head` shares with a branch.
pub fn merge_base(branch: &str, head: &str) -> String {
    host::merge_base(branch, head)
}

/// Whether `commit` is `head` or one of its ancestors in this clone.
pub fn is_reachable(commit: &str, head: &str) -> bool {
    host::is_reachable(commit, head)
}

/// The commits that are reachable from `head` but not from `base`, newest first.
pub fn commits_between(base: &str, head: &str) -> Vec<String> {
    host::commits_between(base, head)
}

/// Up to `limit` commits in the history of `head` that changed these files, newest first. The
/// search goes back at most 1,000 commits.
pub fn commits_touching(head: &str, paths: &[String], limit: u32) -> Vec<String> {
    host::commits_touching(head, paths, limit)
}

/// The paths that differ between two commits, sorted. For a renamed file, both the old and the new
/// path are listed.
pub fn changed_files(base: &str, head: &str) -> Vec<String> {
    host::changed_files(base, head)
}

/// A file's content, if the commit has that file.
pub fn read_file(commit: &str, path: &str) -> Option<Vec<u8>> {
    host::read_file(commit, path)
}

/// Like [`read_file`], with any bytes that are not UTF-8 replaced.
pub fn read_text(commit: &str, path: &str) -> Option<String> {
    read_file(commit, path).map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
}

/// The fingerprint of each file, in the order of `paths`; `None` for a file that is missing or has
/// no tokens.
pub fn file_fingerprints(commit: &str, paths: &[String]) -> Vec<Option<String>> {
    host::file_fingerprints(commit, paths)
}

/// Whether a file could not be parsed completely. If so, the file may contain a test that the host
/// cannot locate.
pub fn has_syntax_errors(commit: &str, path: &str) -> bool {
    host::has_syntax_errors(commit, path)
}

/// The source locations of each test, in the order of `tests`. A test usually has one location, but
/// has several if its id matches several places equally well.
pub fn locate_tests(commit: &str, tests: &[TestQuery]) -> Vec<Vec<TestSource>> {
    host::locate_tests(commit, tests)
}

/// [`locate_tests`] for one test.
pub fn locate_test(commit: &str, test: &TestId, path_hint: Option<&str>) -> Vec<TestSource> {
    let query = TestQuery { test: test.clone(), path_hint: path_hint.map(str::to_owned) };
    locate_tests(commit, &[query]).pop().unwrap_or_default()
}

/// The declarations in these files that have this fingerprint, whatever their names are.
pub fn find_declarations(commit: &str, fingerprint: &str, paths: &[String]) -> Vec<Declaration> {
    host::find_declarations(commit, fingerprint, paths)
}
