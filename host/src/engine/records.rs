//! Reading and replaying what is stored.

use super::{EngineError, Repository};
use crate::model::api::{State, StateQuery};
use crate::model::{Decision, PolicyOutcome, Round, Subject};
use crate::runtime::sandbox::Policy;
use crate::runtime::{self, ReplayError};
use crate::store::{Store, StoreError};

const SHORTEST_ID: usize = 4;

impl<G> Repository<G> {
    pub fn state(
        &self,
        StateQuery { policy, pr, branch }: StateQuery,
    ) -> Result<State, EngineError> {
        let subject = pr.map(Subject::Number).or(branch.map(Subject::Branch));
        let subject =
            subject.ok_or_else(|| EngineError::Invalid("give `pr` or `branch`".to_owned()))?;
        let document = self
            .data
            .existing_store()?
            .map(|store| store.state(&subject, &policy))
            .transpose()?
            .flatten();
        let damaged =
            |_| EngineError::Invalid(format!("the stored state of policy `{policy}` is damaged"));
        Ok(State(serde_json::from_str(document.as_deref().unwrap_or("null")).map_err(damaged)?))
    }

    pub fn decision(&self, id: &str) -> Result<Decision, EngineError> {
        self.find(id, Store::decisions_starting)
    }

    pub fn round(&self, id: &str) -> Result<Round, EngineError> {
        self.find(id, Store::rounds_starting)
    }

    /// Finds a decision or a round by its id, or by a prefix of its id.
    fn find<T>(
        &self,
        id: &str,
        starting: fn(&Store, &str) -> Result<Vec<T>, StoreError>,
    ) -> Result<T, EngineError> {
        let store = self.data.existing_store()?.filter(|_| id.len() >= SHORTEST_ID);
        let mut found = store.map(|store| starting(&store, id)).transpose()?.unwrap_or_default();
        if found.len() > 1 {
            return Err(EngineError::Invalid(format!(
                "more than one decision's id starts with `{id}`"
            )));
        }
        found.pop().ok_or_else(|| EngineError::NoDecision(id.to_owned()))
    }

    pub fn replay(&self, id: &str) -> Result<Decision, EngineError> {
        let (mut decision, store) = (self.decision(id)?, self.data.existing_store()?);
        // The marks of waivers are the host's, and no part of what a gate concluded.
        for finding in
            decision.outcomes.iter_mut().flat_map(|outcome| &mut outcome.assessment.findings)
        {
            finding.waiver = None;
        }
        runtime::replay(
            self.loader(store.as_ref()),
            decision.limits,
            &mut decision.outcomes,
            Policy::judge,
        )
        .map_err(|source| unreproducible(id, source))?;
        PolicyOutcome::apply_waivers(&mut decision.outcomes);
        Ok(decision)
    }

    pub fn replay_round(&self, id: &str) -> Result<Round, EngineError> {
        let (mut round, store) = (self.round(id)?, self.data.existing_store()?);
        runtime::replay(
            self.loader(store.as_ref()),
            round.limits,
            &mut round.outcomes,
            Policy::conclude,
        )
        .map_err(|source| unreproducible(id, source))?;
        Ok(round)
    }
}

fn unreproducible(id: &str, source: ReplayError) -> EngineError {
    EngineError::Replay { id: id.to_owned(), source: Box::new(source) }
}
