//! Lets the waiver policies review the quarantine, and passes their notices on to owners and trackers.

use std::collections::BTreeMap;

use super::{Watcher, messages};
use crate::engine::EngineError;
use crate::model::api::{Reviewed, WatchReport};
use crate::model::{
    Address, Digest, Effect, Kind, Notice, QuarantineChange, Round, TicketOrder, Topic,
};
use crate::runtime::capabilities::{PolicyInput, ReviewInput};
use crate::store::RoundUpdate;

impl Watcher<'_> {
    /// Whether a review could find anything to do.
    pub fn has_review(self) -> Result<bool, EngineError> {
        let is_wanted = self.repository.services.settings.tickets.is_some()
            || !self.store()?.quarantine()?.is_empty();
        Ok(self.repository.generation.has_busy_waiver(is_wanted))
    }

    pub fn review(self) -> WatchReport<Reviewed> {
        let mut report = WatchReport::default();
        if report.unless_failed(self.has_review()) == Some(true) {
            report.take(self.hold_review());
        }
        report
    }

    fn hold_review(self) -> Result<(Round, Vec<Notice>), EngineError> {
        let store = self.store()?;
        let input = || {
            Ok(PolicyInput::Review(ReviewInput {
                jobs: self.tracked_jobs(&store)?,
                entries: store.quarantine()?,
            }))
        };
        // The builds of chains are synced into the store, whatever the back end is.
        let resources = match self.watchlist().chains().next() {
            Some(_) => self.repository.resources_with_local_history(),
            None => self.repository.resources(),
        };
        let topic = Topic { kind: Kind::Waiver, name: "the quarantine".to_owned() };
        self.settle(&store, (topic, resources), input, |_, round| {
            let (mut changes, mut notices) = (Vec::new(), Vec::new());
            for outcome in round.enforced() {
                let Some(review) = outcome.assessment.review() else { continue };
                let change = |test: &String, entry| QuarantineChange {
                    at: round.at,
                    by: format!("policy {}", outcome.policy.name),
                    test: test.clone(),
                    entry,
                };
                changes.extend(review.releases.iter().map(|test| change(test, None)));
                changes.extend(
                    review.additions.iter().map(|entry| change(&entry.test, Some(entry.clone()))),
                );
                notices.extend(review.notices.iter().cloned());
            }
            Ok((RoundUpdate::Review { changes, effects: self.effects(round, &notices) }, notices))
        })
    }

    /// One message for each address, and one order for each ticket.
    fn effects(self, round: &Round, notices: &[Notice]) -> Vec<Effect> {
        let settings = &self.repository.services.settings;
        let message = |about: &str, notices: &[&Notice]| {
            messages::of_notices(
                Digest::of_parts([&round.id, about]).short(),
                round.at,
                notices,
                settings,
            )
        };
        let mut news: BTreeMap<&Address, Vec<&Notice>> = BTreeMap::new();
        let mut effects = Vec::new();
        for notice in notices {
            for address in self.watchlist().addresses_of(&notice.owner) {
                news.entry(address).or_default().push(notice);
            }
            if let Some((change, settings)) = notice.ticket.zip(settings.tickets.clone()) {
                let mut message = message(&notice.test, &[notice]);
                message.title = format!("Flaky test: {}", notice.test);
                effects.push(Effect::Ticket(TicketOrder {
                    id: Digest::of(notice.test.as_bytes()).short(),
                    change,
                    settings,
                    message,
                }));
            }
        }
        let notify = |(to, notices): (&Address, Vec<&Notice>)| Effect::Notify {
            to: to.clone(),
            message: message(&to.to_string(), &notices),
        };
        effects.extend(news.into_iter().map(notify));
        effects
    }
}
