//! Finds issues of a single test.

use flakegate_sdk::Status;
use flakegate_sdk::history::{JobRun, PastResult, TestHistory};
use flakegate_sdk::watch::Issue;

use crate::Settings;
use crate::streaks::{Outcome, Outcomes};

/// A matched pattern: the issue's kind, the position of its first result, and its message.
type Match = (&'static str, usize, String);

/// A test's results, without the runs that it was absent from.
struct Test<'a> {
    settings: &'a Settings,
    /// Each result with the index of its run. A muted result is treated as skipped.
    results: Vec<(usize, PastResult)>,
    outcomes: Outcomes,
}

/// The test's open issue, if any. If several patterns match, the first in the order below wins.
pub fn find(
    settings: &Settings,
    job: &str,
    runs: &[JobRun],
    history: &TestHistory,
) -> Option<Issue> {
    let test = Test::new(settings, history);
    let (kind, start, message) = test
        .new_and_failing()
        .or_else(|| test.broken())
        .or_else(|| test.too_flaky())
        .or_else(|| test.always_failing())?;
    let run = |position: usize| &runs[test.results[position].0];
    Some(
        Issue::new(kind, job, run(start), message)
            .after_recovery(test.outcomes.last_recovery(start).map(run)),
    )
}

impl<'a> Test<'a> {
    fn new(settings: &'a Settings, history: &TestHistory) -> Self {
        let mut results: Vec<_> = history.by_run().collect();
        for (_, result) in results.iter_mut().filter(|(_, result)| result.muted) {
            result.status = Status::Skipped;
        }
        let outcomes = results.iter().map(|(_, result)| match result.status {
            Status::Passed | Status::Flaky => Outcome::Good,
            Status::Failed | Status::Errored => Outcome::Bad,
            Status::Skipped => Outcome::Skipped,
        });
        let outcomes = Outcomes { items: outcomes.collect(), recovery: settings.closing_passes };
        Self { settings, results, outcomes }
    }

    fn new_and_failing(&self) -> Option<Match> {
        let was_absent = self.results.first()?.0 > 0;
        let is_open = was_absent
            && self.outcomes.has_streak(Outcome::Bad, 0, self.settings.failures)
            && self.outcomes.is_open(0);
        let message =
            || format!("It is new, and failed its first {} runs.", self.outcomes.streak(0));
        is_open.then(|| ("newContributedTestFailure", 0, message()))
    }

    fn broken(&self) -> Option<Match> {
        let Settings { passes, failures, flaky_failures, .. } = *self.settings;
        let (kind, failures, past) = if self.is_flaky() {
            ("newFailureForFlakyTest", flaky_failures, "It was flaky, but")
        } else {
            ("newFailure", failures, "It was passing, and")
        };
        let start = self.outcomes.open_regression(passes, failures)?;
        Some((
            kind,
            start,
            format!("{past} then failed {} times in a row.", self.outcomes.streak(start)),
        ))
    }

    fn too_flaky(&self) -> Option<Match> {
        let span = self.settings.flaky_span();
        let older = self.results.len().checked_sub(2 * span)?;
        let status = |position: usize| self.results[position].1.status;
        if (older..older + span).any(|position| status(position) != Status::Passed) {
            return None;
        }
        let unreliable: Vec<usize> =
            (older + span..self.results.len()).filter(|at| status(*at).is_unreliable()).collect();
        let (&start, count) = (unreliable.first()?, unreliable.len());

        let is_one_streak = self.outcomes.streak(start) == count;
        let is_regression = is_one_streak
            && (start + count == self.results.len() || count >= self.settings.failures);
        #[expect(clippy::cast_precision_loss, reason = "counts are far below 2^52")]
        let is_too_often = (100 * count) as f64 > self.settings.flaky_rate * span as f64;
        let message = || {
            format!(
                "It passed {span} times in a row, and then went wrong in {count} of {span} runs."
            )
        };
        (is_too_often && !is_regression).then(|| ("newTestWithHighFlakyRate", start, message()))
    }

    fn always_failing(&self) -> Option<Match> {
        let count = self
            .outcomes
            .items
            .iter()
            .rev()
            .take_while(|outcome| **outcome == Outcome::Bad)
            .count();
        (self.settings.always_failed && count >= self.settings.always_failures).then(|| {
            (
                "newAlwaysFailure",
                self.results.len() - count,
                format!("It has failed its last {count} runs."),
            )
        })
    }

    fn is_flaky(&self) -> bool {
        let flips = self.outcomes.items.array_windows().zip(self.results.iter().skip(1)).any(
            |([before, after], (_, result))| {
                result.same_code && before != after && ![before, after].contains(&&Outcome::Skipped)
            },
        );
        flips || self.results.iter().any(|(_, result)| result.status == Status::Flaky)
    }
}
