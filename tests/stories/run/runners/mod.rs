//! `flakegate run` on real test runners, which `scripts/install-test-runners` installs.

mod go;
mod javascript;
mod jest;
mod native;
mod nextest;
mod node;
mod playwright;
mod pytest;
mod vitest;

use std::process::Command;

use serde_json::Value;

use crate::harness::{Output, Project, flakegate};

/// A test that fails half of the time survives this many attempts once in a million runs.
const CONFIG: &str = "[policy.evidence.settings]\nrepeats = 20\n";

/// A project, and the command that tests it.
struct Suite {
    project: Project,
    reports: &'static str,
    command: Vec<String>,
    variables: Vec<(&'static str, String)>,
}

impl Suite {
    /// `files` are on `main`, and the branch `topic` is checked out.
    fn new(files: &[(&str, &str)], reports: &'static str, command: &[&str]) -> Self {
        let project = Project::with(files).configure(CONFIG);
        let variables = vec![("HOME", project.path("").display().to_string())];
        let command = command.iter().map(ToString::to_string).collect();
        Self { project, reports, command, variables }
    }

    fn with_variable(mut self, name: &'static str, value: impl std::fmt::Display) -> Self {
        self.variables.push((name, value.to_string()));
        self
    }

    fn run(&self) -> Output {
        let mut command = flakegate(&self.project.repo());
        command.args(["run", "--pr", "1", "--format", "json", "--reports", self.reports]);
        command.arg("--config").arg(self.project.path("flakegate.toml"));
        Output::of(command.arg("--").args(&self.command).envs(self.variables.clone()))
    }

    /// The pull request has added a test that fails half of the time. Each fix is an edit of `file`,
    /// as the old and the new text.
    #[track_caller]
    fn catches_the_flake_until_it_is_fixed(&self, file: &str, useless: [&str; 2], real: [&str; 2]) {
        let caught = self.run();
        let evidence = only_evidence(caught.exits(1), "new_flake");
        self.reproduces(&evidence);
        self.stresses(evidence["test"].as_str().unwrap());

        self.project.edit(file, useless[0], useless[1]);
        assert_eq!(only_evidence(self.run().exits(1), "new_flake")["test"], evidence["test"]);

        self.project.edit(file, real[0], real[1]);
        assert_eq!(only_evidence(self.run().exits(0), "fixed")["test"], evidence["test"]);
        assert_eq!(self.project.state("sticky-clearance")["tests"][0]["status"], "cleared_via_fix");
        assert_eq!(self.project.git("status --porcelain"), "");
    }

    /// `stress` must find the test by this name alone.
    #[track_caller]
    fn stresses(&self, test: &str) {
        let mut command = flakegate(&self.project.repo());
        command.args(["stress", "--times", "20", "--format", "json", test, "--"]);
        let stressed =
            Output::of(command.args(&self.command).envs(self.variables.clone())).exits(1).json();
        assert_eq!(stressed["attempts"], 20, "{stressed:#}");
        let output =
            std::fs::read_to_string(stressed["distinct_failures"][0]["output"].as_str().unwrap());
        assert!(output.unwrap().contains(LOST_THE_TOSS), "{stressed:#}");
    }

    /// The command of the evidence must be one that a shell can start.
    #[track_caller]
    fn reproduces(&self, evidence: &Value) {
        let mut shell: Command = crate::harness::isolated("sh", &self.project.repo());
        shell.arg("-c").arg(evidence["command"].as_str().unwrap()).envs(self.variables.clone());
        let output = Output::of(&mut shell);
        assert!(output.code.is_some_and(|code| code < 126), "{output:#?}");
        let printed = format!("{}{}", output.stdout, output.stderr);
        assert!(printed.contains(LOST_THE_TOSS), "{output:#?}");
    }
}

/// The message with which each story's flaky test fails.
const LOST_THE_TOSS: &str = "lost the toss";

/// The evidence about the one test that has this judgement.
#[track_caller]
fn only_evidence(output: &Output, judgement: &str) -> Value {
    let mut evidence = output.json()["evidence"].as_array().cloned().unwrap_or_default();
    evidence.retain(|evidence| evidence["judgement"] == judgement);
    assert_eq!(evidence.len(), 1, "{output:#?}");
    evidence.remove(0)
}
