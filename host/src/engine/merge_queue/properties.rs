//! Property tests of the queue with the stock policy, for any order of events.

use std::cell::RefCell;
use std::collections::BTreeSet;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select, subsequence};
use proptest::{bool, option};
use serde_json::{Value, json};
use strum::VariantArray;

use super::simulation::{Event, Simulation};
use super::tests::load;
use crate::model::api::QueueStatus;
use crate::model::{Entry, EntryState, Priority, Queue, Tally};

const MAX_ENTRIES: usize = 10;
/// A queue that has not emptied after this many more green runs never will.
const MAX_FINAL_RUNS: usize = 1000;

/// An event that picks its entry by position, so that proptest can shrink each step separately.
#[derive(Clone, Debug)]
enum Step {
    Add {
        targets: Vec<String>,
        conflict: Option<Index>,
        priority: Priority,
    },
    Pass {
        run: Index,
        tests: Option<Vec<String>>,
    },
    Fail {
        run: Index,
        tests: Vec<String>,
        can_repeat: bool,
    },
    /// Ends the partial runs. Their tests fail with this entry, and else this often in 30 attempts.
    Repeat {
        culprit: Option<Index>,
        failures: Option<u32>,
    },
    Wait,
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
    let batching = (1..5, bool::weighted(0.7));
    (select(&["linear", "parallel"][..]), bool::weighted(0.75), 0..4, 1..5, 0..2, batching)
        .prop_map(
            |(mode, optimistic, depth, concurrency, reruns, (batch_size, targeted_reruns))| {
                json!({
                    "mode": mode,
                    "optimistic": optimistic,
                    "pending_failure_depth": depth,
                    "concurrency": concurrency,
                    "reruns": reruns,
                    "batch_size": batch_size,
                    "targeted_reruns": targeted_reruns,
                })
            },
        )
}

fn step() -> impl Strategy<Value = Step> {
    let some = |names: &[&str]| {
        subsequence(names.iter().map(ToString::to_string).collect::<Vec<_>>(), 0..=names.len())
    };
    let place = any::<Index>;
    let priority =
        option::weighted(0.3, select(Priority::VARIANTS)).prop_map(Option::unwrap_or_default);
    prop_oneof![
        10 => (some(&["x", "y", "z"]), option::weighted(0.17, place()), priority)
            .prop_map(|(targets, conflict, priority)| Step::Add { targets, conflict, priority }),
        5 => (place(), option::of(some(&["t", "u"])))
            .prop_map(|(run, tests)| Step::Pass { run, tests }),
        5 => (place(), some(&["t", "u"]), bool::weighted(0.7))
            .prop_map(|(run, tests, can_repeat)| Step::Fail { run, tests, can_repeat }),
        6 => (option::weighted(0.7, place()), option::weighted(0.9, select(&[0, 0, 2, 10][..])))
            .prop_map(|(culprit, failures)| Step::Repeat { culprit, failures }),
        1 => Just(Step::Wait),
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
            Self::Add { targets, conflict, priority } => {
                *added += 1;
                let conflicts = Vec::from_iter(conflict.and_then(anyone));
                Event::Add { id: added.to_string(), targets, conflicts, priority }
            }
            Self::Pass { run, tests } => {
                Event::Pass { id: running(run)?, tests: tests.map(BTreeSet::from_iter) }
            }
            Self::Fail { run, tests, can_repeat } => Event::Fail {
                id: running(run)?,
                culprits: tests
                    .iter()
                    .filter(|_| can_repeat)
                    .map(|test| (test.clone(), Vec::new()))
                    .collect(),
                tests: BTreeSet::from_iter(tests),
            },
            Self::Repeat { .. } => return None,
            Self::Wait => Event::Wait { minutes: 5 },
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
    /// The changes of each green run.
    green: Vec<Vec<String>>,
    /// The changes of each partial run that had failures, newest first.
    failing: Vec<Vec<String>>,
    pushes: Vec<String>,
    /// The changes on the base, newest first.
    base: Vec<String>,
    ended: BTreeSet<String>,
}

impl Auditor {
    fn apply(&mut self, simulation: &Simulation, before: &Queue, event: &Event) {
        simulation.happen(event.clone()).unwrap();
        let after = simulation.settle().unwrap();
        let backend = &simulation.backend;
        match event {
            Event::Add { .. }
                if after.entries.iter().all(|entry| entry.priority < Priority::Urgent) =>
            {
                let goes_on = |id| after.running().any(|(_, run)| run.id == id);
                let has_ended = |entry: &Entry| after.position(&entry.id).is_err();
                assert!(
                    before.running().all(|(_, run)| goes_on(run.id))
                        || before.entries.iter().any(has_ended),
                    "a run was interrupted"
                );
            }
            Event::Pass { id, .. } => {
                let (_, run) = before.running().find(|(entry, _)| entry.id == *id).unwrap();
                self.proven.extend(backend.changes(&run.commit));
                self.green.push(backend.changes(&run.commit));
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

    /// Ends partial runs until none is left. `failures` says how many attempts fail on these changes.
    fn repeat(
        &mut self,
        simulation: &Simulation,
        failures: impl Fn(&[String], u32) -> Option<u32>,
    ) {
        while let Some((_, run)) = simulation.settle().unwrap().running_partly().next() {
            let changes = simulation.backend.changes(run.commit.as_ref().unwrap());
            let tally = failures(&changes, run.times)
                .map(|failures| Tally { attempts: run.times, failures });
            self.failing.extend(tally.filter(|tally| tally.failures > 0).map(|_| changes));
            let tallies = run.tests.iter().filter_map(|test| Some((test.to_string(), tally?)));
            simulation.merge_queue().report_partial(run.id, tallies.collect()).unwrap();
            simulation.settle().unwrap();
            self.audit(simulation);
        }
    }

    fn audit(&mut self, simulation: &Simulation) {
        let Self { proven, base, ended, failing, .. } = self;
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
            let is_on_top = |changes: &Vec<String>| changes.first() == Some(&entry.id);
            if ended.insert(entry.id.clone())
                && entry.state == EntryState::Failed
                && !failing.iter().any(is_on_top)
            {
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
        if let Step::Repeat { culprit, failures } = step {
            let culprit = culprit
                .filter(|_| !before.entries.is_empty())
                .map(|place| &place.get(&before.entries).id);
            auditor.repeat(&simulation, |changes, times| {
                if culprit.is_some_and(|id| changes.contains(id)) { Some(times) } else { failures }
            });
        } else if let Some(event) = step.event(&before, number, &mut added) {
            auditor.apply(&simulation, &before, &event);
        }
    }
    for _ in 0..MAX_FINAL_RUNS {
        auditor.repeat(&simulation, |_, _| Some(0));
        let before = simulation.settle().unwrap();
        let Some((entry, _)) = before.running().next() else { break };
        auditor.apply(&simulation, &before, &Event::Pass { id: entry.id.clone(), tests: None });
    }

    let status = simulation.status().unwrap();
    assert_eq!(status.entries.len(), added);
    assert!(status.entries.iter().all(|entry| entry.ended_at.is_some()), "{:#?}", status.entries);
    let landed = || status.entries.iter().filter(|entry| entry.state == EntryState::Merged);
    for (one, other) in landed().flat_map(|one| landed().map(move |other| (one, other))) {
        let overlap =
            one.targets.is_empty() || one.targets.iter().any(|own| other.targets.contains(own));
        let has_both =
            |changes: &Vec<String>| changes.contains(&one.id) && changes.contains(&other.id);
        assert!(
            !overlap || auditor.green.iter().any(has_both),
            "{} never met {}",
            one.id,
            other.id
        );
    }
    let merged = auditor.base.into_iter().rev().filter(|change| !auditor.pushes.contains(change));
    assert_eq!(merged.collect::<Vec<_>>(), status.merged);
    status
}

/// What is remarkable about how an entry ended.
fn marks(entry: &Entry) -> impl Iterator<Item = &'static str> {
    let (is_merged, has_failed) =
        (entry.state == EntryState::Merged, entry.state == EntryState::Failed);
    let is_culprit =
        entry.reason.as_ref().is_some_and(|reason| reason.contains("attempts with this change"));
    let marks = [
        ("vouched for", is_merged && entry.vouched_by.is_some() && entry.red.is_some()),
        ("merged in a batch", is_merged && entry.carrier.is_some()),
        ("overtaken", is_merged && entry.overtaken > 0),
        ("in conflict", has_failed && entry.conflict.is_some()),
        ("blamed by a partial run", has_failed && is_culprit),
        ("blamed by a full run", has_failed && entry.conflict.is_none() && !is_culprit),
        ("cancelled", entry.state == EntryState::Cancelled),
    ];
    marks.into_iter().filter_map(|(mark, applies)| applies.then_some(mark))
}

#[test]
fn in_any_order_of_events_every_entry_ends_merges_only_on_a_green_run_and_is_blamed_only_for_itself()
 {
    let seen = RefCell::new(BTreeSet::new());
    proptest!(ProptestConfig::with_cases(200), |(story in story())| {
        seen.borrow_mut().extend(play(story).entries.iter().flat_map(marks));
    });
    assert_eq!(seen.borrow().len(), 7, "the stories came only to {seen:?}");
}
