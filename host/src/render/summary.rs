//! What `inspect` and `record` print.

use std::collections::BTreeSet;
use std::fmt::Write as _;

use serde::Serialize;

use super::markdown::fenced;
use super::{Render, counted, plain};
use crate::api::Recording;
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
    pub fn of(Reports { mut results, files, runners, .. }: Reports) -> Self {
        let counts = Counts::of(&results);
        results.retain(|result| result.status.is_unreliable());
        results.sort_by_key(|result| std::cmp::Reverse(result.status));
        Self { counts, files, runners, unreliable: results }
    }

    fn unreliable_tests(&self) -> String {
        let mut lines = String::new();
        for result in self.unreliable.iter().take(MAX_TESTS_SHOWN) {
            let _ = writeln!(lines, "  {:<7}  {}", result.status, plain(&result.test.to_string()));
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
        let files = counted(self.files, "report");
        format!("{}. Read {files}{runners}.\n{}", tally(&self.counts), self.unreliable_tests())
    }

    fn markdown(&self) -> String {
        let Counts { tests, passed, failed, errored, skipped, flaky } = self.counts;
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

/// Such as "3 tests: 2 passed, 1 flaky".
pub fn tally(counts: &Counts) -> String {
    let kinds = [
        (counts.passed, "passed"),
        (counts.flaky, "flaky"),
        (counts.failed, "failed"),
        (counts.errored, "errored"),
        (counts.skipped, "skipped"),
    ];
    let present = kinds.iter().filter(|(count, _)| *count > 0);
    let parts: Vec<String> = present.map(|(count, kind)| format!("{count} {kind}")).collect();
    let separator = if parts.is_empty() { "" } else { ": " };
    format!("{}{separator}{}", counted(counts.tests, "test"), parts.join(", "))
}
