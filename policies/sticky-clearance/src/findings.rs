//! Turns the entries into plain-text findings, notes and alerts, for the terminal and for JSON.

use flakegate_sdk::{Alert, AlertState, Assessment, Finding, counted};

use crate::context::Context;
use crate::document::{Document, Entry, EntryStatus};
use crate::flagging::Excused;
use crate::settings::{Scope, Settings};
use crate::tracking::Tracking;

pub fn assess(cx: &Context, document: &Document, excused: Option<Excused>) -> Assessment {
    let (active, closed): (Vec<_>, Vec<_>) = document.tests.iter().partition(|e| e.is_active());
    let mut assessment: Assessment = active.iter().map(|entry| finding(cx, entry)).collect();
    let just_closed = closed.iter().filter(|entry| entry.was_closed_by(cx));
    let closing_note =
        |entry: &&Entry| format!("{}: {}.", entry.key, closing_reason(entry, str::to_owned));
    assessment.notes.extend(just_closed.map(closing_note));
    if let Some(Excused { keys, reason }) = excused {
        let note = |key| format!("{key}: flaked, but is not flagged: {reason}.");
        assessment.notes.extend(keys.iter().map(note));
    }
    assessment.alerts = document.tests.iter().map(|entry| alert(cx.settings, entry)).collect();
    assessment
}

fn alert(settings: &Settings, entry: &Entry) -> Alert {
    let state = match entry.status {
        EntryStatus::Active if entry.method_last_modified_sha.is_none() => AlertState::Unfixed,
        EntryStatus::Active => AlertState::Proving,
        EntryStatus::ClearedViaFix => AlertState::Fixed,
        EntryStatus::ClearedViaBypass => AlertState::Bypassed,
        EntryStatus::DroppedForcePush => AlertState::Dropped,
    };
    let (clean_runs, needed_runs) = (entry.clean_runs_since_modified, settings.clean_runs);
    Alert { test: entry.key(), state, clean_runs, needed_runs }
}

fn finding(cx: &Context, entry: &Entry) -> Finding {
    let settings = cx.settings;
    let (done, needed) = (entry.clean_runs_since_modified, settings.clean_runs);
    let jobs = entry.flagged_jobs.iter().map(String::as_str).collect::<Vec<_>>().join(" or ");
    let (progress, next_step) = match &entry.method_last_modified_sha {
        None => (
            "No fix yet, so passing runs do not count.".to_owned(),
            format!(
                "Commit a fix to {}, then let it pass {}.",
                fix_target(entry.scope(settings)),
                counted(needed, "time")
            ),
        ),
        Some(fix) => (
            format!("Fixed in {}; {done} of {} so far.", short(fix), counted(needed, "clean run")),
            format!("Run job {jobs} {}.", counted(needed.saturating_sub(done).max(1), "more time")),
        ),
    };
    let (progress, next_step) = match (&entry.evidence, &entry.method_last_modified_sha) {
        (Some(_), edit) if done == 0 => (
            edit.as_ref().map_or(progress, |edit| format!("The edit in {} has not fixed it.", short(edit))),
            "Commit a fix. The alert clears if the old code fails under repetition and the new code does not.".to_owned(),
        ),
        _ => (progress, next_step),
    };
    let is_repeat = cx.run.jobs.iter().any(|job| !cx.is_fresh(&job.name));
    let line = entry.tracking.as_ref().and_then(Tracking::certain_line);
    let caveats = [
        entry
            .file_path
            .as_ref()
            .filter(|_| line.is_none())
            .map(|path| format!(" The test is probably in {path}.")),
        wider_scope_note(settings, entry).map(|note| format!(" {note}")),
        is_repeat.then(|| " Reports that were handed in before count only once.".to_owned()),
    ];
    let caveats: String = caveats.into_iter().flatten().collect();
    let flagged = short(&entry.first_flagged_sha);
    let evidence = entry.evidence.as_ref().map(|summary| format!(": it {summary}"));
    let message = format!(
        "New flaky test, flagged at {flagged}{}. {progress}{caveats}",
        evidence.unwrap_or_default()
    );
    let label = &settings.bypass_label;
    let advice = format!("{next_step} If this change is not the cause, add the label {label}.");

    let mut finding =
        Finding::blocking("new_flake", message).for_test(entry.key()).with_advice(advice);
    finding.job = entry.flagged_jobs.first().cloned();
    match (&entry.file_path, line) {
        (Some(path), Some(line)) => finding.at(path, line),
        _ => finding,
    }
}

/// Describes how a closed entry ended. `show` formats a login for the output, which is plain text
/// or Markdown.
pub fn closing_reason(entry: &Entry, show: fn(&str) -> String) -> String {
    match entry.status {
        EntryStatus::Active => "still active".to_owned(),
        EntryStatus::ClearedViaFix if entry.evidence.is_some() => {
            "cleared by a proven fix".to_owned()
        }
        EntryStatus::ClearedViaFix => {
            format!(
                "cleared by a fix and {}",
                counted(entry.clean_runs_since_modified, "clean run")
            )
        }
        EntryStatus::ClearedViaBypass => match &entry.bypassed_by {
            Some(login) => format!("cleared by the bypass label, which {} applied", show(login)),
            None => "cleared by the bypass label".to_owned(),
        },
        EntryStatus::DroppedForcePush => "dropped, as a force push took its cause away".to_owned(),
    }
}

/// A sentence for the user if the entry's scope is wider than the configured scope.
pub fn wider_scope_note(settings: &Settings, entry: &Entry) -> Option<String> {
    let scope = entry.scope(settings);
    let missing = if scope == Scope::File { "method" } else { "source" };
    (scope > settings.fix_scope).then(|| {
        let target = fix_target(scope);
        format!(
            "The test's {missing} could not be located, so a change to {target} counts as a fix."
        )
    })
}

pub fn fix_target(scope: Scope) -> &'static str {
    match scope {
        Scope::Method => "the test method",
        Scope::File => "the test's file",
        Scope::Any => "any source file",
    }
}

pub fn short(commit: &str) -> &str {
    commit.get(..7).unwrap_or(commit)
}
