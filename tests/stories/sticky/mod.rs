//! The life of an alert.

mod counter;
mod fixes;
mod flagging;
mod properties;
mod rewrites;

use serde_json::Value;

use crate::harness::{FLUSH, Project, TEST_FILE};

const BYPASS: &str = "--label ci:flaky-test-bypass";

/// The Java project, with only sticky-clearance deciding.
fn project(settings: &str) -> Project {
    only_sticky(Project::java(), settings)
}

fn only_sticky(project: Project, settings: &str) -> Project {
    project.configure(&format!(
        "policy.blockers.mode = 'off'\n[policy.sticky-clearance.settings]\n{settings}"
    ))
}

/// A project in which `flush` has just been flagged.
fn flagged(settings: &str) -> Project {
    let project = project(settings);
    project.runs(FLUSH, "R", "0");
    project
}

/// A project in which `flush` has been flagged, and then fixed.
fn fixed() -> Project {
    let project = flagged("");
    project.fix();
    project
}

impl Project {
    fn fix(&self) -> String {
        self.edit(TEST_FILE, "sleep(1)", "await(1)")
    }

    fn entries(&self) -> Vec<Value> {
        self.state("sticky-clearance")["tests"].as_array().cloned().unwrap_or_default()
    }

    /// Checks one run, and compares the alerts with `expected`. An active alert is written as its
    /// count of clean runs, and a closed alert as `fix`, `bypass` or `dropped`. No alerts is
    /// `none`.
    #[track_caller]
    fn run(&self, flags: &str, job: &str, results: &[(&str, char)], expected: &str) {
        let outcome = self.submit(&format!("check --pr 1 {flags}"), job, results);
        self.expect(expected, &outcome);
    }

    #[track_caller]
    fn expect(&self, expected: &str, outcome: &crate::harness::Output) {
        let summary = |entry: &Value| match entry["status"].as_str() {
            Some("active") => entry["clean_runs_since_modified"].to_string(),
            Some("cleared_via_fix") => "fix".to_owned(),
            Some("cleared_via_bypass") => "bypass".to_owned(),
            Some("dropped_force_push") => "dropped".to_owned(),
            other => panic!("unknown status {other:?}"),
        };
        let entries = self.entries().iter().map(summary).collect::<Vec<_>>().join("+");
        assert_eq!(if entries.is_empty() { "none" } else { &entries }, expected, "{outcome:#?}");
        outcome.exits(entries.contains(char::is_numeric).into());
    }

    /// Checks a run of the job `unit` for each letter of `outcomes`, against a word of `expected`.
    #[track_caller]
    fn runs(&self, test: &str, outcomes: &str, expected: &str) {
        assert_eq!(outcomes.len(), expected.split(' ').count());
        for (outcome, expected) in outcomes.chars().zip(expected.split(' ')) {
            self.run("", "unit", &[(test, outcome)], expected);
        }
    }
}
