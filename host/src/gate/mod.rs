//! Puts a run before the policies, and stores what they decide. No rule lives here.

mod generation;

use std::sync::Arc;

pub use self::generation::Generation;
use self::generation::Member;
use crate::capabilities::Case;
use crate::model::{Assessment, Decision, Digest, Limits, Mode, PolicyName, PolicyOutcome};
use crate::sandbox::CallError;
use crate::store::{Commit, Sequence, Store, StoreError};

#[derive(Debug, thiserror::Error)]
pub enum GateError {
    #[error("policy `{name}` could not decide")]
    Policy { name: PolicyName, source: CallError },
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// Decides, and stores the decision. On an error nothing is stored.
///
/// Policies run outside any lock. If another decision about the same pull request is stored in the
/// meantime, they run again on top of it. Each lost race is another's win, so this ends.
pub fn decide(generation: &Generation, store: &Store, case: Case) -> Result<Decision, GateError> {
    let case = Arc::new(case);
    let Case { run, pull_request, .. } = &*case;
    loop {
        let sequence = store.sequence(&pull_request.subject)?;
        let outcomes = generation
            .members
            .iter()
            .map(|member| consult(member, generation.limits, store, &case));
        let decision = Decision {
            id: decision_id(&case, sequence),
            run: run.id.clone(),
            commit: run.commit.clone(),
            at: run.at,
            pull_request: pull_request.clone(),
            counts: run.counts(),
            outcomes: outcomes.collect::<Result<_, _>>()?,
            notes: notes(generation, store, &case)?,
        };
        if store.commit(run, &decision, sequence)? == Commit::Done {
            return Ok(decision);
        }
    }
}

fn consult(
    member: &Member,
    limits: Limits,
    store: &Store,
    case: &Arc<Case>,
) -> Result<PolicyOutcome, GateError> {
    let state = store.state(&case.pull_request.subject, &member.name)?;
    let (answer, traces) = member.policy.judge(limits, &member.settings, case.clone(), state);
    let (assessment, state, error) = match answer {
        Ok(assessment) => (assessment, traces.saved_state, None),
        Err(source) if member.mode == Mode::Enforce => {
            return Err(GateError::Policy { name: member.name.clone(), source });
        }
        Err(error) => {
            (Assessment::default(), None, Some(format!("{:#}", anyhow::Error::new(error))))
        }
    };
    Ok(PolicyOutcome {
        name: member.name.clone(),
        digest: member.policy.digest,
        mode: member.mode,
        settings: member.settings.clone(),
        assessment,
        error,
        state,
        log: traces.log,
        exchanges: traces.exchanges,
    })
}

fn decision_id(case: &Case, sequence: Sequence) -> String {
    let Case { run, pull_request, .. } = case;
    let parts = [pull_request.subject.to_string(), sequence.0.to_string(), run.at.to_string()];
    Digest::of_parts(parts).short()
}

fn notes(generation: &Generation, store: &Store, case: &Case) -> Result<Vec<String>, StoreError> {
    let base = &case.pull_request.base;
    let mut without_history = Vec::new();
    for job in case.run.jobs.keys() {
        if store.branch_runs(job.as_str(), base.as_str(), 1)?.is_empty() {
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
    if case.run.has_uncommitted_changes {
        notes.push(
            "Tracked files have uncommitted changes. Policies see only what is committed."
                .to_owned(),
        );
    }
    if generation.members.iter().all(|member| member.mode != Mode::Enforce) {
        notes.push("No policy is in enforce mode, so nothing can block.".to_owned());
    }
    Ok(notes)
}
