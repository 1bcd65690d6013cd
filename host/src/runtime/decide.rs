//! Runs the planners and the gates to make one decision.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Instant;

use super::generation::{Generation, Member};
use super::locations::locations;
use super::notes::notes;
use crate::model::{
    Decision, Digest, Effect, Kind, Limits, Mode, NextAttempts, PolicyName, PolicyOutcome,
    Settings, with_causes,
};
use crate::runtime::capabilities::{Call, GateInput, HostError, PolicyInput, Question, Resources};
use crate::runtime::sandbox::{Answered, CallError, Policy};
use crate::store::{Sequence, Store, StoreError, WriteResult};

#[derive(Debug, thiserror::Error)]
pub enum GateError {
    #[error("policy `{name}` could not decide")]
    Policy { name: PolicyName, source: CallError },
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl GateError {
    pub fn is_about_git(&self) -> bool {
        matches!(self, Self::Policy { source: CallError::Host(HostError::Git(_)), .. })
    }
}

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
    let components =
        [Kind::Planner, Kind::Gate].map(|kind| generation.components_of(kind)).concat();
    loop {
        let (decision, sequence) = dry_run(generation, store, gate_input, resources)?;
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
    let caller = Caller::new(generation, store, gate_input, resources);
    let limits = caller.limits;
    let sequence = store.sequence(&pull_request.subject)?;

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
        outcomes,
        notes: notes(generation, store, gate_input, resources)?,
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
    let caller = Caller::new(generation, store, gate_input, resources);
    let mut next = NextAttempts::default();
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

/// Prepares the calls about one run.
struct Caller<'a> {
    store: &'a Store,
    input: &'a GateInput,
    question: Arc<Question>,
    limits: Limits,
}

impl<'a> Caller<'a> {
    fn new(
        generation: &Generation,
        store: &'a Store,
        input: &'a Arc<GateInput>,
        resources: &Resources,
    ) -> Self {
        let (at, resources) = (input.run.at, resources.clone());
        let question = Arc::new(Question { input: PolicyInput::Run(input.clone()), at, resources });
        Self { store, input, question, limits: generation.manifest.limits }
    }

    fn call(&self, member: &Member) -> Result<Call, StoreError> {
        let (GateInput { pull_request, pr_state, attempts, .. }, name) =
            (self.input, &member.spec.name);
        let state = match pr_state {
            _ if attempts.as_ref().is_some_and(|attempts| attempts.is_branch_run) => None,
            Some(pr_state) => pr_state.state(name),
            None => self.store.state(&pull_request.subject, name)?,
        };
        let memo = attempts.as_ref().and_then(|attempts| attempts.memos.get(name).cloned());
        Ok(Call::asking(self.limits.deadline(), self.question.clone(), state)
            .with_memo(memo.unwrap_or_default()))
    }
}

/// [`Policy::judge`], [`Policy::plan`] or [`Policy::conclude`].
pub type Ask<T> = fn(&Policy, Limits, &Settings, Call) -> Answered<T>;

impl Member {
    /// Calls the policy. Its failure is an error only in enforce mode, and is otherwise recorded.
    pub(super) fn consult<T: Default>(
        &self,
        limits: Limits,
        call: Call,
        ask: Ask<T>,
    ) -> Result<PolicyOutcome<T>, GateError> {
        let start = Instant::now();
        let (answer, traces) = ask(&self.policy, limits, &self.spec.settings, call);
        let (assessment, state, error) = match answer {
            Ok(assessment) => (assessment, traces.saved_state, None),
            Err(source) if self.spec.mode == Mode::Enforce => {
                return Err(GateError::Policy { name: self.spec.name.clone(), source });
            }
            Err(error) => (T::default(), None, Some(with_causes(&error))),
        };
        Ok(PolicyOutcome {
            policy: self.spec.clone(),
            assessment,
            error,
            state,
            log: traces.log,
            exchanges: traces.exchanges,
            duration_us: start.elapsed().as_micros().try_into().unwrap_or(u64::MAX),
        })
    }
}

fn decision_id(gate_input: &GateInput, sequence: Sequence) -> String {
    let GateInput { run, pull_request, .. } = gate_input;
    let parts = [pull_request.subject.to_string(), sequence.0.to_string(), run.at.to_string()];
    Digest::of_parts(parts).short()
}
