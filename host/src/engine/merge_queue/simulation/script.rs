//! A scenario: what happens to a queue, event by event.

use std::collections::{BTreeMap, BTreeSet};

use jiff::SignedDuration;
use serde::Deserialize;

use super::Simulation;
use crate::engine::merge_queue::{self, QueueError};
use crate::model::{EntryState, Priority, RunResult, Settings, Suspects, Tally, TestId};

/// In a scenario's partial runs, a flaky test fails one attempt in this many.
const FLAKE_PERIOD: u32 = 5;

/// For each test, the entries that together make it fail. A test with none is flaky.
type Culprits = BTreeMap<String, Vec<String>>;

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
        priority: Priority,
    },
    Pass {
        id: String,
        tests: Option<BTreeSet<String>>,
    },
    Fail {
        id: String,
        tests: BTreeSet<String>,
        /// The failed tests that can be repeated.
        culprits: Culprits,
    },
    Cancel(String),
    Restart(String),
    /// A push directly to the base.
    Push(String),
    Wait {
        minutes: u32,
    },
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
    wait: Option<u32>,
    targets: Option<Vec<String>>,
    conflicts: Option<Vec<String>>,
    priority: Option<Priority>,
    tests: Option<BTreeSet<String>>,
    culprits: Option<Culprits>,
}

impl TryFrom<Keys> for Event {
    type Error = &'static str;

    fn try_from(mut keys: Keys) -> Result<Self, Self::Error> {
        let events = [
            keys.add.map(|id| Self::Add {
                id,
                targets: keys.targets.take().unwrap_or_default(),
                conflicts: keys.conflicts.take().unwrap_or_default(),
                priority: keys.priority.take().unwrap_or_default(),
            }),
            keys.pass.map(|id| Self::Pass { id, tests: keys.tests.take() }),
            keys.fail.map(|id| Self::Fail {
                id,
                tests: keys.tests.take().unwrap_or_default(),
                culprits: keys.culprits.take().unwrap_or_default(),
            }),
            keys.cancel.map(Self::Cancel),
            keys.restart.map(Self::Restart),
            keys.push.map(Self::Push),
            keys.wait.map(|minutes| Self::Wait { minutes }),
        ];
        let mut events = events.into_iter().flatten();
        match (events.next(), events.next()) {
            (Some(_), None) if keys.targets.or(keys.conflicts).is_some() => {
                Err("`targets` and `conflicts` go only with `add`")
            }
            (Some(_), None) if keys.priority.is_some() => Err("`priority` goes only with `add`"),
            (Some(_), None) if keys.tests.is_some() => {
                Err("`tests` goes only with `pass` or `fail`")
            }
            (Some(_), None) if keys.culprits.is_some() => Err("`culprits` goes only with `fail`"),
            (Some(event), None) => Ok(event),
            _ => Err(
                "an event has just one of `add`, `pass`, `fail`, `cancel`, `restart`, `push` and `wait`",
            ),
        }
    }
}

impl Simulation<'_> {
    /// The queue settles after each event. Partial runs end at once.
    pub fn play(&self, events: &[Event]) -> Result<(), QueueError> {
        let mut causes = Culprits::new();
        for (event, number) in events.iter().zip(1..) {
            self.happen(event.clone())
                .map_err(|error| QueueError::Invalid(format!("event {number}: {error}")))?;
            if let Event::Fail { culprits, .. } = event {
                causes.extend(culprits.clone());
            }
            self.finish_partial_runs(&causes)?;
        }
        Ok(())
    }

    pub fn happen(&self, event: Event) -> Result<(), QueueError> {
        match event {
            Event::Add { id, targets, conflicts, priority } => {
                self.add(&id, targets, &conflicts, priority)
            }
            Event::Pass { id, tests } => self.finish(&id, RunResult::Green { passed: tests }),
            Event::Fail { id, mut tests, culprits } => {
                tests.extend(culprits.keys().cloned());
                let repeatable = culprits.keys().map(|test| TestId::new("", test));
                let suspects = Suspects::new(repeatable, tests.len() == culprits.len());
                self.finish(&id, RunResult::red("Its run was red.", tests).with_suspects(suspects))
            }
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
            Event::Wait { minutes } => {
                let later = self.now.get().checked_add(SignedDuration::from_mins(minutes.into()));
                self.now
                    .set(later.map_err(|_| QueueError::Invalid("that is too long".to_owned()))?);
                Ok(())
            }
        }
    }

    /// Ends the run that tests an entry, which may be the run of its batch.
    fn finish(&self, id: &str, result: RunResult) -> Result<(), QueueError> {
        let queue = self.store.queue(&self.base)?.0;
        let carrier = queue.entries[queue.position(id)?].carrier.as_deref().unwrap_or(id);
        let run = queue.entries[queue.expect(carrier, EntryState::Testing)?].run.as_ref();
        run.map_or(Ok(()), |run| {
            self.merge_queue().report(run.id, result, self.now.get()).map(drop)
        })
    }

    fn finish_partial_runs(&self, causes: &Culprits) -> Result<(), QueueError> {
        while let Some((_, run)) = self.settle()?.running_partly().next() {
            let changes: Vec<String> =
                run.commit.iter().flat_map(|commit| self.backend.changes(commit)).collect();
            let tally = |test: String| {
                let failures = match &causes.get(&test)?[..] {
                    [] => run.times / FLAKE_PERIOD,
                    culprits if culprits.iter().all(|id| changes.contains(id)) => run.times,
                    _ => 0,
                };
                Some((test, Tally { attempts: run.times, failures }))
            };
            let tallies = run.tests.iter().map(ToString::to_string).filter_map(tally).collect();
            self.merge_queue().report_partial(run.id, tallies)?;
        }
        Ok(())
    }
}
