//! Turns the reports of one start into one result for each attempt.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::model::{Status, TestId, TestResult};
use crate::reports::{self, Runner};
use crate::runners::{Obstacle, Selection};

/// With fewer repeats, chance too often looks like a test that cannot be repeated.
const FEWEST_REPEATS: u32 = 4;

/// The results of one report, by their id.
type Report = BTreeMap<TestId, Vec<TestResult>>;

/// Repeats tests within one start, until a test turns out to pass only once in each start. Such a
/// test leaves something behind, like an open port or a row in a database, and is not flaky.
#[derive(Default)]
pub struct Repetition {
    is_off: Cell<bool>,
}

impl Repetition {
    /// How often one start should run each test.
    pub fn times(&self, selection: &Selection) -> u32 {
        if self.is_off.get() || selection.times < FEWEST_REPEATS { 1 } else { selection.times }
    }

    /// Reads a start that ran each test `times` times.
    pub fn read(
        &self,
        files: &[PathBuf],
        runner: Runner,
        times: u32,
    ) -> Result<Vec<TestResult>, Obstacle> {
        // Where the formats agree, the JSON counts, because it says more.
        let mut files = Vec::from_iter(files);
        files.sort_by_key(|file| file.extension().is_none_or(|extension| extension != "json"));
        let mut reports = Vec::new();
        for file in files {
            let mut report = Report::new();
            for result in reports::read(std::slice::from_ref(file), Some(runner))?.results {
                report.entry(result.test.clone()).or_default().push(first_try(result));
            }
            reports.push(report);
        }
        Ok(self.attempts(reports, times as usize))
    }

    /// The reports show the same start, in formats whose ids may differ.
    fn attempts(&self, reports: Vec<Report>, times: usize) -> Vec<TestResult> {
        let mut attempts = Report::new();
        for (test, mut results) in reports.into_iter().flatten() {
            // Without the same number of results for each repeat, they cannot be told apart.
            let mut count = if results.len().is_multiple_of(times) { times } else { 1 };
            let (first, later) = results.split_at(results.len() / count);
            if count > 1 && failures(first) == 0 && failures(later) == later.len() {
                self.is_off.set(true);
                results.truncate(results.len() / count);
                count = 1;
            }
            let (results, known) = (worst(results, count), attempts.entry(test).or_default());
            if known.is_empty() || weight(&results) > weight(known) {
                *known = results;
            }
        }
        attempts.into_values().flatten().collect()
    }
}

/// Reads a start that ran each test once.
pub fn read(files: &[PathBuf], runner: Runner) -> Result<Vec<TestResult>, Obstacle> {
    Repetition::default().read(files, runner, 1)
}

/// No flag turns off the retries that a test asks for in its code.
fn first_try(result: TestResult) -> TestResult {
    match result.status {
        Status::Flaky => TestResult { status: Status::Failed, ..result },
        _ => result,
    }
}

/// Keeps the `count` worst results, in their order. Any more are those of namesakes.
fn worst(results: Vec<TestResult>, count: usize) -> Vec<TestResult> {
    let mut results: Vec<_> = results.into_iter().enumerate().collect();
    results.sort_by_key(|(_, result)| std::cmp::Reverse(result.status));
    results.truncate(count);
    results.sort_by_key(|(position, _)| *position);
    results.into_iter().map(|(_, result)| result).collect()
}

fn weight(results: &[TestResult]) -> (usize, usize) {
    (failures(results), results.iter().filter(|result| result.status == Status::Passed).count())
}

fn failures(results: &[TestResult]) -> usize {
    results.iter().filter(|result| result.status.is_failure()).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    const LETTERS: [(char, Status); 4] = [
        ('p', Status::Passed),
        ('f', Status::Failed),
        ('s', Status::Skipped),
        ('r', Status::Flaky),
    ];

    /// Each report is a letter for each result of one id.
    fn attempts(repetition: &Repetition, reports: &[&str], times: usize) -> String {
        let test = TestId::new("a", "b");
        let result = |letter| {
            let (_, status) = LETTERS.iter().find(|(own, _)| *own == letter).unwrap();
            first_try(TestResult::new(test.clone(), *status))
        };
        let report =
            |letters: &&str| [(test.clone(), letters.chars().map(result).collect())].into();
        let letter =
            |result: TestResult| LETTERS.iter().find(|(_, own)| *own == result.status).unwrap().0;
        repetition
            .attempts(reports.iter().map(report).collect(), times)
            .into_iter()
            .map(letter)
            .collect()
    }

    #[test]
    fn namesakes_and_second_formats_add_no_attempts_and_hide_no_failure() {
        for (reports, times, expected) in [
            (&["pfpf"][..], 4, "pfpf"),
            (&["pfpf", "pfpf"], 4, "pfpf"),
            (&["pfpfpfpf"], 4, "ffff"),
            (&["spspsfsp"], 4, "ppfp"),
            (&["ppf"], 4, "f"),
            (&["pf"], 1, "f"),
            (&["p", "r"], 1, "f"),
            (&["s", "p"], 1, "p"),
            (&["s"], 1, "s"),
        ] {
            assert_eq!(attempts(&Repetition::default(), reports, times), expected, "{reports:?}");
        }
    }

    #[test]
    fn a_test_that_passes_only_once_in_a_start_is_no_longer_repeated() {
        let repetition = Repetition::default();
        assert_eq!(attempts(&repetition, &["ffff"], 4), "ffff");
        assert!(!repetition.is_off.get());
        assert_eq!(attempts(&repetition, &["pfff"], 4), "p");
        assert!(repetition.is_off.get());
    }
}
