//! Watches branches: finds their issues, announces them, starts builds and issues visas. The
//! policies decide each of these, and this module acts on what they say.

mod announce;
mod details;
mod detect;
mod messages;
mod observe;
mod review;
mod sources;
mod trigger;
mod visa;

use std::error::Error;
use std::sync::Arc;
use std::{panic, thread};

pub use self::detect::Source;
pub use self::trigger::TriggerMode;
use crate::engine::outbox::Undelivered;
use crate::engine::{EngineError, Repository};
use crate::model::api::{Listing, WatchReport};
use crate::model::{Clock, Mode, Recipient, Round, Topic, Watchlist, with_causes};
use crate::runtime::capabilities::{PolicyInput, Question, Resources};
use crate::runtime::{self};
use crate::store::{Backlog, RoundUpdate, Store, WriteResult};

#[derive(Clone, Copy)]
pub struct Watcher<'a> {
    pub repository: &'a Repository,
    pub clock: Clock,
}

impl Repository {
    pub fn watcher(&self, clock: Clock) -> Watcher<'_> {
        Watcher { repository: self, clock }
    }
}

impl<'a> Watcher<'a> {
    /// Sends the effects that are due for these recipients, and returns the failures. A server
    /// sends them in the background instead.
    pub fn deliver(self, recipients: impl IntoIterator<Item = Recipient>) -> Vec<String> {
        let send = |recipient| match self.repository.send(&recipient, self.clock) {
            Ok(failures) => failures.iter().map(Undelivered::describe).collect(),
            Err(error) => vec![with_causes(&error)],
        };
        side_by_side(recipients, send).concat()
    }

    /// A note for each of these recipients that has effects waiting for a retry.
    pub fn waiting(self, recipients: &[Recipient]) -> Result<Vec<String>, EngineError> {
        let backlogs = self
            .store()?
            .backlogs()?
            .into_iter()
            .filter(|backlog| recipients.contains(&backlog.recipient));
        let note = |Backlog { recipient, effects, last_error }| {
            format!("Waiting for another try: {effects} for {recipient}, after: {last_error}")
        };
        Ok(backlogs.map(note).collect())
    }

    /// Holds a round and stores it with its update. If another round about the topic is stored in
    /// the meantime, the round is held again on the newer state.
    fn settle<T>(
        self,
        store: &Store,
        (topic, resources): (Topic, Resources),
        input: impl Fn() -> Result<PolicyInput, EngineError>,
        act: impl Fn(&Question, &Round) -> Result<(RoundUpdate, T), EngineError>,
    ) -> Result<(Round, T), EngineError> {
        loop {
            let sequence = store.round_sequence(&topic)?;
            let question =
                Question { input: input()?, at: self.clock.now(), resources: resources.clone() };
            let question = Arc::new(question);
            let round = runtime::hold_round(
                &self.repository.generation,
                store,
                &topic,
                sequence,
                &question,
            )?;
            let (update, result) = act(&question, &round)?;
            let components = self.repository.generation.components_of(topic.kind);
            if store.commit_round(&round, &components, &update, sequence)? == WriteResult::Done {
                return Ok((round, result));
            }
        }
    }

    fn store(self) -> Result<Store, EngineError> {
        Ok(self.repository.data.store()?)
    }

    pub fn watchlist(self) -> &'a Watchlist {
        &self.repository.services.settings.watchlist
    }
}

impl<T: Listing> WatchReport<T> {
    /// Adds a round and its results to the report, or adds the error.
    fn take(&mut self, outcome: Result<(Round, Vec<T::Item>), EngineError>) {
        let Some((round, items)) = self.unless_failed(outcome) else { return };
        for outcome in round.outcomes.iter().filter(|outcome| outcome.policy.mode == Mode::Advise) {
            let failure =
                |error| format!("advisory policy {} failed: {error}", outcome.policy.name);
            self.notes.extend(outcome.error.as_ref().map(failure));
        }
        for outcome in &round.outcomes {
            self.log
                .extend(outcome.log.iter().map(|line| (outcome.policy.name.clone(), line.clone())));
        }
        self.rounds.push(round.id);
        self.results.items().extend(items);
    }

    fn unless_failed<V>(&mut self, outcome: Result<V, impl Error>) -> Option<V> {
        outcome.map_err(|error| self.failures.push(with_causes(&error))).ok()
    }
}

/// Runs `work` on a separate thread for each item, so that a slow service delays no other.
fn side_by_side<I: Send, T: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    thread::scope(|scope| {
        let threads: Vec<_> = items.into_iter().map(|item| scope.spawn(|| work(item))).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|cause| panic::resume_unwind(cause)))
            .collect()
    })
}
