//! Runs the planners, the gates and the waiver policies to make one decision.

use std::borrow::Cow;
use std::sync::Arc;

use super::GateError;
use super::caller::Caller;
use super::generation::Generation;
use super::locations::{locations, owners};
use super::notes::notes;
use crate::model::{Decision, Digest, Effect, Kind, Mode, NextAttempts, PolicyOutcome, TestId};
use crate::runtime::capabilities::{GateInput, Resources};
use crate::runtime::sandbox::Policy;
use crate::store::{Sequence, Store, WriteResult};

/// Decides, and stores the decision with its effects. On an error nothing is stored.
///
/// Policies run outside any lock. If another decision about the same pull request is stored in the
/// meantime, they run again on the newer state. The loop ends, because each retry means that
/// another check has finished.
pub fn decide(
    generation: &Generation,
    store: &Store,
    gate_input: &Arc<GateInput>,
    resources: &Resources,
    effects: &[Effect],
) -> Result<Decision, GateError> {
    loop {
        let (decision, sequence) = dry_run(generation, store, gate_input, resources)?;
        let mut components = generation.components();
        components.retain(|(digest, _)| {
            decision.outcomes.iter().any(|outcome| outcome.policy.digest == *digest)
        });
        let mut run = Cow::Borrowed(&gate_input.run);
        if has_new_evidence(generation, gate_input) {
            run.to_mut().set_evidence(&PolicyOutcome::enforced_evidence(&decision.outcomes));
        }
        if store.commit(&run, &decision, &components, effects, sequence)? == WriteResult::Done {
            return Ok(decision);
        }
    }
}

/// Decides, but stores nothing. Also returns the subject's sequence that the decision is based on.
pub fn dry_run(
    generation: &Generation,
    store: &Store,
    gate_input: &Arc<GateInput>,
    resources: &Resources,
) -> Result<(Decision, Sequence), GateError> {
    let GateInput { run, pull_request, base_tips, attempts, .. } = &**gate_input;
    let sequence = store.sequence(&pull_request.subject)?;
    let caller = Caller::new(generation, store, gate_input, resources)?;
    let limits = caller.limits;

    let mut outcomes = Vec::new();
    for planner in generation.members_of(Kind::Planner).filter(|_| attempts.is_some()) {
        outcomes.push(planner.consult(limits, caller.call(planner)?, Policy::judge)?);
    }
    let evidence = if has_new_evidence(generation, gate_input) {
        PolicyOutcome::enforced_evidence(&outcomes)
    } else {
        run.jobs.values().flat_map(|job| &job.evidence).cloned().collect()
    };
    for gate in generation.members_of(Kind::Gate) {
        let call = caller.call(gate)?.with_evidence(evidence.clone());
        outcomes.push(gate.consult(limits, call, Policy::judge)?);
    }
    caller.waive(&mut outcomes)?;
    let decision = Decision {
        id: decision_id(gate_input, sequence),
        generation: generation.id.clone(),
        limits,
        run: run.id.clone(),
        commit: run.commit.clone(),
        at: run.at,
        pull_request: pull_request.clone(),
        base_tips: base_tips.clone(),
        counts: run.counts(),
        locations: locations(&outcomes, run, &resources.repository),
        owners: owners(&outcomes, gate_input, &resources.repository),
        notes: notes(generation, store, gate_input, resources, &outcomes)?,
        outcomes,
        attempts: attempts.clone(),
    };
    Ok((decision, sequence))
}

/// Without new evidence, the evidence that is stored with the run's jobs stands.
fn has_new_evidence(generation: &Generation, input: &GateInput) -> bool {
    generation.enforces(Kind::Planner) && input.attempts.is_some()
}

/// Asks the planners what to run next. Nothing is stored. A planner in shadow mode is not asked, so
/// that it costs no test time: it only judges the others' attempts in the end.
pub fn plan_attempts(
    generation: &Generation,
    store: &Store,
    gate_input: &Arc<GateInput>,
    resources: &Resources,
) -> Result<NextAttempts, GateError> {
    let caller = Caller::new(generation, store, gate_input, resources)?;
    let mut next = NextAttempts { exempt: caller.exempt_failures(), ..NextAttempts::default() };
    for planner in generation.members_of(Kind::Planner).filter(|own| own.spec.mode != Mode::Shadow)
    {
        let plan = planner.consult(caller.limits, caller.call(planner)?, Policy::plan)?.assessment;
        next.requests.extend(plan.requests);
        next.memos.insert(planner.spec.name.clone(), plan.memo);
        if planner.spec.mode == Mode::Enforce {
            next.evidence = plan.evidence;
        }
    }
    Ok(next)
}

/// The run's failed tests that an enforcing waiver policy exempts. No gate is asked.
pub fn exempt_failures(
    generation: &Generation,
    store: &Store,
    gate_input: &Arc<GateInput>,
    resources: &Resources,
) -> Result<Vec<TestId>, GateError> {
    Ok(Caller::new(generation, store, gate_input, resources)?.exempt_failures())
}

fn decision_id(gate_input: &GateInput, sequence: Sequence) -> String {
    let GateInput { run, pull_request, .. } = gate_input;
    let parts = [pull_request.subject.to_string(), sequence.0.to_string(), run.at.to_string()];
    Digest::of_parts(parts).short()
}
