use flakegate_sdk::testing::FakeHost;

use super::*;

/// Searches 32 commits after the good one. `rate` gives each commit's rate, or why it cannot be run.
fn searched(seed: u64, rate: impl Fn(usize) -> Result<f64, Availability>) -> (Answer, u32) {
    let (mut host, mut dice) = (FakeHost::new(), fastrand::Rng::with_seed(seed));
    let attempt = |position| Ok(dice.f64() < rate(position)?);
    let step = host.run_bisector(33, || search(&Settings::default()), attempt).unwrap();
    assert!(step.probabilities.iter().sum::<f64>() <= 1.0 + 1e-9);
    (step.answer, host.candidates.iter().map(|candidate| candidate.tally.attempts).sum())
}

#[test]
fn a_change_of_rate_is_found_and_an_old_flake_has_no_culprit() {
    for (before, after) in
        [(0.0, 1.0), (0.1, 1.0), (0.0, 0.2), (0.1, 0.5), (0.1, 0.1), (0.0, 0.0), (1.0, 1.0)]
    {
        let is_right = |culprit: &usize| {
            let (answer, _) =
                searched(*culprit as u64, |at| Ok(if at < *culprit { before } else { after }));
            answer == Answer::among(Some(*culprit).filter(|_| after > before))
        };
        let right = (1..=32).filter(is_right).count();
        assert!(right >= 31, "{right} of 32 are right from {before} to {after}");
    }
}

#[test]
fn a_plain_break_takes_few_attempts() {
    let (answer, attempts) = searched(1, |at| Ok(if at < 20 { 0.0 } else { 1.0 }));
    assert_eq!(answer, Answer::Culprit(20));
    assert!(attempts < 30, "{attempts}");
}

#[test]
fn commits_that_do_not_build_are_stepped_over() {
    let with_gap = |gap: std::ops::Range<usize>| {
        let rate = |at| {
            if gap.contains(&at) {
                Err(Availability::Unusable)
            } else {
                Ok(if at < 20 { 0.0 } else { 0.5 })
            }
        };
        searched(1, rate).0
    };
    assert_eq!(with_gap(0..18), Answer::Culprit(20));
    assert_eq!(with_gap(22..33), Answer::Culprit(20));
    assert_eq!(with_gap(19..21), Answer::OneOf(vec![19, 20, 21]));
}

#[test]
fn a_test_that_was_added_within_the_range_may_be_flaky_from_its_start_or_later() {
    let flaky_from = |culprit| {
        let rate = |at| {
            if at < 10 {
                Err(Availability::Absent)
            } else {
                Ok(if at < culprit { 0.0 } else { 0.3 })
            }
        };
        searched(1, rate).0
    };
    assert_eq!(
        [10, 25, 99].map(flaky_from),
        [Answer::Culprit(10), Answer::Culprit(25), Answer::NoCulprit]
    );
}

#[test]
fn a_range_that_does_not_build_is_an_error() {
    let result = FakeHost::new().run_bisector(
        5,
        || search(&Settings::default()),
        |_| Err(Availability::Unusable),
    );
    assert!(result.is_err_and(|error| error.to_string().contains("too few commits")));
}
