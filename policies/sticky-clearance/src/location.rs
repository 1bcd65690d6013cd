//! Finds a flagged test in the code as it is now, following a rename or a move.

use std::collections::BTreeSet;

use flakegate_sdk::git::{self, Declaration, TestQuery};
use flakegate_sdk::{Compact, TestResult, ci, log};

use crate::context::Context;
use crate::document::{Entry, Snapshots};
use crate::revision::{Revision, files_at};
use crate::tracking::Tracking;

#[derive(Debug, Default)]
pub struct TestLocation {
    /// The test's file, or the last file that contained the test.
    pub path: Option<String>,
    /// The method's fingerprint, if the method exists and can be located.
    pub method: Option<String>,
    pub is_deleted: bool,
    /// Whether the same code now has another name or is in another file.
    pub has_moved: bool,
}

/// Looks for the test at the head commit. If the test was renamed or moved, this updates the
/// entry's key and location.
pub fn follow(
    cx: &Context,
    entry: &mut Entry,
    tracking: &mut Tracking,
    snapshots: &Snapshots,
) -> TestLocation {
    let Some(path) = entry.file_path.clone() else { return TestLocation::default() };
    let now = if tracking.flaky_methods.is_empty() {
        follow_file(&cx.head, tracking, path)
    } else {
        follow_method(cx, entry, tracking, snapshots, path)
    };
    entry.file_path.clone_from(&now.path);
    if now.method.is_some() {
        tracking.last_method.clone_from(&now.method);
    }
    now
}

pub fn qualified_name(declaration: &Declaration) -> String {
    format!("{} {}", declaration.scope.join(" "), declaration.name)
}

fn follow_file(head: &Revision, tracking: &Tracking, path: String) -> TestLocation {
    if head.file(&path).is_some() {
        let is_deleted = tracking.named_in_file && !tracking.may_be_in(&head.commit, &path);
        return TestLocation { path: Some(path), is_deleted, ..TestLocation::default() };
    }
    let same_tokens = files_at(&head.commit, head.changed_paths())
        .into_iter()
        .find_map(|(path, file)| (file == tracking.flaky_file).then_some(path));
    let located = || git::locate_test(&head.commit, &tracking.test, None).into_iter().next();
    match same_tokens.or_else(|| located().map(|source| source.location.path)) {
        Some(moved) => TestLocation { path: Some(moved), ..TestLocation::default() },
        None => TestLocation { path: Some(path), is_deleted: true, ..TestLocation::default() },
    }
}

fn follow_method(
    cx: &Context,
    entry: &mut Entry,
    tracking: &mut Tracking,
    snapshots: &Snapshots,
    path: String,
) -> TestLocation {
    let mut by_id = git::locate_test(&cx.head.commit, &tracking.test, Some(&path));
    by_id.retain(|source| source.fingerprint.is_some());
    let by_id = by_id.into_iter().min_by_key(|source| source.location.path != path);

    let in_place = by_id.as_ref().filter(|source| source.location.path == path);
    let search = match in_place.and_then(|source| source.fingerprint.as_ref()) {
        None => Some(Search::Everywhere),
        Some(method) if !tracking.flaky_methods.contains(method) => Some(Search::SameFile),
        Some(_) => None,
    };
    if let Some(moved) =
        search.and_then(|search| follow_fingerprint(cx, entry, tracking, snapshots, &path, search))
    {
        return moved;
    }
    if let Some(source) = by_id {
        tracking.line = source.location.line;
        let path = Some(source.location.path);
        return TestLocation { path, method: source.fingerprint, ..TestLocation::default() };
    }
    // A syntax error can hide a method from the parser, and from the test runner as well.
    let head = &cx.head.commit;
    let is_hidden = git::has_syntax_errors(head, &path) && tracking.may_be_in(head, &path);
    let method = tracking.last_method.clone().filter(|_| is_hidden);
    TestLocation { path: Some(path), method, is_deleted: !is_hidden, has_moved: false }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Search {
    /// The test's id is no longer found in its file, so the method may be in any file that has
    /// changed.
    Everywhere,
    /// The test's id is still found in its file, but with different code. That is a fix, unless the
    /// flaky method was renamed within the file and a new method took its name.
    SameFile,
}

/// Looks for a method that has the test's fingerprint, under any name.
fn follow_fingerprint(
    cx: &Context,
    entry: &mut Entry,
    tracking: &mut Tracking,
    snapshots: &Snapshots,
    old_path: &str,
    search: Search,
) -> Option<TestLocation> {
    let mut paths = BTreeSet::new();
    paths.insert(old_path.to_owned());
    if search == Search::Everywhere {
        paths.extend(cx.head.changed_paths().iter().cloned());
        if git::has_commit(&tracking.base_sha) {
            paths.extend(git::changed_files(&tracking.base_sha, cx.head.base()));
        }
    }
    let paths = Vec::from_iter(paths);

    let last_method = tracking.last_method.iter().filter(|_| search == Search::Everywhere);
    let fingerprints: BTreeSet<&String> = last_method.chain(&tracking.flaky_methods).inserted();
    let copies = fingerprints
        .into_iter()
        .flat_map(|fingerprint| {
            let found = git::find_declarations(&cx.head.commit, fingerprint, &paths);
            found.into_iter().map(|declaration| (fingerprint.clone(), declaration))
        })
        .filter(|(_, copy)| !tracking.is_twin(&qualified_name(copy), snapshots))
        .preferring(|(_, copy)| entry.method_name.contains(&copy.name));

    let (method, declaration, renamed_case) = copies.into_iter().find_map(|(method, copy)| {
        let cases = cases_declared_by(cx, &copy);
        // If no job has reported this method yet, a later call supplies its new key. The exception
        // is a method that still has its old file and name: the test inherited that method, and the
        // subclass has been removed.
        let is_unreported = search == Search::Everywhere
            && cases.is_empty()
            && (copy.location.path != old_path || qualified_name(&copy) != tracking.declared_as);
        let renamed_case = renamed_case(entry, tracking, cases);
        (is_unreported || renamed_case.is_some()).then_some((method, copy, renamed_case))
    })?;
    if let Some(case) = renamed_case {
        log!("{}: followed to {}", entry.key, case.key);
        tracking.former_keys.insert(entry.key.clone());
        tracking.declared_as = qualified_name(&declaration);
        tracking.test = case.test;
        entry.set_key(&case.key);
    }
    tracking.line = declaration.location.line;
    let path = Some(declaration.location.path);
    Some(TestLocation { path, method: Some(method), is_deleted: false, has_moved: true })
}

/// This run's results that belong to a declaration. Only a result shows which id the test runner
/// gives the declaration.
fn cases_declared_by(cx: &Context, declaration: &Declaration) -> Vec<TestResult> {
    let named = ci::results_named(&declaration.name);
    let query = |case: &TestResult| TestQuery {
        test: case.test.clone(),
        path_hint: Some(declaration.location.path.clone()),
    };
    let sources = git::locate_tests(&cx.head.commit, &named.iter().map(query).collect::<Vec<_>>());
    (named.into_iter().zip(sources))
        .filter(|(_, sources)| sources.iter().any(|source| source.location == declaration.location))
        .map(|(case, _)| case)
        .collect()
}

/// The case that the flagged test was renamed to. A different test that already existed when the
/// test was flagged, such as the same method in a sibling subclass, does not qualify.
fn renamed_case(entry: &Entry, tracking: &Tracking, cases: Vec<TestResult>) -> Option<TestResult> {
    let is_own = |case: &TestResult| {
        case.key == entry.key() || tracking.former_keys.contains(&case.key.to_string())
    };
    let commits = [&entry.first_flagged_sha, &tracking.base_sha];
    let then = commits.into_iter().find(|commit| git::has_commit(commit));
    let existed = |case: &TestResult| {
        let sources = then.map(|commit| git::locate_test(commit, &case.test, None));
        sources.into_iter().flatten().any(|source| source.fingerprint.is_some())
    };
    cases.into_iter().preferring(is_own).into_iter().find(|case| is_own(case) || !existed(case))
}
