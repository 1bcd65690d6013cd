//! Runs a candidate policy over past decisions.
//!
//! Every past call is fed to an empty store in its original order. So the candidate sees history
//! exactly as it was then, builds up state of its own, and cannot touch the real store.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use jiff::Timestamp;
use tempfile::TempDir;

use super::{GateError, Generation, decide};
use crate::model::api::ChangedVerdict;
use crate::model::progress::Progress;
use crate::model::{
    Decision, PolicyOutcome, PolicySpec, QuarantineChange, QuarantineEntry, Verdict, with_causes,
};
use crate::runtime::capabilities::{GateInput, Past, Resources};
use crate::store::{DataFolder, Slice, Store, StoreError};

#[derive(Debug, thiserror::Error)]
pub enum BacktestError {
    #[error("cannot make a temporary store")]
    Scratch(#[from] std::io::Error),
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// `candidate` holds the one policy to try, and for a planner also the gates that act on it. Returns
/// how many decisions were made again, and those whose verdict would change.
pub fn backtest(
    candidate: &Generation,
    store: &Store,
    resources: &Resources,
    since: Timestamp,
) -> Result<(usize, Vec<ChangedVerdict>), BacktestError> {
    let folder = TempDir::with_prefix("flakegate-backtest-")?;
    let data = DataFolder::new(folder.path());
    let scratch = data.store()?;
    let resources = Resources { data, ..resources.clone() };
    let submissions = store.submissions()?;
    // Judge each pull request from its first run, or the candidate's state would be wrong.
    let in_period = submissions.iter().filter(|submission| submission.at >= since);
    let subjects: HashSet<&str> = in_period.map(|submission| submission.subject.as_str()).collect();

    let quarantine_changes = store.quarantine_changes(Slice::first(u32::MAX))?;
    let (mut decisions, mut changes) = (0, Vec::new());
    for submission in Progress::over("Judging past runs", submissions.iter()) {
        let run = store.submitted_run(submission)?;
        let recorded =
            submission.decision.as_ref().map(|id| store.decisions_starting(id)).transpose()?;
        let Some(then) = recorded.into_iter().flatten().next() else {
            scratch.record(&run, &submission.build, &[])?;
            continue;
        };
        if !subjects.contains(submission.subject.as_str()) {
            scratch.record_undecided(&run, &then.pull_request)?;
            continue;
        }
        let (replaced, kept) = then
            .outcomes
            .iter()
            .cloned()
            .partition::<Vec<_>, _>(|old| is_replaced(candidate, &old.policy));
        let past =
            Past { outcomes: kept.clone(), quarantine: entries_at(&quarantine_changes, then.at) };
        let input = Arc::new(GateInput {
            past: Some(past),
            base_tips: then.base_tips.clone(),
            attempts: then.attempts.clone(),
            ..GateInput::new(run, then.pull_request.clone())
        });
        let change = match decide(candidate, &scratch, &input, &resources, &[]) {
            Ok(now) => compare(&then, kept, now.outcomes, &replaced),
            Err(GateError::Store(error)) => return Err(error.into()),
            Err(error) => {
                scratch.record_undecided(&input.run, &input.pull_request)?;
                let (decision, was, error) =
                    ((&then).into(), then.verdict(), Some(with_causes(&error)));
                Some(ChangedVerdict { decision, was, would_be: None, error, findings: Vec::new() })
            }
        };
        if submission.at >= since {
            decisions += 1;
            changes.extend(change);
        }
    }
    Ok((decisions, changes))
}

/// The candidate replaces the policy with the same name, and the policy that it shadows.
fn is_replaced(candidate: &Generation, old: &PolicySpec) -> bool {
    candidate.specs().any(|new| new.name == old.name || new.shadows.as_ref() == Some(&old.name))
}

/// `changes` has the newest change first.
fn entries_at(changes: &[QuarantineChange], time: Timestamp) -> Vec<QuarantineEntry> {
    let earlier = changes.iter().rev().filter(|change| change.at <= time);
    let latest: BTreeMap<_, _> = earlier.map(|change| (&change.test, &change.entry)).collect();
    latest.into_values().flatten().cloned().collect()
}

/// Recomputes the verdict. The policies that are `kept` have their recorded outcomes.
fn compare(
    then: &Decision,
    kept: Vec<PolicyOutcome>,
    mut now: Vec<PolicyOutcome>,
    replaced: &[PolicyOutcome],
) -> Option<ChangedVerdict> {
    // A recorded lift names the gate that the candidate replaces.
    for new in &mut now {
        if let Some(old) =
            replaced.iter().find(|old| new.policy.shadows.as_ref() == Some(&old.policy.name))
        {
            new.policy.name = old.policy.name.clone();
        }
    }
    now.extend(kept);
    PolicyOutcome::apply_waivers(&mut now);
    let (was, would_be) = (then.verdict(), Verdict::of(&now));
    let blockers = if would_be == Verdict::Block { &now } else { &then.outcomes };
    let blockers = blockers.iter().filter(|outcome| Verdict::of([*outcome]) == Verdict::Block);
    (was != would_be).then(|| ChangedVerdict {
        decision: then.into(),
        was,
        would_be: Some(would_be),
        error: None,
        findings: blockers.flat_map(|outcome| outcome.assessment.blocking()).cloned().collect(),
    })
}
