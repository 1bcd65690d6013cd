use std::cell::Cell;

use flakegate_sdk::Status;
use flakegate_sdk::attempts::{AttemptPlan, Request, Scope, TouchedTest};
use flakegate_sdk::evidence::Judgement;
use flakegate_sdk::testing::{FakeHost, test_id};

use crate::{Settings, plan};

const TEST: &str = "shop.CartTest.flush";

/// Seeded dice, so that a failure can be repeated.
struct Dice(Cell<u64>);

impl Dice {
    fn status(&self, fail_rate: f64) -> Status {
        let next = self.0.get().wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        self.0.set(next);
        let roll = f64::from((next >> 32) as u32) / f64::from(u32::MAX);
        if roll < fail_rate { Status::Failed } else { Status::Passed }
    }
}

fn first_run(status: Status) -> FakeHost {
    FakeHost::new().with_result("unit", TEST, status)
}

fn touching(mut host: FakeHost, is_new: bool) -> FakeHost {
    host.attempts.touched_tests = vec![TouchedTest { test: test_id(TEST), is_new }];
    host
}

fn play(host: &mut FakeHost, mut attempt: impl FnMut(&Request) -> Option<Status>) -> AttemptPlan {
    host.run_planner(|| plan(&Settings::default()), |request, _| attempt(request)).unwrap()
}

/// In how many of 200 plays the test gets a judgement that `counts`.
fn count(
    host: &FakeHost,
    rate: impl Fn(&Request) -> f64,
    counts: impl Fn(Judgement) -> bool,
) -> usize {
    let dice = Dice(Cell::new(1));
    let judgement = |_| {
        play(&mut host.clone(), |request| Some(dice.status(rate(request)))).evidence[0].judgement
    };
    (0..200).map(judgement).filter(|judgement| counts(*judgement)).count()
}

fn rates(here: f64, elsewhere: f64) -> impl Fn(&Request) -> f64 {
    move |request| if request.commit.is_none() { here } else { elsewhere }
}

fn attempts_made(host: &FakeHost) -> usize {
    host.attempts.batches.iter().map(|batch| batch.results.len()).sum()
}

#[test]
fn a_green_run_that_touches_no_test_needs_no_attempt() {
    assert_eq!(play(&mut first_run(Status::Passed), |_| unreachable!()).evidence, []);
}

#[test]
fn without_history_a_flake_is_excused_at_any_rate() {
    for rate in [0.001, 0.05, 0.3, 0.6, 0.9] {
        let excused =
            count(&first_run(Status::Failed), rates(rate, rate), Judgement::excuses_the_change);
        assert!(excused >= 198, "{excused} at {rate}");
    }
}

#[test]
fn a_change_that_makes_a_flake_clearly_worse_is_blamed() {
    for (here, base, least) in [(1.0, 0.0, 200), (1.0, 0.5, 198), (0.6, 0.05, 190), (0.3, 0.0, 190)]
    {
        let blamed =
            count(&first_run(Status::Failed), rates(here, base), Judgement::blames_the_change);
        assert!(blamed >= least, "{blamed} for {here} against {base}");
    }
}

#[test]
fn a_plain_regression_takes_few_attempts() {
    let mut host = first_run(Status::Failed);
    let plan = play(&mut host, |request| {
        Some(if request.commit.is_none() { Status::Failed } else { Status::Passed })
    });
    assert_eq!(plan.evidence[0].summary, "fails 13 of 13 here, 0 of 8 on main");
    assert_eq!(attempts_made(&host), 21);
}

#[test]
fn no_burst_of_failures_is_blamed_on_the_change() {
    for length in 0..60 {
        let mut made = 0;
        let plan = play(&mut first_run(Status::Failed), |_| {
            made += 1;
            Some(if made <= length { Status::Failed } else { Status::Passed })
        });
        assert!(plan.evidence[0].judgement.excuses_the_change(), "{length}: {plan:?}");
    }
}

#[test]
fn a_test_that_cannot_run_alone_is_judged_in_the_suite() {
    let rate =
        |request: &Request| f64::from(request.commit.is_none() || request.scope == Scope::Alone);
    assert_eq!(count(&first_run(Status::Failed), rate, |own| own == Judgement::Broken), 200);
}

#[test]
fn a_pass_alone_excuses_nothing_if_the_suite_cannot_be_run_again() {
    let plan = play(&mut first_run(Status::Failed), |request| {
        (request.scope == Scope::Alone).then_some(Status::Passed)
    });
    assert_eq!(plan.evidence[0].judgement, Judgement::Undecided);
}

#[test]
fn if_the_base_cannot_be_run_its_record_stands_in() {
    let broken = |request: &Request| request.commit.is_none().then_some(Status::Failed);
    let judgement = |mut host| play(&mut host, broken).evidence[0].judgement;
    let history = "PPRPPPPPPP".repeat(3);
    assert_eq!(
        judgement(first_run(Status::Failed).with_history("unit", TEST, &history)),
        Judgement::Broken
    );
    assert_eq!(judgement(first_run(Status::Failed)), Judgement::Undecided);
}

#[test]
fn failures_on_the_base_excuse_nothing_if_the_change_is_to_the_environment() {
    for (path, history, expected) in [
        ("api/requirements-dev.txt", "PPP", Judgement::Undecided),
        (".github/workflows/ci.yml", "PPP", Judgement::Undecided),
        ("requirements.txt", "PPF", Judgement::AlreadyBroken),
        ("docs/myrequirements.txt", "PPP", Judgement::AlreadyBroken),
    ] {
        let mut host = first_run(Status::Failed).with_history("unit", TEST, history);
        host.attempts.changed_files = vec![path.to_owned()];
        assert_eq!(
            play(&mut host, |_| Some(Status::Failed)).evidence[0].judgement,
            expected,
            "{path}"
        );
    }
}

#[test]
fn an_edited_test_is_blamed_only_if_it_got_worse() {
    let host = touching(first_run(Status::Passed), false);
    assert!(count(&host, rates(0.1, 0.1), Judgement::blames_the_change) <= 1);
    assert!(count(&host, rates(0.1, 0.0), Judgement::blames_the_change) >= 196);
}

#[test]
fn a_fix_is_proven_only_if_the_old_code_fails_and_the_new_code_does_not() {
    let (dice, mut host) = (Dice(Cell::new(7)), touching(first_run(Status::Passed), true));
    assert_eq!(
        play(&mut host, |_| Some(dice.status(0.3))).evidence[0].judgement,
        Judgement::NewFlake
    );
    let mut host = host.next_run("2").with_result("unit", TEST, Status::Passed);
    host.repository.write("Cart.java", "fixed");

    let fixed = |here, old| count(&host, rates(here, old), |own| own == Judgement::Fixed);
    assert!(fixed(0.0, 0.05) >= 196);
    assert_eq!(fixed(0.05, 0.05), 0);
    assert_eq!(fixed(0.1, 0.5), 0);
    assert_eq!(fixed(0.0, 0.0), 0);
}

#[test]
fn old_code_that_never_passes_proves_no_fix() {
    let (dice, mut host) = (Dice(Cell::new(7)), touching(first_run(Status::Passed), true));
    play(&mut host, |_| Some(dice.status(0.3)));
    let mut host = host.next_run("2").with_result("unit", TEST, Status::Passed);
    host.repository.write("Cart.java", "fixed");
    assert_eq!(count(&host, rates(0.0, 1.0), |own| own == Judgement::Fixed), 0);
}

#[test]
fn a_flake_that_is_back_at_the_rate_of_the_base_is_fixed() {
    let (dice, mut host) = (Dice(Cell::new(7)), first_run(Status::Failed));
    let rate = |here, earlier| {
        move |request: &Request| match request.commit.as_deref() {
            None => here,
            Some("base") => 0.1,
            Some(_) => earlier,
        }
    };
    let blamed = play(&mut host, |request| Some(dice.status(rate(0.6, 0.6)(request))));
    assert_eq!(blamed.evidence[0].judgement, Judgement::NewFlake);
    let mut host = host.next_run("2").with_result("unit", TEST, Status::Passed);
    host.repository.write("Cart.java", "undone");
    assert!(count(&host, rate(0.1, 0.6), |own| own == Judgement::Fixed) >= 180);
    assert!(count(&host, rate(0.6, 0.6), |own| own == Judgement::Fixed) <= 1);
}

#[test]
fn a_new_test_that_needs_the_tests_before_it_is_repeated_with_them() {
    let host = touching(first_run(Status::Passed), true);
    let rate = |in_company| {
        move |request: &Request| if request.scope == Scope::Alone { 1.0 } else { in_company }
    };
    assert_eq!(count(&host, rate(0.0), |own| own == Judgement::Stable), 200);
    assert!(count(&host, rate(0.5), |own| own == Judgement::NewFlake) >= 190);
}

#[test]
fn a_known_flake_that_the_change_pollutes_in_its_file_is_blamed() {
    let host = first_run(Status::Failed).with_history("unit", TEST, &"PPPPR".repeat(10));
    let rate = |request: &Request| {
        if request.commit.is_none() && request.scope != Scope::Alone { 1.0 } else { 0.0 }
    };
    assert_eq!(count(&host, rate, Judgement::blames_the_change), 200);
}

#[test]
fn a_merge_base_that_has_passed_in_ci_is_not_taken_to_be_broken() {
    let mut host = first_run(Status::Failed).with_history("unit", TEST, "PPP");
    host.attempts.base_commit = Some(host.repository.head().to_owned());
    assert_eq!(
        play(&mut host, |_| Some(Status::Failed)).evidence[0].judgement,
        Judgement::Undecided
    );
}

#[test]
fn of_many_failures_that_the_change_causes_only_a_sample_is_run_again() {
    let add =
        |host: FakeHost, n| host.with_result("unit", &format!("shop.T.t{n:03}"), Status::Failed);
    let mut host = (0..500).fold(FakeHost::new(), add);
    let plan = play(&mut host, |request| {
        Some(if request.commit.is_none() { Status::Failed } else { Status::Passed })
    });
    assert_eq!(plan.evidence.len(), 50);
    assert_eq!(plan.evidence[49].test.name, "t490");
}
