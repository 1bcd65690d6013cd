//! `flakegate run`. Most stories use a pretend runner, whose attempts end as the story says.

mod alerts;
mod failures;
mod hunting;
mod policies;
mod processes;
mod quarantine;
mod runners;

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::harness::{Output, Project, flakegate};

const RERUN: &str = "[rerun]\ncommand = ['sh', 'runner.sh', 'rerun']\n";
const TESTS: &str = "test_shop.py";

/// A project with the tests `test_load` and `test_flush`.
struct Shop(Project);

impl Shop {
    /// `on_main` is how `test_flush` behaves there: see `runner.sh`.
    fn new(on_main: &str) -> Self {
        Self::configured(on_main, RERUN)
    }

    fn configured(on_main: &str, config: &str) -> Self {
        let project = Project::with(&[
            ("runner.sh", include_str!("runner.sh")),
            (".gitignore", "out\n"),
            (TESTS, "def test_load(): load()\ndef test_flush(): flush()\n"),
            ("behaviour", &behaviour(on_main)),
        ]);
        Self(project.configure(config))
    }

    /// Commits a change to production code, after which `test_flush` behaves like this.
    fn change(&self, flush: &str) -> &Self {
        self.0.commit(&[("behaviour", &behaviour(flush)), ("shop.py", &self.0.next().to_string())]);
        self
    }

    /// Commits `test_new` with this body and this behaviour.
    fn write_new_test(&self, body: &str, new: &str) -> &Self {
        let tests =
            format!("def test_load(): load()\ndef test_flush(): flush()\ndef test_new(): {body}\n");
        self.0.commit(&[
            (TESTS, &tests),
            ("behaviour", &format!("{}test_new {new}\n", behaviour("P"))),
        ]);
        self
    }

    /// `flakegate run`, up to and including the `--`.
    fn command(&self, flags: &str) -> Command {
        let mut command = flakegate(&self.0.repo());
        command
            .args(["run", "--config", "../flakegate.toml", "--reports", "out"])
            .args(flags.split_whitespace());
        fs::create_dir_all(self.0.path("tmp")).unwrap();
        command.env("STORY", self.0.path("")).env("TMPDIR", self.0.path("tmp")).arg("--");
        command
    }

    fn run_with(&self, flags: &str) -> Output {
        Output::of(self.command(flags).args(["sh", "runner.sh"]))
    }

    fn run(&self) -> Output {
        self.run_with("--pr 1 --format json")
    }

    /// How often the runner was started with this argument.
    fn starts(&self, kind: &str) -> usize {
        let starts = fs::read_to_string(self.0.path("starts")).unwrap();
        starts.lines().filter(|line| line.starts_with(kind)).count()
    }
}

fn behaviour(flush: &str) -> String {
    format!("test_load P\ntest_flush {flush}\n")
}

/// The judgements, and then the kinds of the findings.
#[track_caller]
fn outcome(output: &Output) -> String {
    let evidence = output.json()["evidence"].as_array().cloned().unwrap_or_default();
    let judgement = |evidence: &Value| evidence["judgement"].as_str().unwrap().to_owned();
    format!(
        "{}: {}",
        evidence.iter().map(judgement).collect::<Vec<_>>().join(" "),
        output.findings()
    )
}
