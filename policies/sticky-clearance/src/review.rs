//! Updates each existing entry with the results of the current run.

use std::collections::BTreeSet;

use flakegate_sdk::evidence::Judgement;
use flakegate_sdk::git::{self, TestQuery};
use flakegate_sdk::{Compact, Status, TestId, TestResult, ci, log};

use crate::context::Context;
use crate::document::{Document, Entry, EntryStatus, Snapshots};
use crate::fix::Fix;
use crate::location::{self, TestLocation};
use crate::revision::files_at;
use crate::tracking::Tracking;

/// What this call shows about a flagged test.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum RunOutcome {
    /// The test flaked, failed or errored, in any job.
    Unreliable,
    /// Every case passed at the first try in the test's job, or the test is deleted and its job ran
    /// without it.
    Clean,
    /// The test's job repeated a pass from its cache, without running the test.
    Cached,
    /// The test's job skipped the test.
    Skipped,
    /// The test's job ran, but did not report the test.
    Absent,
    /// This call has no usable reports from the test's job: see `Context::eligible_jobs`.
    Unknown,
}

pub fn review_entries(cx: &Context, document: &mut Document) {
    for entry in &mut document.tests {
        if was_closed_too_early(cx, entry) {
            log!("{}: reopened", entry.key);
            entry.reopen();
        }
        if !entry.is_active() {
            continue;
        }
        if cx.is_bypassed() {
            entry.close(cx, EntryStatus::ClearedViaBypass);
            entry.spent_runs.insert(cx.run.id.clone());
            continue;
        }
        let snapshots = &mut document.snapshots;
        let mut tracking =
            entry.tracking.take().unwrap_or_else(|| rebuild_tracking(cx, entry, snapshots));
        Review { cx, entry, tracking: &mut tracking, snapshots }.run();
        entry.tracking = Some(tracking);
    }
    remove_duplicate_keys(&mut document.tests);
}

/// Whether a closed entry must be reopened. The run that closed the entry may report a flake in a
/// later call, and a change that a force push removed may be pushed again.
fn was_closed_too_early(cx: &Context, entry: &Entry) -> bool {
    let fails_in_same_run = || {
        entry.was_closed_by(cx)
            && fresh_results(cx, entry).iter().any(|result| cx.went_wrong(result))
    };
    let is_back = || {
        let anchor = entry.tracking.as_ref().map(|tracking| &tracking.anchor_sha);
        anchor.is_some_and(|anchor| git::is_reachable(anchor, &cx.head.commit))
    };
    match entry.status {
        EntryStatus::ClearedViaFix => fails_in_same_run(),
        EntryStatus::DroppedForcePush => fails_in_same_run() || is_back(),
        EntryStatus::Active | EntryStatus::ClearedViaBypass => false,
    }
}

/// Builds the `Tracking` for an entry that has only the basic fields of schema version 1, such as
/// an entry that another tool wrote.
fn rebuild_tracking(cx: &Context, entry: &mut Entry, snapshots: &mut Snapshots) -> Tracking {
    let flagged = git::has_commit(&entry.first_flagged_sha).then_some(&entry.first_flagged_sha);
    let revision = cx.revision(flagged.unwrap_or(&cx.head.commit));
    let query = TestQuery { test: entry.key(), path_hint: entry.file_path.clone() };
    let (mut tracking, path) = Tracking::start(&revision, &query, snapshots);

    if let Some(fixed) = &entry.method_last_modified_sha {
        if flagged.is_none() && !tracking.flaky_methods.is_empty() {
            // The flagged commit is gone, so the flaky method's fingerprint is unknown. The entry
            // records a fix, so use a placeholder that differs from every real fingerprint.
            tracking.flaky_methods = ["unknown".to_owned()].into_iter().inserted();
        }
        let fixed = cx.revision(if git::has_commit(fixed) { fixed } else { &cx.head.commit });
        let method = path.as_ref().and_then(|path| tracking.method_at(&fixed.commit, path));
        let then = TestLocation { path: path.clone(), method, ..TestLocation::default() };
        let scope = tracking.scope(cx.settings);
        tracking.fix = Fix::find(&fixed, &tracking, scope, &then, snapshots).map(|fix| fix.id);
    }
    entry.file_path = path;
    tracking
}

/// After a test is renamed, two entries can have the same key. This keeps the active entry, or the
/// older entry if both or neither are active.
fn remove_duplicate_keys(entries: &mut Vec<Entry>) {
    for entry in std::mem::take(entries) {
        match entries.iter_mut().find(|kept| kept.key == entry.key) {
            None => entries.push(entry),
            Some(kept) if !kept.is_active() && entry.is_active() => *kept = entry,
            Some(_) => {}
        }
    }
}

fn fresh_results(cx: &Context, entry: &Entry) -> Vec<TestResult> {
    let mut results = ci::results_for_keys(&[entry.key()]);
    results.retain(|result| cx.is_fresh(&result.job));
    results
}

/// A proven fix may be in any code, so the scope of a fix does not apply to it.
fn proof_of_fix(cx: &Context, entry: &Entry) -> Option<String> {
    if cx.evidence.is_empty() || cx.run.has_uncommitted_changes {
        return None;
    }
    cx.proof(&fresh_results(cx, entry), Judgement::Fixed)
}

/// A class's set-up is reported only when it goes wrong, so a test of the class shows that it ran.
fn has_passed_in_class(key: &TestId, is_eligible: impl Fn(&TestResult) -> bool) -> bool {
    let mut results = ci::results_in_class(&key.class_name).into_iter();
    let passed = results.find(|result| result.status == Status::Passed && is_eligible(result));
    passed.is_some_and(|result| !ci::cached_results(&[result.key]).iter().any(&is_eligible))
}

/// The update of one active entry in one call.
struct Review<'a> {
    cx: &'a Context<'a>,
    entry: &'a mut Entry,
    tracking: &'a mut Tracking,
    snapshots: &'a mut Snapshots,
}

impl Review<'_> {
    fn run(mut self) {
        let old_path = self.entry.file_path.clone();
        let now = location::follow(self.cx, self.entry, self.tracking, self.snapshots);
        if now.has_moved && self.tracking.fix.is_none() {
            self.tracking.ignore_move(&self.cx.head, old_path.as_ref(), &now, self.snapshots);
        }
        let outcome = self.outcome(&now);
        if self.survives_rewrite(&now, outcome) {
            self.update_fix(&now);
            self.count(&now, outcome);
        } else {
            self.entry.close(self.cx, EntryStatus::DroppedForcePush);
        }
        let Entry { key, status, clean_runs_since_modified: clean_runs, .. } = &self.entry;
        let fixed = self.tracking.fix.is_some();
        log!(
            "{key}: {outcome:?} in this run; fixed: {fixed}, clean runs: {clean_runs}, {status:?}"
        );
    }

    fn outcome(&mut self, now: &TestLocation) -> RunOutcome {
        let results = fresh_results(self.cx, self.entry);
        if results.iter().any(|result| result.status != Status::Skipped) {
            self.entry.observe(self.cx);
        }
        if results.iter().any(|result| self.cx.went_wrong(result)) {
            let proof = self.cx.proof(&results, Judgement::NewFlake);
            self.entry.evidence = proof.or(self.entry.evidence.take());
            return RunOutcome::Unreliable;
        }
        let eligible_jobs = self.cx.eligible_jobs(&self.entry.flagged_jobs);
        let is_eligible =
            |result: &TestResult| eligible_jobs.iter().any(|job| job.name == result.job);
        let cases = || results.iter().filter(|case| is_eligible(case));
        let passed: BTreeSet<&TestId> =
            cases().filter(|case| case.status == Status::Passed).map(|case| &case.test).inserted();
        let is_passed_or_exempt = |case: &TestResult| {
            passed.contains(&case.test) || self.tracking.skipped_cases.contains(&case.test.name)
        };
        let key = self.entry.key();
        match cases().next() {
            _ if eligible_jobs.is_empty() => RunOutcome::Unknown,
            Some(_) if ci::cached_results(std::slice::from_ref(&key)).iter().any(is_eligible) => {
                RunOutcome::Cached
            }
            None if key.is_suite_level() && has_passed_in_class(&key, is_eligible) => {
                RunOutcome::Clean
            }
            None if now.is_deleted => RunOutcome::Clean,
            None => RunOutcome::Absent,
            Some(_) if !passed.is_empty() && cases().all(is_passed_or_exempt) => RunOutcome::Clean,
            Some(_) => RunOutcome::Skipped,
        }
    }

    /// Whether the alert stays active. False only if a force push removed the offending change, and
    /// the test now passes or no longer exists.
    fn survives_rewrite(&mut self, now: &TestLocation, outcome: RunOutcome) -> bool {
        let head = &self.cx.head.commit;
        if git::is_reachable(&self.tracking.anchor_sha, head) {
            return true;
        }
        if self.offending_change_is_gone(now) {
            match outcome {
                RunOutcome::Clean => return false,
                // For a test that was never located, absence is the only sign of deletion.
                RunOutcome::Absent if now.path.is_none() => return false,
                // Another job of this run may still report the test.
                RunOutcome::Absent | RunOutcome::Cached | RunOutcome::Unknown => return true,
                RunOutcome::Unreliable | RunOutcome::Skipped => {}
            }
        }
        self.tracking.anchor_sha.clone_from(head);
        true
    }

    fn offending_change_is_gone(&self, now: &TestLocation) -> bool {
        let head = &self.cx.head;
        if let Some(path) = now.path.as_ref().filter(|_| self.tracking.touched_method) {
            return self.tracking.method_at(head.base(), path) == now.method;
        }
        let offending = self.snapshots.get(&self.tracking.offending_sources);
        let on_base = files_at(head.base(), offending.keys());
        // A file that exists neither at the head nor on the base may only have been moved, and may
        // still contain the change.
        let was_added_and_withdrawn = |path: &String| {
            let old_base = &self.tracking.base_sha;
            let is_moved_copy = |(other, fingerprint): (&String, &Option<String>)| {
                *fingerprint == offending[path]
                    || other.rsplit('/').next() == path.rsplit('/').next()
            };
            git::has_commit(old_base)
                && self.cx.revision(old_base).file(path).is_none()
                && !head
                    .changed_sources()
                    .iter()
                    .filter(|(other, _)| !offending.contains_key(*other))
                    .any(is_moved_copy)
        };
        files_at(&head.commit, offending.keys()).iter().any(|(path, fingerprint)| {
            *fingerprint == on_base[path]
                && (fingerprint.is_some() || was_added_and_withdrawn(path))
        })
    }

    fn update_fix(&mut self, now: &TestLocation) {
        let Self { cx, entry, tracking, snapshots } = self;
        let fix = Fix::find(&cx.head, tracking, tracking.scope(cx.settings), now, snapshots);
        let id = fix.as_ref().map(|fix| fix.id.clone());
        if id.is_none() || id != tracking.fix {
            entry.clean_runs_since_modified = 0;
            entry.method_last_modified_sha = None;
        }
        let known = entry.method_last_modified_sha.take();
        entry.method_last_modified_sha = known
            .filter(|commit| git::is_reachable(commit, &cx.head.commit))
            .or_else(|| fix.map(|fix| fix.commit(&cx.head.commit, tracking, now)));
        tracking.fix = id;
    }

    fn count(&mut self, now: &TestLocation, outcome: RunOutcome) {
        let Self { cx, entry, tracking, snapshots } = self;
        match outcome {
            RunOutcome::Unreliable => {
                entry.spent_runs.insert(cx.run.id.clone());
                entry.clean_runs_since_modified = 0;
                if cx.settings.refix_after_flake && tracking.fix.is_some() {
                    tracking.require_new_fix(&cx.head, now, snapshots);
                    entry.method_last_modified_sha = None;
                }
            }
            RunOutcome::Clean if let Some(proof) = proof_of_fix(cx, entry) => {
                entry.spent_runs.insert(cx.run.id.clone());
                entry.evidence = Some(proof);
                entry.close(cx, EntryStatus::ClearedViaFix);
            }
            RunOutcome::Clean if tracking.fix.is_some() => {
                if entry.spent_runs.insert(cx.run.id.clone()) {
                    entry.clean_runs_since_modified += 1;
                }
                if entry.clean_runs_since_modified >= cx.settings.clean_runs {
                    entry.evidence = None;
                    entry.close(cx, EntryStatus::ClearedViaFix);
                }
            }
            _ => {}
        }
    }
}
