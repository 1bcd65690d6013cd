//! A scenario: what happens to a queue, event by event.

use std::collections::BTreeSet;

use serde::Deserialize;

use super::Simulation;
use crate::engine::merge_queue::{self, QueueError};
use crate::model::{EntryState, RunResult, Settings};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with `events`")]
pub struct Script {
    #[serde(default)]
    pub settings: Settings,
    pub events: Vec<Event>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Keys")]
pub enum Event {
    Add {
        id: String,
        targets: Vec<String>,
        conflicts: Vec<String>,
    },
    Pass {
        id: String,
        tests: Option<BTreeSet<String>>,
    },
    Fail {
        id: String,
        tests: BTreeSet<String>,
    },
    Cancel(String),
    Restart(String),
    /// A push directly to the base.
    Push(String),
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "an event")]
struct Keys {
    add: Option<String>,
    pass: Option<String>,
    fail: Option<String>,
    cancel: Option<String>,
    restart: Option<String>,
    push: Option<String>,
    targets: Option<Vec<String>>,
    conflicts: Option<Vec<String>>,
    tests: Option<BTreeSet<String>>,
}

impl TryFrom<Keys> for Event {
    type Error = &'static str;

    fn try_from(
        Keys { add, pass, fail, cancel, restart, push, mut targets, mut conflicts, mut tests }: Keys,
    ) -> Result<Self, Self::Error> {
        let events = [
            add.map(|id| Self::Add {
                id,
                targets: targets.take().unwrap_or_default(),
                conflicts: conflicts.take().unwrap_or_default(),
            }),
            pass.map(|id| Self::Pass { id, tests: tests.take() }),
            fail.map(|id| Self::Fail { id, tests: tests.take().unwrap_or_default() }),
            cancel.map(Self::Cancel),
            restart.map(Self::Restart),
            push.map(Self::Push),
        ];
        let mut events = events.into_iter().flatten();
        match (events.next(), events.next()) {
            (Some(_), None) if targets.or(conflicts).is_some() => {
                Err("`targets` and `conflicts` go only with `add`")
            }
            (Some(_), None) if tests.is_some() => Err("`tests` goes only with `pass` or `fail`"),
            (Some(event), None) => Ok(event),
            _ => Err(
                "an event has just one of `add`, `pass`, `fail`, `cancel`, `restart` and `push`",
            ),
        }
    }
}

impl Simulation<'_> {
    /// The queue settles after each event.
    pub fn play(&self, events: &[Event]) -> Result<(), QueueError> {
        for (event, number) in events.iter().zip(1..) {
            self.happen(event.clone())
                .map_err(|error| QueueError::Invalid(format!("event {number}: {error}")))?;
            self.settle()?;
        }
        Ok(())
    }

    pub fn happen(&self, event: Event) -> Result<(), QueueError> {
        let report = |id: &str, result| {
            let queue = self.store.queue(&self.base)?.0;
            let run = queue.entries[queue.expect(id, EntryState::Testing)?].run.as_ref();
            run.map_or(Ok(()), |run| self.merge_queue().report(run.id, result).map(drop))
        };
        match event {
            Event::Add { id, targets, conflicts } => self.add(&id, targets, &conflicts),
            Event::Pass { id, tests } => report(&id, RunResult::Green { passed: tests }),
            Event::Fail { id, tests } => report(&id, RunResult::red("Its run was red.", tests)),
            Event::Cancel(id) => merge_queue::remove(
                &self.store,
                &self.base,
                &id,
                "It was taken out.",
                self.now.get(),
            ),
            Event::Restart(id) => merge_queue::restart(&self.store, &self.base, &id),
            Event::Push(name) => {
                self.backend.push(&name);
                Ok(())
            }
        }
    }
}
