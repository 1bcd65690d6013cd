//! Evaluating a policy that is not live: in shadow mode, or in a backtest.

use jiff::Timestamp;

use super::{EngineError, Repository};
use crate::model::api::{
    Backtest, BacktestRequest, DecisionDisagreement, DisagreementQuery, Disagreements,
};
use crate::model::{Kind, Mode};
use crate::runtime::{self, Draft};
use crate::store::Slice;

impl<G> Repository<G> {
    pub fn disagreements(&self, query: &DisagreementQuery) -> Result<Disagreements, EngineError> {
        let (shadow, limit) =
            (query.policy.as_ref(), Slice::first(query.limit.unwrap_or(50).min(1000)));
        let disputed =
            self.data.existing_store()?.map(|store| store.disputed_decisions(shadow, limit));
        let (judged, decisions) = disputed.transpose()?.unwrap_or_default();
        if let Some(shadow) = shadow.filter(|_| judged == 0) {
            return Err(EngineError::Invalid(format!(
                "no policy `{shadow}` has judged a run in shadow mode"
            )));
        }
        let mut disagreements = Vec::new();
        for decision in &decisions {
            let wanted = decision
                .disagreements()
                .into_iter()
                .filter(|d| shadow.is_none_or(|name| d.shadow == *name));
            disagreements.extend(wanted.map(|disagreement| DecisionDisagreement {
                decision: decision.into(),
                disagreement,
            }));
        }
        Ok(Disagreements { judged, disagreements })
    }

    /// `draft` holds the current policies. The request's change to them gives the candidate.
    pub fn backtest(
        &self,
        mut draft: Draft,
        request: BacktestRequest,
    ) -> Result<Backtest, EngineError> {
        let BacktestRequest { policy, mut change, since } = request;
        let nothing =
            || EngineError::Invalid("there are no past decisions to try it on".to_owned());
        let store = self.data.existing_store()?.ok_or_else(nothing)?;
        change.mode = Some(Mode::Enforce);
        // A live second copy of a stock policy does not replace the original.
        let is_second_copy =
            draft.manifest.policy(&policy).is_some_and(|spec| spec.mode != Mode::Shadow);
        let live = draft.clone().only_for(Kind::Gate);
        draft.change(&policy, &change)?;
        draft.manifest.policies.retain(|spec| spec.name == policy);
        for spec in draft.manifest.policies.iter_mut().filter(|_| is_second_copy) {
            spec.shadows.clone_from(&change.shadows);
        }

        let mut candidate = self.loader(Some(&store)).load(&draft)?;
        if candidate.has(Kind::Planner) {
            candidate = candidate.with_gates_of(&self.loader(Some(&store)).load(&live)?);
        }
        if !candidate.has(Kind::Gate) && !candidate.has(Kind::Waiver) {
            return Err(EngineError::Invalid(format!(
                "`{policy}` is no gate, so it has no verdicts to compare; try it in advise mode"
            )));
        }
        let (decisions, changes) = runtime::backtest(
            &candidate,
            &store,
            &self.resources(),
            since.unwrap_or(Timestamp::MIN),
        )?;
        if decisions == 0 { Err(nothing()) } else { Ok(Backtest { policy, decisions, changes }) }
    }
}
