use flakegate_sdk::lineup::EntryState::{Passed, Pending, PendingFailure, Testing};
use flakegate_sdk::lineup::Trial;
use flakegate_sdk::testing::FakeHost;

use super::*;

fn queue(states: &[EntryState]) -> FakeHost {
    states
        .iter()
        .zip('A'..)
        .fold(FakeHost::new(), |host, (state, id)| host.with_entry(&id.to_string(), *state))
}

fn actions(host: &mut FakeHost, settings: &Settings) -> Vec<Action> {
    host.run(|| steer(settings)).unwrap()
}

#[test]
fn in_parallel_an_entry_is_tested_on_what_its_dependencies_depend_on() {
    let mut host = queue(&[Pending; 4]);
    for (entry, targets) in host.queue.entries.iter_mut().zip(["x", "z", "xy", "y"]) {
        entry.targets = targets.chars().map(String::from).collect();
    }
    let started = actions(&mut host, &Settings { mode: Mode::Parallel, ..Settings::default() });
    let [entry, a, c, x, y] = ["D", "A", "C", "x", "y"].map(str::to_owned);
    assert_eq!(started[3], Action::Start(Trial { entry, on: vec![a, c], targets: vec![x, y] }));
}

#[test]
fn the_level_is_that_of_the_longest_chain() {
    let mut host = queue(&[PendingFailure, Testing, Passed]);
    assert_eq!(actions(&mut host, &Settings::default()), []);
    let deeper = Settings { pending_failure_depth: 2, ..Settings::default() };
    assert_eq!(actions(&mut host, &deeper), [Action::Merge("C".to_owned())]);
}

#[test]
fn a_conflict_waits_for_what_it_depends_on_but_for_no_successor_or_rerun() {
    let settings = Settings { reruns: 1, ..Settings::default() };
    let mut host = queue(&[Testing, PendingFailure]);
    host.queue.entries[1].conflicted = true;
    assert_eq!(actions(&mut host, &settings), []);

    let mut host = queue(&[PendingFailure, Pending]);
    host.queue.entries[0].conflicted = true;
    assert!(
        matches!(&actions(&mut host, &settings)[..], [Action::Fail(blame)] if blame.entry == "A")
    );
}
