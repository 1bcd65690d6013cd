//! What `init` knows about running a project's tests, whichever CI system it writes a file for.

use std::fmt::Display;

use crate::model::api::{Checkup, HistoryLocation};

/// Starts a comment that says what is left to fill in. It names flakegate, so that `doctor` can
/// tell it from the user's own notes.
pub const TODO_MARK: &str = "# TODO(flakegate):";

/// Who runs a failed test again.
#[derive(Clone, Copy, PartialEq)]
pub enum Retries {
    /// The job runs the tests with `flakegate run`.
    ByFlakegate,
    /// The job only reads the reports, with `flakegate check`.
    ByRunner,
}

impl Retries {
    pub fn of(history: &HistoryLocation) -> Self {
        match history {
            HistoryLocation::Cache | HistoryLocation::Server(_) => Self::ByFlakegate,
            // The tests must not run in the job that has the credentials.
            HistoryLocation::BigQuery { .. } => Self::ByRunner,
        }
    }

    /// `text`, if it is the runner that retries.
    pub fn for_runner(self, text: &str) -> &str {
        if self == Self::ByRunner { text } else { "" }
    }
}

/// How to run a project's tests, with notes about what the user must add.
///
/// Each command must be a plain YAML scalar, so it never holds a project's own text.
pub struct Recipe {
    /// What comes before the tests.
    pub steps: Vec<Step>,
    /// The command that runs the tests.
    pub command: String,
    /// Where that command leaves its reports.
    pub reports: &'static str,
    /// The words of `prepare` under `[rerun]`, for a runner that flakegate does not know.
    pub prepare: Vec<&'static str>,
}

pub enum Step {
    Run(String),
    /// A task for the user. `actions` names the GitHub actions that can do it.
    Todo {
        task: String,
        actions: Option<&'static str>,
    },
}

impl Recipe {
    pub fn new(command: impl Display, reports: &'static str) -> Self {
        Self { steps: Vec::new(), command: command.to_string(), reports, prepare: Vec::new() }
    }

    pub fn prepared_by(self, words: impl IntoIterator<Item = &'static str>) -> Self {
        Self { prepare: words.into_iter().collect(), ..self }
    }

    /// Adds a step before the tests.
    pub fn run(mut self, command: impl Display) -> Self {
        self.steps.push(Step::Run(command.to_string()));
        self
    }

    pub fn todo(mut self, task: impl Display) -> Self {
        self.steps.push(Step::Todo { task: task.to_string(), actions: None });
        self
    }

    /// Asks the user to set up a tool, which these GitHub actions can do.
    pub fn set_up(mut self, (tool, actions): (&str, &'static str)) -> Self {
        self.steps.push(Step::Todo { task: format!("Set up {tool}"), actions: Some(actions) });
        self
    }

    pub fn todo_unless(self, is_done: bool, task: impl Display) -> Self {
        if is_done { self } else { self.todo(task) }
    }
}

/// Warns of each task that is left in a file.
pub fn diagnose_todos(checkup: &mut Checkup, name: impl Display, text: &str) {
    for (number, line) in (1..).zip(text.lines()) {
        if let Some((_, task)) = line.split_once(TODO_MARK) {
            checkup.warn(
                format!("{name}:{number} has a TODO: {}", task.trim()),
                "Do that, and delete the comment.",
            );
        }
    }
}
