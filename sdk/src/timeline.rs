//! A test's past results, each with its run.

use std::ops::Range;

use crate::Status;
use crate::history::{JobRun, PastResult, shows_flake};

/// A test's results with their runs, oldest first. [`Window::timeline`](crate::history::Window::timeline)
/// makes one. Its methods set aside the results that a policy does not count as evidence.
#[derive(Clone, Debug, Default)]
pub struct Timeline<'a>(Vec<(&'a JobRun, PastResult)>);

impl<'a> FromIterator<(&'a JobRun, PastResult)> for Timeline<'a> {
    fn from_iter<I: IntoIterator<Item = (&'a JobRun, PastResult)>>(results: I) -> Self {
        Self(results.into_iter().collect())
    }
}

impl<'a> Timeline<'a> {
    /// The results with their runs, oldest first.
    pub fn results(&self) -> &[(&'a JobRun, PastResult)] {
        &self.0
    }

    /// How many results are not skips.
    pub fn runs(&self) -> usize {
        self.count(|status| status != Status::Skipped)
    }

    /// How many results have a status that `is_wanted`.
    pub fn count(&self, is_wanted: impl Fn(Status) -> bool) -> usize {
        self.0.iter().filter(|(_, result)| is_wanted(result.status)).count()
    }

    /// Whether there is a flaky result, or a pass next to a failure on the same code.
    pub fn is_flaky(&self) -> bool {
        shows_flake(self.0.iter().map(|(_, result)| *result))
    }

    /// Adds the test's results in another job, such as another shard, in the order of time.
    pub fn merge(mut self, other: Self) -> Self {
        for result in other.0 {
            let place = self.0.partition_point(|(run, _)| run.time <= result.0.time);
            self.0.insert(place, result);
        }
        for index in 1..self.0.len() {
            self.0[index].1.same_code &= self.0[index].0.commit == self.0[index - 1].0.commit;
        }
        self
    }

    /// Keeps only the newest `count` results.
    pub fn latest(mut self, count: usize) -> Self {
        self.0.drain(..self.0.len().saturating_sub(count));
        self
    }

    /// Drops the results of the runs that are `unwanted`.
    pub fn without_runs(self, unwanted: impl Fn(&JobRun) -> bool) -> Self {
        self.without(|_, run| unwanted(run))
    }

    /// Drops the [`ended_streaks`](Self::ended_streaks).
    pub fn without_ended_streaks(self, length: usize) -> Self {
        let streaks = self.ended_streaks(length);
        self.without(|index, _| streaks.iter().any(|streak| streak.contains(&index)))
    }

    /// Where the test failed at least `length` times in a row and then passed, as positions in
    /// [`results`](Self::results). Each streak ends at the position of that pass. Skips neither
    /// count nor end a streak.
    pub fn ended_streaks(&self, length: usize) -> Vec<Range<usize>> {
        let (mut streaks, mut failures) = (Vec::new(), Vec::new());
        for (index, (_, result)) in self.0.iter().enumerate() {
            if result.status.is_failure() {
                failures.push(index);
            } else if result.status != Status::Skipped {
                streaks.extend(
                    failures
                        .first()
                        .filter(|_| failures.len() >= length)
                        .map(|first| *first..index),
                );
                failures.clear();
            }
        }
        streaks
    }

    fn without(self, unwanted: impl Fn(usize, &JobRun) -> bool) -> Self {
        // A result has the same code as the one before it only if all that lay between them had.
        let (mut kept, mut same_code) = (Vec::new(), true);
        for (index, (run, mut result)) in self.0.into_iter().enumerate() {
            same_code &= result.same_code;
            if !unwanted(index, run) {
                result.same_code = std::mem::replace(&mut same_code, true);
                kept.push((run, result));
            }
        }
        Self(kept)
    }
}
