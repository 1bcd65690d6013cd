//! Runs a candidate policy over past decisions.
//!
//! Every past call is fed to an empty store in its original order. So the candidate sees history
//! exactly as it was then, builds up state of its own, and cannot touch the real store.

use std::collections::HashSet;
use std::sync::Arc;

use jiff::Timestamp;
use tempfile::TempDir;

use super::{GateError, Generation, decide};
use crate::model::api::ChangedVerdict;
use crate::model::progress::Progress;
use crate::model::{Decision, PolicyOutcome, PolicySpec, Verdict, with_causes};
use crate::runtime::capabilities::{GateInput, Resources};
use crate::store::{DataFolder, Store, StoreError};

#[derive(Debug, thiserror::Error)]
pub enum BacktestError {
    #[error("cannot make a temporary store")]
    Scratch(#[from] std::io::Error),
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// `candidate` holds the one policy to try, and for a planner also the gates that act on it. Returns how many decisions were made again, and those
/// whose verdict would change.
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
        let input = Arc::new(GateInput {
            base_tips: then.base_tips.clone(),
            attempts: then.attempts.clone(),
            ..GateInput::new(run, then.pull_request.clone())
        });
        let change = match decide(candidate, &scratch, &input, &resources, &[]) {
            Ok(now) => compare(&then, &now.outcomes),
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

/// Recomputes the verdict. The candidate replaces the policy with the same name and the policy that
/// it shadows. The other policies keep their recorded outcomes.
fn compare(then: &Decision, candidate: &[PolicyOutcome]) -> Option<ChangedVerdict> {
    let is_replaced = |old: &&PolicyOutcome| {
        let replaces = |new: &PolicySpec| {
            new.name == old.policy.name || new.shadows.as_ref() == Some(&old.policy.name)
        };
        candidate.iter().any(|new| replaces(&new.policy))
    };
    let (replaced, kept): (Vec<_>, Vec<_>) = then.outcomes.iter().partition(is_replaced);
    let (was, would_be) = (then.verdict(), Verdict::of(kept.into_iter().chain(candidate)));
    let blockers = if would_be == Verdict::Block { Vec::from_iter(candidate) } else { replaced };
    let blockers = blockers.into_iter().filter(|outcome| Verdict::of([*outcome]) == Verdict::Block);
    (was != would_be).then(|| ChangedVerdict {
        decision: then.into(),
        was,
        would_be: Some(would_be),
        error: None,
        findings: blockers.flat_map(|outcome| outcome.assessment.blocking()).cloned().collect(),
    })
}
