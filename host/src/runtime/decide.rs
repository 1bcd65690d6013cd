//! Runs the gates to make one decision.

use std::sync::Arc;
use std::time::Instant;

use super::generation::{Generation, Member};
use super::locations::locations;
use super::notes::notes;
use crate::model::{
    Decision, Digest, Effect, Kind, Limits, Mode, PolicyName, PolicyOutcome, Settings, with_causes,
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
    let components = generation.components_of(Kind::Gate);
    loop {
        let (decision, sequence) = dry_run(generation, store, gate_input, resources)?;
        if store.commit(&gate_input.run, &decision, &components, effects, sequence)?
            == WriteResult::Done
        {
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
    let GateInput { run, pull_request, base_tips, pr_state, .. } = &**gate_input;
    let limits = generation.manifest.limits;
    let (input, resources) = (PolicyInput::Run(gate_input.clone()), resources.clone());
    let question = Arc::new(Question { input, at: run.at, resources });
    let consult = |member: &Member| {
        let state = match pr_state {
            Some(pr_state) => pr_state.state(&member.spec.name),
            None => store.state(&pull_request.subject, &member.spec.name)?,
        };
        member.consult(
            limits,
            Call::asking(limits.deadline(), question.clone(), state),
            Policy::judge,
        )
    };
    let sequence = store.sequence(&pull_request.subject)?;
    let outcomes: Vec<_> =
        generation.members_of(Kind::Gate).map(consult).collect::<Result<_, _>>()?;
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
        locations: locations(&outcomes, run, &question.resources.repository),
        outcomes,
        notes: notes(generation, store, gate_input, &question.resources)?,
    };
    Ok((decision, sequence))
}

/// [`Policy::judge`] or [`Policy::conclude`].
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
