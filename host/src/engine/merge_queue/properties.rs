//! Property tests of the queue with the stock policy, for any order of events.

use std::cell::RefCell;
use std::collections::BTreeSet;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select, subsequence};
use proptest::{bool, option};
use serde_json::{Value, json};

use super::simulation::{Event, Simulation};
use super::tests::load;
use crate::model::api::QueueStatus;
use crate::model::{EntryState, Queue};

const MAX_ENTRIES: usize = 8;
/// A queue that has not emptied after this many more green runs never will.
const MAX_FINAL_RUNS: usize = 1000;

/// An event that picks its entry by position, so that proptest can shrink each step separately.
#[derive(Clone, Debug)]
enum Step {
    Add { targets: Vec<String>, conflict: Option<Index> },
    Pass { run: Index, tests: Option<Vec<String>> },
    Fail { run: Index, tests: Vec<String> },
    Cancel(Index),
    Restart(Index),
    Push,
}

/// A sequence of steps. The settings are swapped once, at `swap_at`.
#[derive(Debug)]
struct Story {
    settings: [Value; 2],
    swap_at: Index,
    steps: Vec<Step>,
}

fn settings() -> impl Strategy<Value = Value> {
    (select(&["linear", "parallel"][..]), bool::weighted(0.75), 0..4, 1..5, 0..2).prop_map(
        |(mode, optimistic, depth, concurrency, reruns)| {
            json!({
                "mode": mode,
                "optimistic": optimistic,
                "pending_failure_depth": depth,
                "concurrency": concurrency,
                "reruns": reruns,
            })
        },
    )
}

fn step() -> impl Strategy<Value = Step> {
    let some = |names: &[&str]| {
        subsequence(names.iter().map(ToString::to_string).collect::<Vec<_>>(), 0..=names.len())
    };
    let place = any::<Index>;
    prop_oneof![
        8 => (some(&["x", "y", "z"]), option::weighted(0.17, place()))
            .prop_map(|(targets, conflict)| Step::Add { targets, conflict }),
        6 => (place(), option::of(some(&["t", "u"])))
            .prop_map(|(run, tests)| Step::Pass { run, tests }),
        3 => (place(), some(&["t", "u"])).prop_map(|(run, tests)| Step::Fail { run, tests }),
        1 => place().prop_map(Step::Cancel),
        1 => place().prop_map(Step::Restart),
        1 => Just(Step::Push),
    ]
}

fn story() -> impl Strategy<Value = Story> {
    ([settings(), settings()], any::<Index>(), vec(step(), 1..60))
        .prop_map(|(settings, swap_at, steps)| Story { settings, swap_at, steps })
}

impl Step {
    /// `None` if the step cannot happen to this queue. `number` is the step's index.
    fn event(self, queue: &Queue, number: usize, added: &mut usize) -> Option<Event> {
        let pick =
            |ids: Vec<&String>, place: Index| (!ids.is_empty()).then(|| (*place.get(&ids)).clone());
        let anyone = |place| pick(queue.entries.iter().map(|entry| &entry.id).collect(), place);
        let running = |place| pick(queue.running().map(|(entry, _)| &entry.id).collect(), place);
        Some(match self {
            Self::Add { .. } if *added == MAX_ENTRIES => return None,
            Self::Add { targets, conflict } => {
                *added += 1;
                let conflicts = Vec::from_iter(conflict.and_then(anyone));
                Event::Add { id: added.to_string(), targets, conflicts }
            }
            Self::Pass { run, tests } => {
                Event::Pass { id: running(run)?, tests: tests.map(BTreeSet::from_iter) }
            }
            Self::Fail { run, tests } => {
                Event::Fail { id: running(run)?, tests: BTreeSet::from_iter(tests) }
            }
            Self::Cancel(place) => Event::Cancel(anyone(place)?),
            Self::Restart(place) => Event::Restart(anyone(place)?),
            Self::Push => Event::Push(format!("push {number}")),
        })
    }
}

/// Checks a story against the simulated repository, without trusting the queue's own records.
#[derive(Default)]
struct Auditor {
    /// The changes that were part of a green run.
    proven: BTreeSet<String>,
    pushes: Vec<String>,
    /// The changes on the base, newest first.
    base: Vec<String>,
    ended: BTreeSet<String>,
}

impl Auditor {
    fn apply(&mut self, simulation: &Simulation, before: &Queue, event: &Event) {
        simulation.happen(event.clone()).unwrap();
        simulation.settle().unwrap();
        let backend = &simulation.backend;
        match event {
            Event::Pass { id, .. } => {
                let (_, run) = before.running().find(|(entry, _)| entry.id == *id).unwrap();
                self.proven.extend(backend.changes(&run.commit));
            }
            Event::Push(name) => {
                self.pushes.push(name.clone());
                let on_base = backend.changes(&backend.base()).into_iter();
                self.proven =
                    on_base.filter(|change| self.base.contains(change) || change == name).collect();
            }
            _ => {}
        }
        self.audit(simulation);
    }

    fn audit(&mut self, simulation: &Simulation) {
        let Self { proven, base, ended, .. } = self;
        let now = simulation.backend.changes(&simulation.backend.base());
        assert!(now.ends_with(base), "the base went from {base:?} to {now:?}");
        assert!(
            now.iter().all(|change| proven.contains(change)),
            "{now:?} landed, and only {proven:?} passed"
        );
        assert_eq!(now.iter().collect::<BTreeSet<_>>().len(), now.len(), "merged twice");
        *base = now;

        let entries = simulation.status().unwrap().entries;
        for entry in entries.iter().filter(|entry| entry.ended_at.is_some()) {
            if ended.insert(entry.id.clone()) && entry.state == EntryState::Failed {
                let tested =
                    entry.run.iter().flat_map(|run| simulation.backend.changes(&run.commit));
                let mut others =
                    tested.chain(entry.tested_on.clone()).filter(|change| *change != entry.id);
                assert!(
                    others.all(|change| base.contains(&change)),
                    "{} was blamed beside others",
                    entry.id
                );
                assert!(entry.trouble().is_some(), "{} was blamed for nothing", entry.id);
            }
        }
    }
}

/// Plays the steps, and then lets every run pass until none is left.
fn play(Story { settings, swap_at, steps }: Story) -> QueueStatus {
    let [first, second] = settings.map(|settings| load(&settings));
    let (mut simulation, mut auditor) = (Simulation::new(&first).unwrap(), Auditor::default());
    let (swap_at, mut added) = (swap_at.index(steps.len()), 0);
    for (number, step) in steps.into_iter().enumerate() {
        if number == swap_at {
            simulation.generation = &second;
            simulation.settle().unwrap();
            auditor.audit(&simulation);
        }
        let before = simulation.settle().unwrap();
        if let Some(event) = step.event(&before, number, &mut added) {
            auditor.apply(&simulation, &before, &event);
        }
    }
    for _ in 0..MAX_FINAL_RUNS {
        let before = simulation.settle().unwrap();
        let Some((entry, _)) = before.running().next() else { break };
        auditor.apply(&simulation, &before, &Event::Pass { id: entry.id.clone(), tests: None });
    }

    let status = simulation.status().unwrap();
    assert_eq!(status.entries.len(), added);
    assert!(status.entries.iter().all(|entry| entry.ended_at.is_some()), "{:#?}", status.entries);
    let merged = auditor.base.into_iter().rev().filter(|change| !auditor.pushes.contains(change));
    assert_eq!(merged.collect::<Vec<_>>(), status.merged);
    status
}

#[test]
fn in_any_order_of_events_every_entry_ends_merges_only_on_a_green_run_and_is_blamed_only_alone() {
    let seen = RefCell::new(BTreeSet::new());
    proptest!(ProptestConfig::with_cases(150), |(story in story())| {
        seen.borrow_mut().extend(play(story).entries.iter().map(|entry| {
            let is_vouched_for = entry.vouched_by.is_some() && entry.red.is_some();
            (entry.state.to_string(), is_vouched_for, entry.conflict.is_some())
        }));
    });
    for case in [
        ("merged", true, false),
        ("failed", false, true),
        ("failed", false, false),
        ("cancelled", false, false),
    ] {
        let is_seen = seen.borrow().contains(&(case.0.to_owned(), case.1, case.2));
        assert!(is_seen, "no story came to {case:?}");
    }
}
