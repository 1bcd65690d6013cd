//! What a gate policy returns.

use std::fmt::Display;

pub use crate::bindings::flakegate::policy::findings::{Alert, AlertState, Assessment, Finding};
use crate::markdown::{self, code, text};
use crate::{Location, TestId, TestResult};

/// Formats a count with its noun for a message: "1 run", "2 runs".
pub fn counted(count: impl Display, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

impl Finding {
    /// The suffix of a `kind` that marks a finding as the report of a new test. The suffix alone is
    /// also a valid kind.
    ///
    /// If such a finding does not block, the dashboard and a Jira visa list it under "New tests"
    /// instead of among the other findings.
    pub const NEW_TEST: &str = "new_test";

    /// A finding that blocks the pull request from merging. `kind` is a stable name in
    /// `snake_case`, which programs can match on.
    pub fn blocking(kind: &str, message: impl Into<String>) -> Self {
        Self { blocking: true, ..Self::advisory(kind, message) }
    }

    /// A finding that is shown, but does not block. `kind` is a stable name in `snake_case`, which
    /// programs can match on.
    ///
    /// If `kind` ends in [`NEW_TEST`](Self::NEW_TEST), the dashboard and a Jira visa list the
    /// finding under "New tests" instead of among the other findings.
    pub fn advisory(kind: &str, message: impl Into<String>) -> Self {
        Self {
            kind: kind.to_owned(),
            blocking: false,
            test: None,
            job: None,
            location: None,
            message: message.into(),
            advice: None,
        }
    }

    /// Sets the finding's test and job from this result.
    pub fn about(self, result: &TestResult) -> Self {
        self.for_test(result.test.clone()).in_job(&result.job)
    }

    /// Sets the test that the finding is about.
    pub fn for_test(self, test: TestId) -> Self {
        Self { test: Some(test), ..self }
    }

    /// Sets the job that the finding is about.
    pub fn in_job(self, job: impl Into<String>) -> Self {
        Self { job: Some(job.into()), ..self }
    }

    /// Sets the line of code that the finding is about.
    pub fn at(self, path: impl Into<String>, line: u32) -> Self {
        Self { location: Some(Location { path: path.into(), line }), ..self }
    }

    /// Sets the advice on what to do next.
    pub fn with_advice(self, advice: impl Into<String>) -> Self {
        Self { advice: Some(advice.into()), ..self }
    }

    /// Formats the finding as one line of Markdown, with all of its text escaped.
    pub fn to_markdown(&self) -> String {
        let subject: Vec<String> = [
            self.test.as_ref().map(|test| code(&test.to_string())),
            self.job.as_ref().map(|job| {
                format!("{} {}", if self.test.is_some() { "in job" } else { "Job" }, code(job))
            }),
            self.location.as_ref().map(|location| format!("at {}", code(&location.to_string()))),
        ]
        .into_iter()
        .flatten()
        .collect();
        let separator = if subject.is_empty() { "" } else { ": " };
        format!("{}{separator}{}", subject.join(" "), text(&self.message))
    }
}

impl Assessment {
    /// Whether any finding blocks.
    pub fn blocks(&self) -> bool {
        self.findings.iter().any(|finding| finding.blocking)
    }

    /// Lists the findings under a title, unless the policy wrote a section of its own.
    pub(crate) fn or_default_section(mut self, title: &str) -> Self {
        if self.section.is_empty() && !self.findings.is_empty() {
            let items = self.findings.iter().map(|finding| match &finding.advice {
                Some(advice) => format!("{}\n  - {}", finding.to_markdown(), text(advice)),
                None => finding.to_markdown(),
            });
            self.section = format!("## {}\n\n{}", text(title), markdown::list(items));
        }
        self
    }
}

impl Default for Assessment {
    fn default() -> Self {
        Self::from_iter([])
    }
}

impl FromIterator<Finding> for Assessment {
    fn from_iter<I: IntoIterator<Item = Finding>>(findings: I) -> Self {
        Self {
            findings: findings.into_iter().collect(),
            notes: Vec::new(),
            section: String::new(),
            alerts: Vec::new(),
        }
    }
}
