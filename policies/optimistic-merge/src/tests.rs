use flakegate_sdk::evidence::Tally;
use flakegate_sdk::lineup::EntryState::{Passed, Pending, PendingFailure, Testing};
use flakegate_sdk::lineup::{Action, EntryState, Trial};
use flakegate_sdk::steering::{Failure, PartialRun, Priority, Suspect, TestAttempts};
use flakegate_sdk::testing::FakeHost;

use super::*;
use crate::diagnosis::Diagnosis;

fn queue(states: &[EntryState]) -> FakeHost {
    states
        .iter()
        .zip('A'..)
        .fold(FakeHost::new(), |host, (state, id)| host.with_entry(&id.to_string(), *state))
}

fn actions(host: &mut FakeHost, settings: &Settings) -> Vec<Action> {
    let action = |step| if let Step::Act(action) = step { action } else { panic!("{step:?}") };
    host.run(|| steer(settings)).unwrap().into_iter().map(action).collect()
}

/// The steps in short, such as `start AB, interrupt C`.
fn steps(host: &mut FakeHost, settings: &Settings) -> String {
    let short = |step| match step {
        Step::Act(Action::Start(trial)) => format!("start {}", trial.entry),
        Step::StartBatch(batch) => format!("start {}{}", batch.members.concat(), batch.trial.entry),
        Step::Act(Action::Merge(id)) => format!("merge {id}"),
        Step::Act(Action::Rerun(id)) => format!("rerun {id}"),
        Step::Act(Action::Fail(blame)) => format!("fail {}", blame.entry),
        Step::StartPartial(trial) => format!("repeat on [{}]", trial.changes.concat()),
        Step::Interrupt(id) => format!("interrupt {id}"),
        Step::Overtake(overtaking) => format!("{} before {}", overtaking.entry, overtaking.before),
    };
    host.run(|| steer(settings)).unwrap().into_iter().map(short).collect::<Vec<_>>().join(", ")
}

fn batching(concurrency: usize) -> Settings {
    Settings { batch_size: 4, concurrency, ..Settings::default() }
}

fn standing<'a>(host: &'a mut FakeHost, id: &str) -> &'a mut flakegate_sdk::steering::Standing {
    host.queue.standings.entry(id.to_owned()).or_default()
}

/// A to C are the members of D's batch.
fn batch(rest: &[EntryState]) -> FakeHost {
    let mut host = queue(&[&[Pending; 3], rest].concat());
    for member in ["A", "B", "C"] {
        standing(&mut host, member).carrier = Some("D".to_owned());
    }
    host
}

/// A failure of one test. Each of `runs` is the changes, and how many of 30 attempts failed on them.
fn failure(changes: &str, on_base: Tally, runs: &[(&str, u32)]) -> Failure {
    let ids = |changes: &str| changes.chars().map(String::from).collect();
    let run = |(changes, failures): &(&str, u32)| PartialRun {
        changes: ids(changes),
        is_running: false,
        tests: vec![TestAttempts { test: "t".to_owned(), tally: Some(Tally::new(*failures, 30)) }],
    };
    Failure {
        changes: ids(changes),
        suspects: vec![Suspect { test: "t".to_owned(), on_base, is_touched: false }],
        is_complete: true,
        partial_runs: runs.iter().map(run).collect(),
    }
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

#[test]
fn a_batch_waits_only_for_as_many_entries_as_are_in_front_of_it_and_not_for_long() {
    assert_eq!(steps(&mut queue(&[Pending]), &batching(10)), "start A");
    assert_eq!(steps(&mut queue(&[Testing, Pending]), &batching(10)), "start B");
    assert_eq!(steps(&mut queue(&[Pending; 9]), &batching(10)), "start ABCD, start EFGH");

    let mut host = queue(&[Testing, Testing, Testing, Pending, Pending]);
    assert_eq!(steps(&mut host, &batching(10)), "");
    host.queue.entries[3].added_at -= 5 * 60_000;
    assert_eq!(steps(&mut host, &batching(10)), "start DE");
}

#[test]
fn each_lane_has_its_own_batches() {
    let mut host = queue(&[Pending; 5]);
    for (entry, targets) in host.queue.entries.iter_mut().zip(["x", "y", "x", "y", "xy"]) {
        entry.targets = targets.chars().map(String::from).collect();
    }
    let settings = Settings { mode: Mode::Parallel, batch_wait_minutes: 0, ..batching(10) };
    assert_eq!(steps(&mut host, &settings), "start AC, start BD, start E");
}

#[test]
fn a_red_batch_waits_for_its_successor_and_is_then_split_by_the_free_slots() {
    assert_eq!(steps(&mut batch(&[PendingFailure, Testing]), &batching(10)), "");
    assert_eq!(steps(&mut batch(&[PendingFailure, Passed]), &batching(10)), "merge E");
    for (slots, parts) in
        [(1, "start AB"), (2, "start A, start B"), (9, "start A, start B, start C")]
    {
        assert_eq!(steps(&mut batch(&[PendingFailure]), &batching(slots)), parts);
    }
}

#[test]
fn the_red_run_of_a_batch_does_not_count_against_its_last_entry() {
    for (red_runs_alone, expected) in [(0, "rerun A"), (1, "rerun A"), (2, "fail A")] {
        let mut host = queue(&[PendingFailure]);
        standing(&mut host, "A").red_runs_alone = red_runs_alone;
        assert_eq!(steps(&mut host, &batching(10)), expected);
    }
}

#[test]
fn repeating_tells_a_flake_from_a_new_failure() {
    let (known, clean) = (Tally::new(20, 200), Tally::new(0, 200));
    for (history, runs, expected) in [
        (known, &[][..], "asks AB"),
        (known, &[("AB", 3)], "flake"),
        (known, &[("AB", 0)], "flake"),
        (known, &[("AB", 30)], "asks "),
        (known, &[("AB", 30), ("", 3)], "asks A"),
        (clean, &[("AB", 0)], "unknown"),
        (clean, &[("AB", 6), ("", 5)], "flake"),
        (clean, &[("AB", 30), ("", 30)], "unknown"),
        (clean, &[("AB", 3), ("", 0)], "asks AB"),
        (clean, &[("AB", 3), ("", 0), ("AB", 0)], "asks "),
        (clean, &[("AB", 1), ("", 0), ("AB", 0), ("", 0), ("AB", 0), ("", 0)], "unknown"),
        (clean, &[("AB", 15), ("", 0), ("A", 12)], "blames A"),
        (clean, &[("AB", 15), ("", 0), ("A", 0)], "asks AB"),
        // B fails only on top of A, which it needs.
        (clean, &[("AB", 15), ("", 0), ("A", 0), ("AB", 14), ("B", 0)], "blames B"),
        // An outage has ended.
        (clean, &[("AB", 30), ("", 0), ("A", 0), ("AB", 0)], "unknown"),
        (
            clean,
            &[("AB", 15), ("", 0), ("A", 1), ("AB", 4), ("AB", 2), ("A", 2), ("AB", 3), ("A", 2)],
            "new",
        ),
    ] {
        let found = match Diagnosis::of(&failure("AB", history, runs), |_| false) {
            Diagnosis::Open(questions) => {
                let changes = questions.iter().map(|question| question.changes.concat());
                format!("asks {}", changes.collect::<Vec<_>>().join(" "))
            }
            Diagnosis::Culprits(culprits) => format!("blames {}", culprits[0].id),
            Diagnosis::Flake => "flake".to_owned(),
            Diagnosis::NewFailure => "new".to_owned(),
            Diagnosis::Unknown => "unknown".to_owned(),
        };
        assert_eq!(found, expected, "{runs:?}");
    }
    let crashed = Failure { is_complete: false, ..failure("AB", known, &[("AB", 3)]) };
    assert_eq!(Diagnosis::of(&crashed, |_| false), Diagnosis::Unknown);
}

#[test]
fn a_test_that_the_base_lacks_blames_only_an_entry_that_wrote_it() {
    for (is_touched, expected) in [(true, "fail A"), (false, "rerun A")] {
        let mut failure = failure("A", Tally::default(), &[("A", 15), ("", 0), ("A", 15)]);
        failure.partial_runs[1].tests[0].tally = Some(Tally::default());
        failure.suspects[0].is_touched = is_touched;
        let mut host = queue(&[PendingFailure]);
        host.queue.failures.insert("A".to_owned(), failure);
        assert_eq!(steps(&mut host, &batching(1)), expected);
    }
}

#[test]
fn a_lucky_green_run_does_not_merge_a_suspect() {
    for (runs, expected) in [
        (&[][..], "repeat on [ABCD]"),
        (&[("ABCD", 15), ("", 0), ("A", 0), ("AB", 14), ("ABC", 16), ("B", 9)], "fail B"),
        (&[("ABCD", 15), ("", 14)], "merge E"),
    ] {
        let mut host = batch(&[PendingFailure, Passed]);
        host.queue.failures.insert("D".to_owned(), failure("ABCD", Tally::default(), runs));
        assert_eq!(steps(&mut host, &batching(1)), expected);
    }
}

#[test]
fn only_an_urgent_entry_interrupts_and_an_entry_that_was_often_overtaken_holds_its_place() {
    for (priority, overtaken, expected) in [
        (Priority::Normal, 0, ""),
        (Priority::High, 0, "C before B"),
        (Priority::High, 5, ""),
        (Priority::Urgent, 9, "interrupt A, interrupt B, C before A"),
        (Priority::Urgent, 10, ""),
    ] {
        let mut host = queue(&[Testing, Pending, Pending]);
        standing(&mut host, "B").overtaken = overtaken;
        standing(&mut host, "C").priority = priority;
        assert_eq!(steps(&mut host, &Settings { concurrency: 1, ..Settings::default() }), expected);
    }
}
