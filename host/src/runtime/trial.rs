//! Tries changed policies on stored state and recent decisions, before they go live. Nothing is stored.

use std::cell::LazyCell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::generation::Member;
use super::{GateError, Generation, dry_run};
use crate::model::{Decision, Kind, Manifest, Mode, PolicyName, Round};
use crate::runtime::capabilities::{Call, GateInput, HostError, Resources};
use crate::runtime::sandbox::{CallError, Policy};
use crate::store::{Store, StoreError};

/// For each policy. No further sample is begun after this.
const TIME_ALLOWED: Duration = Duration::from_secs(10);

#[derive(Debug, thiserror::Error)]
pub enum TrialError {
    #[error(
        "policy `{name}` fails on {sample}, where the live policies do not (to deploy it anyway, \
         use --force, or `force = true` in its table)"
    )]
    Failed { name: PolicyName, sample: String, source: Box<CallError> },
    #[error(transparent)]
    Store(#[from] StoreError),
}

pub struct Trial<'a> {
    pub store: &'a Store,
    pub resources: &'a Resources,
    pub before: &'a Manifest,
}

enum Sample {
    Decision(Box<Decision>),
    Round(Round),
}

impl Trial<'_> {
    /// Only an enforcing policy is tried, because only its failure stops a verdict. `load_before`
    /// is called only to compare a failure.
    pub fn run(
        &self,
        next: &Generation,
        exempt: &[&PolicyName],
        load_before: impl FnOnce() -> Option<Generation>,
    ) -> Result<(), TrialError> {
        let before = LazyCell::new(load_before);
        let is_due = |Member { spec, .. }: &&Member| {
            spec.mode == Mode::Enforce
                && self.before.policy(&spec.name) != Some(spec)
                && !exempt.contains(&&spec.name)
        };
        for member in next.members.iter().filter(is_due) {
            let (name, start) = (&member.spec.name, Instant::now());
            for sample in self.samples(member)?.take_while(|_| start.elapsed() < TIME_ALLOWED) {
                let sample = sample?;
                let Some(error) = self.failure(next, name, &sample)? else { continue };
                let old_error = before.as_ref().map(|before| self.failure(before, name, &sample));
                if old_error.transpose()?.flatten().is_none() {
                    let (name, sample) = (name.clone(), sample.describe());
                    return Err(TrialError::Failed { name, sample, source: Box::new(error) });
                }
            }
        }
        Ok(())
    }

    fn samples(
        &self,
        member: &Member,
    ) -> Result<impl Iterator<Item = Result<Sample, StoreError>>, StoreError> {
        let kind = member.policy.kind;
        let judges_runs = matches!(kind, Kind::Gate | Kind::Planner | Kind::Waiver);
        let decisions =
            judges_runs.then(|| self.store.sample_decisions(&member.spec.name)).transpose()?;
        let rounds =
            self.store.sample_rounds(kind)?.into_iter().map(|round| Ok(Sample::Round(round)));
        Ok(decisions
            .into_iter()
            .flatten()
            .map(|decision| decision.map(Box::new).map(Sample::Decision))
            .chain(rounds))
    }

    /// `None` if the policy succeeds or does not enforce, or if the sample cannot tell.
    fn failure(
        &self,
        generation: &Generation,
        name: &PolicyName,
        sample: &Sample,
    ) -> Result<Option<CallError>, StoreError> {
        let Some(member) = generation.members.iter().find(|member| member.spec.name == *name)
        else {
            return Ok(None);
        };
        let outcome = match sample {
            Sample::Decision(then) => {
                let input = Arc::new(GateInput {
                    base_tips: then.base_tips.clone(),
                    attempts: then.attempts.clone(),
                    ..GateInput::new(self.store.decided_run(&then.id)?, then.pull_request.clone())
                });
                dry_run(&generation.of_only(member), self.store, &input, self.resources).map(drop)
            }
            Sample::Round(then) => {
                let (limits, state) =
                    (generation.manifest.limits, self.store.topic_state(&then.topic, name)?);
                let told =
                    then.outcomes.iter().flat_map(|outcome| &outcome.exchanges).cloned().collect();
                let Ok(call) = Call::borrowing(limits.deadline(), told, state.as_deref()) else {
                    return Ok(None);
                };
                member.consult(limits, call, Policy::conclude).map(drop)
            }
        };
        match outcome {
            Err(
                GateError::Store(error)
                | GateError::Policy { source: CallError::Host(HostError::Store(error)), .. },
            ) => Err(error),
            Err(GateError::Policy { source, .. }) if !is_unanswered(&source) => Ok(Some(source)),
            _ => Ok(None),
        }
    }
}

/// A commit that is gone or a service that is down says nothing about the policy.
fn is_unanswered(error: &CallError) -> bool {
    use HostError::{BigQuery, Git, NotRecorded, TeamCity};
    matches!(error, CallError::Host(Git(_) | BigQuery(_) | TeamCity(_) | NotRecorded(_)))
}

impl Sample {
    fn describe(&self) -> String {
        match self {
            Self::Decision(decision) => {
                format!(
                    "the state and the last run of {} (decision {})",
                    decision.pull_request.subject, decision.id
                )
            }
            Self::Round(round) => format!("the state and the questions of round {}", round.id),
        }
    }
}
