//! What `inspect` and `record` print.

use std::collections::BTreeSet;
use std::fmt::Write as _;

use serde::Serialize;

use super::markdown::fenced;
use super::{Render, counted, plain, tally};
use crate::model::api::Recording;
use crate::model::{Counts, TestResult};
use crate::reports::{Reports, Runner};

const MAX_TESTS_SHOWN: usize = 50;

#[derive(Serialize)]
pub struct Inspection {
    #[serde(flatten)]
    counts: Counts,
    files: usize,
    runners: BTreeSet<Runner>,
    #[serde(skip)]
    unreliable: Vec<TestResult>,
}

impl Inspection {
    pub fn of(Reports { results, files, runners, .. }: Reports) -> Self {
        Self { files, runners, ..Self::of_results(results) }
    }

    /// For results that were not read from report files.
    pub fn of_results(mut results: Vec<TestResult>) -> Self {
        let counts = Counts::of(&results);
        results.retain(|result| result.status.is_unreliable());
        results.sort_by_key(|result| (result.muted, std::cmp::Reverse(result.status)));
        Self { counts, files: 0, runners: BTreeSet::new(), unreliable: results }
    }

    fn unreliable_tests(&self) -> String {
        let mut lines = String::new();
        for result in self.unreliable.iter().take(MAX_TESTS_SHOWN) {
            let status = if result.muted { "muted".to_owned() } else { result.status.to_string() };
            let _ = writeln!(lines, "  {status:<7}  {}", plain(&result.test.to_string()));
        }
        if self.unreliable.len() > MAX_TESTS_SHOWN {
            let _ = writeln!(lines, "  … and {} more", self.unreliable.len() - MAX_TESTS_SHOWN);
        }
        lines
    }
}

impl Render for Inspection {
    fn text(&self) -> String {
        let runners: Vec<String> = self.runners.iter().map(ToString::to_string).collect();
        let runners =
            if runners.is_empty() { String::new() } else { format!(" ({})", runners.join(", ")) };
        let read = match self.files {
            0 => String::new(),
            files => format!(" Read {}{runners}.", counted(files, "report")),
        };
        format!("{}.{read}\n{}", tally(&self.counts), self.unreliable_tests())
    }

    fn markdown(&self) -> String {
        let Counts { tests, passed, failed, errored, skipped, flaky, .. } = self.counts;
        let table = format!(
            "| Tests | Passed | Flaky | Failed | Errored | Skipped |\n\
             |---:|---:|---:|---:|---:|---:|\n\
             | {tests} | {passed} | {flaky} | {failed} | {errored} | {skipped} |\n"
        );
        if self.unreliable.is_empty() {
            return table;
        }
        format!("{table}\n{}", fenced("text", self.unreliable_tests().trim_end()))
    }
}

impl Render for Recording {
    fn text(&self) -> String {
        let Self { run, branch, commit, counts, new } = self;
        let verb = if *new { "Recorded" } else { "Merged into" };
        plain(&format!("{verb} run {run} of {branch} at {}. {}.", commit.short(), tally(counts)))
            + "\n"
    }
}
