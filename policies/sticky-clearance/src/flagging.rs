//! Which tests flaked in this run, and which of those are new.

use std::collections::{BTreeMap, BTreeSet};

use flakegate_sdk::evidence::Judgement;
use flakegate_sdk::history::{self, JobRun};
use flakegate_sdk::{Compact, Result, Status, TestId, TestResult, ci, log};

use crate::baseline;
use crate::context::Context;
use crate::document::{Document, Entry, EntryStatus};
use crate::tracking::Tracking;

/// The flaky cases of each key.
type Flakes = BTreeMap<TestId, Vec<TestResult>>;

/// Flakes that were not flagged, and why.
pub struct Excused {
    pub keys: Vec<TestId>,
    pub reason: String,
}

pub fn flag_new_flakes(cx: &Context, document: &mut Document) -> Result<Option<Excused>> {
    let mut flakes = flakes(cx);
    for entry in &mut document.tests {
        let key = entry.key();
        let Some(cases) = flakes.get(&key) else { continue };
        let is_spent = entry.spent_runs.contains(&cx.run.id);
        let is_already_seen = cases
            .iter()
            .all(|case| !cx.is_fresh(&case.job) && (is_spent || cx.is_carried_over(&case.job)));
        if entry.is_active() || is_already_seen {
            entry.flagged_jobs.extend(jobs(cases));
            flakes.remove(&key);
        }
    }
    if flakes.is_empty() {
        return Ok(None);
    }

    let keys: Vec<TestId> = flakes.keys().cloned().collect();
    if let Some(reason) = cx.settings.exemption(&cx.pull_request) {
        return Ok(Some(Excused { keys, reason: reason.to_owned() }));
    }
    // A flake that was proven to be the change's is new, whatever the baseline says of the test.
    let mut unproven = keys;
    unproven.retain(|key| cx.proof(&flakes[key], Judgement::NewFlake).is_none());
    let known = if unproven.is_empty() { unproven } else { baseline::known_flakes(cx, &unproven)? };
    for (key, cases) in flakes.iter().filter(|(key, _)| !known.contains(key)) {
        flag(cx, document, key, cases);
    }
    let reason = format!("unreliable elsewhere in the last {} days", cx.settings.baseline_days);
    Ok((!known.is_empty()).then_some(Excused { keys: known, reason }))
}

fn flag(cx: &Context, document: &mut Document, key: &TestId, cases: &[TestResult]) {
    log!("{key}: flaked, and is not in the baseline");
    let mut entry = Entry::new(cx, key, jobs(cases).inserted());
    entry.evidence = cx.proof(cases, Judgement::NewFlake);
    let Some(case) = cases.last() else { return };
    let (mut tracking, path) = Tracking::start(&cx.head, &case.into(), &mut document.snapshots);
    tracking.skipped_cases = ci::results_for_keys(std::slice::from_ref(key))
        .into_iter()
        .filter(|case| case.status == Status::Skipped)
        .filter(|case| cases.iter().all(|flaky| flaky.test != case.test))
        .map(|case| case.test.name)
        .inserted();
    (entry.tracking, entry.file_path) = (Some(tracking), path);
    if cx.is_bypassed() {
        entry.close(cx, EntryStatus::ClearedViaBypass);
    }
    document.tests.retain(|closed| closed.key != entry.key);
    document.tests.push(entry);
}

fn jobs(cases: &[TestResult]) -> impl Iterator<Item = String> {
    cases.iter().map(|case| case.job.clone())
}

fn flakes(cx: &Context) -> Flakes {
    let mut cases = ci::results_with_status(&[Status::Flaky]);
    if !cx.run.has_uncommitted_changes {
        cases.extend(cx.run.jobs.iter().flat_map(|job| passed_on_a_rerun(cx, &job.name)));
    }
    cases.retain(|case| {
        cx.evidence.get(&case.test).is_none_or(|evidence| !evidence.judgement.excuses_the_change())
    });
    let proven = cx.evidence.values().filter(|evidence| evidence.judgement == Judgement::NewFlake);
    cases.extend(proven.flat_map(|evidence| ci::results_of(&evidence.test)));
    ci::drop_exempt(&mut cases);
    let mut flakes = Flakes::new();
    for case in cases {
        flakes.entry(case.key.clone()).or_default().push(case);
    }
    flakes
}

/// The tests that pass now, but failed earlier in this job on the same commit. They count as flaky,
/// because many test runners do not report retries.
fn passed_on_a_rerun(cx: &Context, job: &str) -> Vec<TestResult> {
    let is_evidence = |run: &JobRun| {
        run.problems.is_empty()
            && run.failures <= cx.settings.outage_failures
            && !run.uncommitted_changes
    };
    let usable_runs = || cx.earlier_runs(job).iter().filter(|run| is_evidence(run));
    let earlier_call = usable_runs().find(|run| run.run_id == cx.run.id);
    let previous_run = usable_runs().find(|run| run.run_id != cx.run.id);
    let failed: BTreeSet<TestId> = [earlier_call, previous_run]
        .into_iter()
        .flatten()
        .filter(|run| run.failures > 0)
        .flat_map(|run| history::earlier_failures(job, &run.run_id))
        .inserted();

    let now_passes = |test: TestId| {
        let mut named = ci::results_named(&test.name).into_iter();
        named.find(|now| now.test == test && now.job == job && now.status == Status::Passed)
    };
    failed.into_iter().filter_map(now_passes).collect()
}
