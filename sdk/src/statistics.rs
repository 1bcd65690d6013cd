//! How likely a number of failures is by luck alone. Each function returns a chance from 0 to 1.

use crate::evidence::Tally;

/// The chance that `more` gets this large a share of all the failures, if both sides fail equally
/// often. This is Fisher's exact test, one-sided.
///
/// ```
/// # use flakegate_sdk::{evidence::Tally, statistics::chance_of_difference};
/// let chance = chance_of_difference(Tally::new(3, 3), Tally::new(0, 3));
/// assert!((chance - 0.05).abs() < 1e-9);
/// ```
pub fn chance_of_difference(more: Tally, fewer: Tally) -> f64 {
    let all = more + fewer;
    let least = all.failures.saturating_sub(fewer.attempts);
    let [own, other, failures] = [more.attempts, fewer.attempts, all.failures].map(f64::from);
    upper_tail(least, all.failures.min(more.attempts), more.failures, |n| {
        (own - n) * (failures - n) / ((n + 1.0) * (other - failures + n + 1.0))
    })
}

/// The chance that a test with the record `past` fails at least as often as in `now`.
///
/// A short record says little about the test's true rate. So the chance is averaged over all the
/// rates that fit the record, which makes it a beta-binomial tail.
pub fn chance_of_failures(now: Tally, past: Tally) -> f64 {
    // Half an attempt each way is Jeffreys' prior.
    let (bad, good) = (f64::from(past.failures) + 0.5, f64::from(past.passes()) + 0.5);
    let attempts = f64::from(now.attempts);
    upper_tail(0, now.attempts, now.failures, |n| {
        (attempts - n) * (bad + n) / ((n + 1.0) * (good + attempts - n - 1.0))
    })
}

/// The chance of at least `seen`, for a count from `least` to `most`. `step(n)` is the chance of
/// `n + 1` divided by the chance of `n`.
fn upper_tail(least: u32, most: u32, seen: u32, step: impl Fn(f64) -> f64) -> f64 {
    const HUGE: f64 = 1e100;
    let (mut weight, mut tail, mut total) = (1.0, 0.0, 0.0);
    for count in least..=most {
        total += weight;
        if count >= seen {
            tail += weight;
        }
        if count < most {
            weight *= step(count.into());
        }
        // Only the ratios matter, and the weights of hundreds of attempts would overflow.
        if weight > HUGE {
            (weight, tail, total) = (weight / HUGE, tail / HUGE, total / HUGE);
        }
    }
    tail / total
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn assert_close(found: f64, expected: f64) {
        assert!((found / expected - 1.0).abs() < 1e-6, "{found} is not {expected}");
    }

    #[test]
    fn a_difference_has_the_hypergeometric_chance() {
        let chance = |a, n, b, m| chance_of_difference(Tally::new(a, n), Tally::new(b, m));
        assert_close(chance(3, 4, 1, 4), 17.0 / 70.0);
        assert_close(chance(7, 7, 0, 7), 1.0 / 3432.0);
        assert_close(chance(1, 10, 0, 30), 0.25);
        assert_close(chance(0, 5, 5, 5), 1.0);
        assert_close(chance(0, 0, 0, 0), 1.0);
        assert!((0.5..0.52).contains(&chance(2500, 5000, 2500, 5000)));
    }

    #[test]
    fn failures_have_the_beta_binomial_chance() {
        let chance = |a, n, b, m| chance_of_failures(Tally::new(a, n), Tally::new(b, m));
        assert_close(chance(1, 1, 0, 0), 0.5);
        assert_close(chance(2, 2, 1, 9), 1.5 / 10.0 * 2.5 / 11.0);
        assert_close(chance(1, 2, 1, 9), 1.0 - 8.5 / 10.0 * 9.5 / 11.0);
        assert_close(chance(0, 9, 3, 9), 1.0);
    }
}
