//! Properties of the engine under the stock policy, over random orders of events, and what the
//! engine refuses of any policy.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::sync::LazyLock;

use fastrand::Rng;
use serde_json::json;

use super::simulation::{Event, SimulatedBackend, Simulation};
use super::*;
use crate::config::Config;
use crate::model::api::PolicyChange;
use crate::model::{CommitId, Entry, QueueAction};
use crate::runtime::sandbox::Sandbox;
use crate::runtime::{Draft, Loader};

const SEEDS: u64 = 150;

static SANDBOX: LazyLock<Sandbox> = LazyLock::new(|| Sandbox::new(None).unwrap());
static STOCK: LazyLock<Generation> = LazyLock::new(|| load(&json!({}), None));

fn load(settings: &serde_json::Value, running: Option<&Generation>) -> Generation {
    let mut draft = Draft::read(Config::default()).unwrap().only_for(Kind::Queue);
    let change =
        PolicyChange { settings: settings.as_object().unwrap().clone(), ..PolicyChange::default() };
    draft.change(&PolicyName::new("optimistic-merge"), &change).unwrap();
    Loader { sandbox: &SANDBOX, store: None, running }.load(&draft).unwrap()
}

fn any_generation(dice: &mut Rng) -> Generation {
    let settings = json!({
        "mode": dice.choice(["linear", "parallel"]),
        "optimistic": dice.u8(..4) > 0,
        "pending_failure_depth": dice.u8(..4),
        "concurrency": dice.u8(1..5),
        "reruns": dice.u8(..2),
    });
    load(&settings, Some(&STOCK))
}

fn add(id: &str) -> Event {
    Event::Add { id: id.to_owned(), targets: Vec::new(), conflicts: Vec::new() }
}

fn pass(id: &str) -> Event {
    Event::Pass { id: id.to_owned(), tests: None }
}

/// While `added` is under the limit anything may happen. After that, runs only finish.
fn any_event(dice: &mut Rng, queue: &Queue, added: &mut u32) -> Option<Event> {
    let some = |dice: &mut Rng, names: &[&str]| {
        names.iter().filter(|_| dice.bool()).map(|name| (*name).to_owned()).collect::<Vec<_>>()
    };
    let anyone = dice.choice(&queue.entries).map(|entry| entry.id.clone());
    let running =
        dice.choice(queue.running().collect::<Vec<_>>()).map(|(entry, _)| entry.id.clone());
    Some(match (dice.u8(..20), *added < 8, anyone, running) {
        (0, true, Some(id), _) => Event::Cancel(id),
        (1, true, Some(id), _) => Event::Restart(id),
        (2, true, ..) => Event::Push(format!("push {}", dice.u64(..))),
        (3..11, true, anyone, _) | (_, true, anyone, None) => {
            *added += 1;
            Event::Add {
                id: added.to_string(),
                targets: some(dice, &["x", "y", "z"]),
                conflicts: Vec::from_iter(anyone.filter(|_| dice.u8(..6) == 0)),
            }
        }
        (.., Some(id)) if dice.u8(..3) == 0 => {
            Event::Fail { id, tests: some(dice, &["t", "u"]).into_iter().collect() }
        }
        (.., Some(id)) => Event::Pass {
            id,
            tests: dice.bool().then(|| some(dice, &["t", "u"]).into_iter().collect()),
        },
        (_, false, _, None) => return None,
    })
}

/// Plays one seed, and swaps the settings once on the way. `check` sees each event with the queue
/// before it, and the swap as no event.
fn play(seed: u64, mut check: impl FnMut(&Simulation, &Queue, Option<&Event>)) -> QueueStatus {
    let mut dice = Rng::with_seed(seed);
    let (first, second, swap_at) =
        (any_generation(&mut dice), any_generation(&mut dice), dice.u32(..30));
    let (mut simulation, mut added) = (Simulation::new(&first).unwrap(), 0);
    for step in 0..1000 {
        if step == swap_at {
            simulation.generation = &second;
            check(&simulation, &simulation.settle().unwrap(), None);
        }
        let before = simulation.settle().unwrap();
        let Some(event) = any_event(&mut dice, &before, &mut added) else { break };
        simulation.happen(event.clone()).unwrap();
        simulation.settle().unwrap();
        check(&simulation, &before, Some(&event));
    }
    simulation.status().unwrap()
}

#[test]
fn in_any_order_of_events_every_entry_ends_merges_only_on_a_green_run_and_is_blamed_only_alone() {
    let mut seen = BTreeSet::new();
    for seed in 0..SEEDS {
        // What the commits of green runs held, by the repository's account and not the engine's.
        let (mut proven, mut pushes, mut base) = (BTreeSet::new(), Vec::new(), Vec::new());
        let mut ended = BTreeSet::new();
        let status = play(seed, |simulation, before, event| {
            match event {
                Some(Event::Pass { id, .. }) => {
                    let (_, run) = before.running().find(|(entry, _)| entry.id == *id).unwrap();
                    proven.extend(simulation.backend.changes(&run.commit));
                }
                Some(Event::Push(name)) => {
                    pushes.push(name.clone());
                    proven = simulation
                        .backend
                        .changes(&simulation.backend.base())
                        .into_iter()
                        .filter(|change| base.contains(change) || change == name)
                        .collect();
                }
                _ => {}
            }
            let now = simulation.backend.changes(&simulation.backend.base());
            assert!(now.ends_with(&base), "seed {seed}: the base went from {base:?} to {now:?}");
            assert!(
                now.iter().all(|change| proven.contains(change)),
                "seed {seed}: {now:?} landed, and only {proven:?} passed"
            );
            assert_eq!(
                now.iter().collect::<BTreeSet<_>>().len(),
                now.len(),
                "seed {seed}: merged twice"
            );
            base = now;

            let entries = simulation.status().unwrap().entries;
            for entry in entries.iter().filter(|entry| entry.ended_at.is_some()) {
                if ended.insert(entry.id.clone()) && entry.state == EntryState::Failed {
                    let tested =
                        entry.run.iter().flat_map(|run| simulation.backend.changes(&run.commit));
                    let mut others =
                        tested.chain(entry.tested_on.clone()).filter(|change| *change != entry.id);
                    assert!(
                        others.all(|change| base.contains(&change)),
                        "seed {seed}: {} was blamed beside others",
                        entry.id
                    );
                    assert!(
                        entry.trouble().is_some(),
                        "seed {seed}: {} was blamed for nothing",
                        entry.id
                    );
                }
            }
        });
        assert!(
            status.entries.len() == 8
                && status.entries.iter().all(|entry| entry.ended_at.is_some()),
            "seed {seed}: {:#?}",
            status.entries
        );
        base.reverse();
        base.retain(|change| !pushes.contains(change));
        assert_eq!(base, status.merged, "seed {seed}");
        seen.extend(status.entries.iter().map(|entry| {
            (
                entry.state.to_string(),
                entry.vouched_by.is_some() && entry.red.is_some(),
                entry.conflict.is_some(),
            )
        }));
    }
    for case in [
        ("merged", true, false),
        ("failed", false, true),
        ("failed", false, false),
        ("cancelled", false, false),
    ] {
        assert!(seen.contains(&(case.0.to_owned(), case.1, case.2)), "no seed came to {case:?}");
    }
}

#[test]
fn a_late_result_of_a_superseded_run_is_ignored() {
    let simulation = Simulation::new(&STOCK).unwrap();
    simulation.play(&[add("A"), add("B"), Event::Cancel("A".to_owned())]).unwrap();
    for superseded in [1, 2] {
        assert!(
            !simulation
                .merge_queue()
                .report(superseded, RunResult::Green { passed: None })
                .unwrap()
        );
    }
    assert_eq!(simulation.settle().unwrap().entries[0].state, EntryState::Testing);
}

#[test]
fn whatever_a_policy_asks_for_is_checked() {
    let simulation = Simulation::new(&STOCK).unwrap();
    let clash =
        Event::Add { id: "C".to_owned(), targets: Vec::new(), conflicts: vec!["A".to_owned()] };
    simulation
        .play(&[
            add("A"),
            add("B"),
            clash,
            Event::Fail { id: "A".to_owned(), tests: BTreeSet::new() },
        ])
        .unwrap();
    simulation.happen(add("D")).unwrap();
    let targets = vec!["x".to_owned()];
    simulation.happen(Event::Add { id: "E".to_owned(), targets, conflicts: Vec::new() }).unwrap();
    let queue = simulation.merge_queue().store.queue(simulation.merge_queue().base).unwrap().0;
    let names = |names: &[&str]| names.iter().map(|name| (*name).to_owned()).collect();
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

/// Dies in the middle of its first move.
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
