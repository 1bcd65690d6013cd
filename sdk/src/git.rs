//! The repository's commits, never its working tree. Needs the `git` grant.
//!
//! Commits are full hashes. A question that the clone cannot answer ends the policy's call, and the
//! user is told what to fetch. A *fingerprint* is a digest of code that ignores whitespace,
//! comments and a formatter's choices; it may be kept in state.

pub use crate::bindings::flakegate::policy::git::{Declaration, TestQuery, TestSource};
use crate::host::git as host;
use crate::{TestId, TestResult};

impl From<&TestResult> for TestQuery {
    fn from(result: &TestResult) -> Self {
        Self { test: result.test.clone(), path_hint: result.file.clone() }
    }
}

/// Whether the clone has this commit. One that was force-pushed away is often missing.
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

/// The commits that `head` has and `base` lacks, newest first.
pub fn commits_between(base: &str, head: &str) -> Vec<String> {
    host::commits_between(base, head)
}

/// Up to `limit` commits, newest first, that led to these files as they are at `head`.
/// The search goes back a thousand commits.
pub fn commits_touching(head: &str, paths: &[String], limit: u32) -> Vec<String> {
    host::commits_touching(head, paths, limit)
}

/// The paths that differ between two commits, sorted. A rename gives both of its paths.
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

/// The fingerprint of each file, in order; `None` for one that is missing or has no tokens.
pub fn file_fingerprints(commit: &str, paths: &[String]) -> Vec<Option<String>> {
    host::file_fingerprints(commit, paths)
}

/// Whether a file could not be parsed in full, so that a test may be in it and not be found.
pub fn has_syntax_errors(commit: &str, path: &str) -> bool {
    host::has_syntax_errors(commit, path)
}

/// The sources of each test, in order: usually one, more if its id fits several equally well.
pub fn locate_tests(commit: &str, tests: &[TestQuery]) -> Vec<Vec<TestSource>> {
    host::locate_tests(commit, tests)
}

/// [`locate_tests`] for one test.
pub fn locate_test(commit: &str, test: &TestId, path_hint: Option<&str>) -> Vec<TestSource> {
    let query = TestQuery { test: test.clone(), path_hint: path_hint.map(str::to_owned) };
    locate_tests(commit, &[query]).pop().unwrap_or_default()
}

/// The declarations in these files that have this fingerprint, whatever they are called.
pub fn find_declarations(commit: &str, fingerprint: &str, paths: &[String]) -> Vec<Declaration> {
    host::find_declarations(commit, fingerprint, paths)
}
