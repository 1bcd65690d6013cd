//! Tests of the actions that the queue refuses from any policy, and of recovery from a crash.

use std::cell::Cell;

use std::sync::LazyLock;

use serde_json::json;

use super::simulation::{Event, SimulatedBackend, Simulation};
use super::*;
use crate::config::Config;
use crate::model::api::PolicyChange;
use crate::model::{CommitId, Entry, Priority, QueueAction};
use crate::runtime::sandbox::Sandbox;
use crate::runtime::{Draft, Loader};

static SANDBOX: LazyLock<Sandbox> = LazyLock::new(|| Sandbox::new(None));
pub static STOCK: LazyLock<Generation> = LazyLock::new(|| load(&json!({})));

pub fn load(settings: &serde_json::Value) -> Generation {
    let mut draft = Draft::read(Config::default()).unwrap().only_for(Kind::Queue);
    let change =
        PolicyChange { settings: settings.as_object().unwrap().clone(), ..PolicyChange::default() };
    draft.change(&PolicyName::new("optimistic-merge"), &change).unwrap();
    Loader { sandbox: &SANDBOX, store: None }.load(&draft).unwrap()
}

fn add(id: &str) -> Event {
    add_with(id, &[], &[])
}

fn add_with(id: &str, targets: &[&str], conflicts: &[&str]) -> Event {
    let (targets, conflicts) = (names(targets), names(conflicts));
    Event::Add { id: id.to_owned(), targets, conflicts, priority: Priority::Normal }
}

fn names(names: &[&str]) -> Vec<String> {
    names.iter().map(ToString::to_string).collect()
}

fn pass(id: &str) -> Event {
    Event::Pass { id: id.to_owned(), tests: None }
}

#[test]
fn a_late_result_of_a_superseded_run_is_ignored() {
    let simulation = Simulation::new(&STOCK).unwrap();
    simulation.play(&[add("A"), add("B"), Event::Cancel("A".to_owned())]).unwrap();
    for superseded in [1, 2] {
        assert!(
            !simulation
                .merge_queue()
                .report(superseded, RunResult::Green { passed: None }, Timestamp::UNIX_EPOCH)
                .unwrap()
        );
    }
    assert_eq!(simulation.settle().unwrap().entries[0].state, EntryState::Testing);
}

#[test]
fn whatever_a_policy_asks_for_is_checked() {
    let simulation = Simulation::new(&STOCK).unwrap();
    let fail = Event::Fail {
        id: "A".to_owned(),
        tests: [].into(),
        culprits: [("t".to_owned(), Vec::new())].into(),
    };
    simulation.play(&[add("A"), add("B"), add_with("C", &[], &["A"]), fail]).unwrap();
    simulation.happen(add("D")).unwrap();
    simulation.happen(add_with("E", &["x"], &[])).unwrap();
    let queue = simulation.merge_queue().store.queue(simulation.merge_queue().base).unwrap().0;
    let batch = |on, members| QueueAction::StartBatch {
        entry: "E".to_owned(),
        on: names(on),
        targets: Vec::new(),
        members: names(members),
    };
    let partial = |entry: &str, changes, tests, times| QueueAction::StartPartial {
        entry: entry.to_owned(),
        changes: names(changes),
        tests: names(tests),
        times,
    };
    let overtake = |entry: &str, before: &str| QueueAction::Overtake {
        entry: entry.to_owned(),
        before: before.to_owned(),
    };
    let start = |entry: &str, on, targets| QueueAction::Start {
        entry: entry.to_owned(),
        on: names(on),
        targets: names(targets),
    };
    let [a, b, c] = ["A", "B", "C"].map(str::to_owned);
    for (action, cause) in [
        (QueueAction::Merge { entry: a }, "is pending_failure, not passed"),
        (QueueAction::Merge { entry: b.clone() }, "is testing, not passed"),
        (QueueAction::Merge { entry: "Z".to_owned() }, "not in the queue"),
        (QueueAction::Rerun { entry: b }, "is testing"),
        (QueueAction::Rerun { entry: c }, "it has a conflict"),
        (start("B", &[], &[]), "not pending"),
        (start("D", &["E"], &[]), "`E` is not before it"),
        (start("D", &["D"], &[]), "`D` is not before it"),
        (start("D", &[], &["x"]), "targets of `D`"),
        (start("E", &["D"], &["x"]), "targets of `D`"),
        (batch(&[], &["D"]), "leave out its member `D`"),
        (batch(&["B"], &["B"]), "`B` is testing"),
        (partial("B", &[], &["t"], 1), "among its suspects"),
        (partial("A", &[], &["t", "u"], 1), "among its suspects"),
        (partial("A", &["B"], &["t"], 1), "`B` was not in its run"),
        (partial("A", &[], &["t"], 0), "from 1 to 1000"),
        (overtake("B", "A"), "`B` is testing"),
        (overtake("D", "E"), "`E` is not before it"),
    ] {
        let refusal = actions::apply(
            queue.clone(),
            &PolicyName::new("rogue"),
            &[action],
            &simulation.backend,
            Timestamp::UNIX_EPOCH,
        )
        .unwrap_err();
        assert!(
            refusal.to_string().contains("`rogue` asked") && refusal.to_string().contains(cause),
            "{refusal}"
        );
    }
}

#[test]
fn a_place_has_the_batch_and_a_wait_that_follows_from_earlier_runs() {
    let generation = load(&json!({ "batch_size": 2, "concurrency": 1 }));
    let simulation = Simulation::new(&generation).unwrap();
    simulation.play(&["A", "B", "C", "D", "E", "F"].map(add)).unwrap();
    assert_eq!(simulation.status().unwrap().places["A"].wait_seconds, None);

    simulation
        .play(&[Event::Wait { minutes: 30 }, pass("A"), Event::Wait { minutes: 10 }])
        .unwrap();
    let status = simulation.status().unwrap();
    let minutes = status.places.values().map(|place| place.wait_seconds.unwrap() / 60);
    assert_eq!(minutes.collect::<Vec<_>>(), [20, 20, 50, 50, 80]);
    assert_eq!((status.places["B"].number, &status.places["B"].batch), (1, &names(&["B", "C"])));
    assert_eq!(status.entries[1].state, EntryState::Testing);
}

#[test]
fn a_stream_of_urgent_entries_starves_nobody() {
    let simulation = Simulation::new(&STOCK).unwrap();
    let add = |id: String, priority| Event::Add {
        id,
        targets: Vec::new(),
        conflicts: Vec::new(),
        priority,
    };
    simulation.play(&[add("low".to_owned(), Priority::Low)]).unwrap();
    for id in (1..=16).map(|number: u32| number.to_string()) {
        simulation.play(&[add(id.clone(), Priority::Urgent), pass(&id)]).unwrap();
    }
    assert_eq!(simulation.status().unwrap().merged[14..], ["15", "low", "16"]);
}

/// Simulates a crash during the first move of the base.
struct CrashingBackend<'a> {
    backend: &'a SimulatedBackend,
    moves_first: bool,
    has_crashed: Cell<bool>,
}

impl MergeBackend for CrashingBackend<'_> {
    fn tip(&self) -> Result<CommitId, GitError> {
        if self.has_crashed.get() {
            return Err(GitError::Other("killed".to_owned()));
        }
        self.backend.tip()
    }

    fn merge(
        &self,
        onto: &CommitId,
        entry: &Entry,
    ) -> Result<Result<CommitId, Vec<String>>, GitError> {
        self.backend.merge(onto, entry)
    }

    fn contains(&self, tip: &CommitId, commit: &CommitId) -> Result<bool, GitError> {
        self.backend.contains(tip, commit)
    }

    fn advance(&self, from: &CommitId, to: &CommitId) -> Result<bool, GitError> {
        if self.moves_first {
            self.backend.advance(from, to)?;
        }
        self.has_crashed.set(true);
        Err(GitError::Other("killed".to_owned()))
    }
}

#[test]
fn a_landing_that_was_cut_short_is_finished_or_tested_again_and_never_made_twice() {
    for (moves_first, is_pushed_to, base, state) in [
        (false, false, "A", EntryState::Merged),
        (true, false, "A", EntryState::Merged),
        (true, true, "push A", EntryState::Merged),
        (false, true, "push", EntryState::Testing),
    ] {
        let simulation = Simulation::new(&STOCK).unwrap();
        simulation.play(&[add("A")]).unwrap();
        simulation.happen(pass("A")).unwrap();
        let crashing = CrashingBackend {
            backend: &simulation.backend,
            moves_first,
            has_crashed: Cell::new(false),
        };
        MergeQueue { backend: &crashing, ..simulation.merge_queue() }
            .settle(Timestamp::UNIX_EPOCH)
            .unwrap_err();
        assert!(crashing.has_crashed.get());
        assert!(
            simulation
                .happen(Event::Cancel("A".to_owned()))
                .unwrap_err()
                .to_string()
                .contains("being merged")
        );

        if is_pushed_to {
            simulation.backend.push("push");
        }
        simulation.settle().unwrap();
        assert_eq!(simulation.backend.changes(&simulation.backend.base()).join(" "), base);
        assert_eq!(simulation.status().unwrap().entries[0].state, state);
    }
}
