//! Keeps the forge up to date with each pull request's verdict.
//!
//! A check, a webhook and a poll only say which pull request to update. What is posted depends on
//! the store and the forge at the time of posting.

use super::{EngineError, Repository};
use crate::integrations::forge::Webhook;
use crate::integrations::http::HeaderMap;
use crate::model::{Effect, Subject};
use crate::store::Sequence;

impl Repository {
    /// Judges again if the last decision is out of date, and posts the verdict.
    pub(super) fn publish(&self, pr: u64) -> Result<(), EngineError> {
        let Some(forge) = &self.services.forge else { return Ok(()) };
        let pull = forge.with_labellers(forge.pull(pr)?)?;
        let Some(decision) = self.standing(pull.pull_request, &pull.head)? else { return Ok(()) };
        Ok(forge.publish(pr, &self.summary(&decision), self.code.path())?)
    }

    /// Finds changes whose webhook was missed, since a forge does not retry a failed delivery.
    pub fn poll_forge(&self) -> Result<(), EngineError> {
        let Some(forge) = &self.services.forge else { return Ok(()) };
        forge.check_reserve()?;
        let (store, open) = (self.data.store()?, forge.open_pulls()?);
        store.note_open_pulls(&open.iter().map(|pull| pull.number).collect::<Vec<_>>())?;
        for pull in open {
            let now = &pull.pull_request;
            let decision = store.latest_decision(&now.subject, &pull.head)?;
            if decision.is_some_and(|decision| !decision.pull_request.is_judged_like(now)) {
                store.enqueue(Effect::Publish { pr: pull.number })?;
            }
        }
        Ok(())
    }

    /// Only enqueues the work for a verified delivery, so that the forge gets its response in time.
    /// Returns whether the delivery concerns the merge queues.
    pub fn receive(
        &self,
        webhook: &Webhook,
        headers: &HeaderMap,
        body: &[u8],
    ) -> Result<bool, EngineError> {
        let forge =
            self.services.forge.as_ref().filter(|_| self.services.settings.expects(webhook));
        let forge = forge.ok_or_else(|| {
            EngineError::Invalid(format!("the configuration has no [{}] table", webhook.table))
        })?;
        let (delivery, store) = (forge.read_delivery(headers, body)?, self.data.store()?);
        for pr in delivery.pulls {
            if store.sequence(&Subject::Number(pr))? != Sequence(0) {
                store.enqueue(Effect::Publish { pr })?;
            }
        }
        delivery.activity.map_or(Ok(false), |activity| self.concerns_queue(&activity))
    }
}
