//! This policy's section of the pull request comment. Its layout depends on whether the alerts are
//! all active, all cleared, or mixed.

use flakegate_sdk::counted;
use flakegate_sdk::markdown::{code, details, list, text};

use crate::Settings;
use crate::document::{Document, Entry};
use crate::findings::{closing_reason, fix_target, short, wider_scope_note};

pub fn render(settings: &Settings, document: &Document) -> String {
    let (active, closed): (Vec<_>, Vec<_>) = document.tests.iter().partition(|e| e.is_active());
    let history = list(closed.iter().map(|entry| closed_item(entry)));
    if active.is_empty() {
        let history = details("Earlier alerts", &history);
        return format!("## ✅ Cleared: no new flaky tests remain\n\n{history}");
    }

    let mut parts = vec![
        "## ⚠️ New flaky tests\n".to_owned(),
        format!(
            "**{}** flaked in this pull request, and neither on the base branch nor in another \
             pull request. A re-run that happens to pass does not lift an alert.\n",
            counted(active.len(), "test")
        ),
        list(active.iter().map(|entry| active_item(settings, entry))),
        format!(
            "**What to do**\n\n\
             1. Push a fix to {}, then let the test pass {} without a retry.{}\n\
             2. If this pull request is not the cause, add the label {}.\n",
            fix_target(settings.fix_scope),
            counted(settings.clean_runs, "time"),
            if active.iter().any(|entry| entry.evidence.is_some()) {
                " One run is enough if repeating the test proves the fix."
            } else {
                ""
            },
            code(&settings.bypass_label)
        ),
    ];
    if !closed.is_empty() {
        parts.push(details(
            &format!("{} (history)", counted(closed.len(), "cleared test")),
            &history,
        ));
    }
    parts.join("\n")
}

fn active_item(settings: &Settings, entry: &Entry) -> String {
    let jobs: Vec<String> = entry.flagged_jobs.iter().map(|job| code(job)).collect();
    let labelled =
        |label, value: &str| (!value.is_empty()).then(|| format!("{label}: {}", code(value)));
    let fix = entry.method_last_modified_sha.as_deref();
    let lines = [
        Some(format!("**{}**", code(&entry.method_name))),
        Some(format!("Jobs: {}", jobs.join(", "))),
        entry.evidence.as_ref().map(|summary| format!("Evidence: {}", text(summary))),
        labelled("Package", &entry.package),
        labelled("Class", &entry.class_name),
        labelled("File", entry.file_path.as_deref().unwrap_or_default()),
        labelled("First flagged at", short(&entry.first_flagged_sha)),
        Some(format!("Fixed at: {}", fix.map_or("no fix yet".to_owned(), |fix| code(short(fix))))),
        Some(format!(
            "Clean runs since the fix: {} / {}",
            entry.clean_runs_since_modified, settings.clean_runs
        )),
        Some(format!("Last seen: {}", to_the_second(&entry.last_observed_at))),
        wider_scope_note(settings, entry),
    ];
    lines.into_iter().flatten().collect::<Vec<_>>().join("\n  - ")
}

fn to_the_second(time: &str) -> String {
    let is_plain = |utc: &&str| utc.chars().all(|c| c.is_ascii_digit() || "-T:".contains(c));
    let utc = time.get(..19).filter(is_plain).filter(|_| time.ends_with('Z'));
    utc.map_or_else(|| code(time), |utc| format!("{} UTC", utc.replace('T', " ")))
}

fn closed_item(entry: &Entry) -> String {
    let commit = entry.cleared_sha.as_ref().unwrap_or(&entry.last_observed_sha);
    format!("~~{}~~: {}, at {}", code(&entry.key), closing_reason(entry, code), code(short(commit)))
}
