//! What flakegate itself has to say about a run, besides the policies.

use super::Generation;
use super::capabilities::{GateInput, Resources};
use crate::model::{CommitId, Digest, HistoryQuery, Kind, Mode, PolicyOutcome};
use crate::store::{Store, StoreError};

const MAX_ADVISED_LIFTS: usize = 20;

pub fn notes(
    generation: &Generation,
    store: &Store,
    gate_input: &GateInput,
    resources: &Resources,
    outcomes: &[PolicyOutcome],
) -> Result<Vec<String>, StoreError> {
    let base = &gate_input.pull_request.base;
    let mut without_history = Vec::new();
    // Only the store is checked, since another back end would cost a query in every run.
    let is_in_store = resources.services.is_history_local();
    // Evidence can excuse a failure without any history.
    let needs_history = gate_input.attempts.is_none() || !generation.enforces(Kind::Planner);
    for job in gate_input.run.jobs.keys().filter(|_| is_in_store && needs_history) {
        let query = HistoryQuery::whole(job.as_str(), base.as_str());
        if store.branch_runs(query, 1)?.is_empty() {
            without_history.push(job.as_str());
        }
    }

    let mut notes = Vec::new();
    if let Some(job) = without_history.first() {
        let others = match without_history.len() - 1 {
            0 => String::new(),
            others => format!(" and {others} more"),
        };
        let prefix = if *job == "default" { "" } else { "JOB=" };
        notes.push(format!(
            "{base} has no history for job {job}{others}, so it can excuse nothing there. \
             After each of its runs, fill it with: flakegate record {prefix}REPORTS --branch {base}"
        ));
    }
    for (name, job) in &gate_input.run.jobs {
        if let Some(reports) = job.reports()
            && let Some(warning) = replay_warning(store, reports, &gate_input.run.commit)?
        {
            notes.push(format!("In job {name}, {warning}."));
        }
    }
    notes.extend(gate_input.attempts.iter().flat_map(|attempts| &attempts.notes).cloned());
    if gate_input.run.has_uncommitted_changes {
        notes.push(
            "Tracked files have uncommitted changes. Policies see only what is committed."
                .to_owned(),
        );
    }
    for PolicyOutcome { policy, assessment, .. } in
        outcomes.iter().filter(|own| own.policy.mode == Mode::Advise)
    {
        let Some(waivers) = &assessment.waivers else { continue };
        let reasons = PolicyOutcome::raised(outcomes).filter_map(|(gate, finding)| {
            Some((finding.subject(), waivers.reason_for(gate, finding)?))
        });
        notes.extend(reasons.take(MAX_ADVISED_LIFTS).map(|(subject, reason)| {
            format!(
                "Policy {} only advises, and would lift the finding about {subject}: {reason}",
                policy.name
            )
        }));
    }
    if !generation.enforces(Kind::Gate) {
        notes.push("No policy is in enforce mode, so nothing can block.".to_owned());
    }
    Ok(notes)
}

/// A warning if a branch has submitted the same reports for another commit.
pub fn replay_warning(
    store: &Store,
    reports: Digest,
    commit: &CommitId,
) -> Result<Option<String>, StoreError> {
    Ok(store.branch_run_with_reports(reports, commit)?.map(|(run, branch)| {
        format!(
            "the reports are identical to those of run {run} of {branch}, so the tests may not have \
             run on this commit"
        )
    }))
}
