//! The workflow file that `init` writes and `doctor` checks: an example, adapted to the project.

use std::fmt::Display;
use std::fs;
use std::path::Path;

use crate::model::BranchName;
use crate::model::api::{ADVISORY_MARK, Checkup, HistoryLocation};
use crate::render::quoted;

/// The examples use this placeholder for the action's own repository.
pub const ACTION_PLACEHOLDER: &str = "OWNER/flakegate@VERSION";
/// Starts a comment that says what is left to fill in. It names flakegate, so that `doctor` can
/// tell it from the user's own notes.
pub const TODO_MARK: &str = "# TODO(flakegate):";
const FOLDER: &str = ".github/workflows";

const CACHE_WORKFLOW: &str = include_str!("../../../embedded/github/cache.yml");
const SERVER_WORKFLOW: &str = include_str!("../../../embedded/github/server.yml");
const BIGQUERY_WORKFLOW: &str = include_str!("../../../embedded/github/bigquery.yml");
const EXAMPLE_SERVER: &str = "https://flakegate.example.com";
const EXAMPLE_COMMAND: &str = "mvn --batch-mode verify";
const EXAMPLE_RETRIES: &str = " -Dsurefire.rerunFailingTestsCount=2";
const BETWEEN_STEPS: &str = "\n      ";
const EXAMPLE_REPORTS: &str = "**/target/*-reports";

/// Who runs a failed test again.
#[derive(Clone, Copy, PartialEq)]
pub enum Retries {
    /// The action runs the tests, with `flakegate run`.
    ByFlakegate,
    /// The action only reads the reports, with `flakegate check`.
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
    /// The lines of YAML before the tests, without their indentation.
    lines: Vec<String>,
    /// The command that runs the tests.
    command: String,
    /// Where that command leaves its reports.
    reports: &'static str,
    /// The words of `prepare` under `[rerun]`, for a runner that flakegate does not know.
    pub prepare: Vec<&'static str>,
}

impl Recipe {
    pub fn new(command: impl Display, reports: &'static str) -> Self {
        Self { lines: Vec::new(), command: command.to_string(), reports, prepare: Vec::new() }
    }

    pub fn prepared_by(self, words: impl IntoIterator<Item = &'static str>) -> Self {
        Self { prepare: words.into_iter().collect(), ..self }
    }

    /// Adds a step before the tests.
    pub fn run(mut self, command: impl Display) -> Self {
        self.lines.push(format!("- run: {command}"));
        self
    }

    pub fn todo(mut self, task: impl Display) -> Self {
        self.lines.push(format!("{TODO_MARK} {task}"));
        self
    }

    pub fn todo_unless(self, is_done: bool, task: impl Display) -> Self {
        if is_done { self } else { self.todo(task) }
    }
}

pub struct WorkflowFile<'a> {
    pub history: &'a HistoryLocation,
    pub recipe: &'a Recipe,
    pub default_branch: &'a BranchName,
    /// The value of `uses:`.
    pub action: Option<&'a str>,
    pub is_blocking: bool,
}

impl WorkflowFile<'_> {
    /// The file's path, relative to the repository's root.
    pub fn path() -> String {
        format!("{FOLDER}/flakegate.yml")
    }

    pub fn text(&self) -> String {
        let example = match self.history {
            HistoryLocation::Cache => CACHE_WORKFLOW.to_owned(),
            HistoryLocation::Server(url) => {
                SERVER_WORKFLOW.replace(EXAMPLE_SERVER, &url.replace('\'', "%27"))
            }
            HistoryLocation::BigQuery { .. } => BIGQUERY_WORKFLOW.to_owned(),
        };
        let retries = Retries::of(self.history);
        let command = [EXAMPLE_COMMAND, retries.for_runner(EXAMPLE_RETRIES)].concat();
        let test_step = match retries {
            Retries::ByFlakegate => format!("- uses: {ACTION_PLACEHOLDER}"),
            Retries::ByRunner => format!("- run: {command}"),
        };
        let steps = [&self.recipe.lines[..], std::slice::from_ref(&test_step)].concat();
        let fitted = example
            .replace(&test_step, &steps.join(BETWEEN_STEPS))
            .replace(&command, &self.recipe.command)
            .replace(EXAMPLE_REPORTS, self.recipe.reports)
            .replace("[main]", &format!("[{}]", quoted(self.default_branch.as_str())))
            .replace(ACTION_PLACEHOLDER, self.action.unwrap_or(ACTION_PLACEHOLDER));
        fitted
            .split_inclusive('\n')
            .filter(|line| !(self.is_blocking && line.contains(ADVISORY_MARK)))
            .collect()
    }
}

/// Looks in every workflow under `root` for lines that `init` left to fill in or delete.
pub fn diagnose(checkup: &mut Checkup, root: &Path) {
    let mut files: Vec<_> =
        fs::read_dir(root.join(FOLDER)).into_iter().flatten().flatten().collect();
    files.sort_by_key(fs::DirEntry::file_name);
    for file in files {
        let text = fs::read(file.path()).unwrap_or_default();
        let (text, name) = (encoding_rs::UTF_8.decode(&text).0, file.file_name());
        let (name, lines) =
            (name.display(), || text.lines().filter(|line| !line.trim_start().starts_with('#')));
        if lines().any(|line| line.contains(ACTION_PLACEHOLDER)) {
            checkup.problem(
                format!("{name} uses {ACTION_PLACEHOLDER}."),
                "Put in where you get flakegate, and a release's tag.",
            );
        }
        for (number, line) in (1..).zip(text.lines()) {
            if let Some((_, task)) = line.split_once(TODO_MARK) {
                checkup.warn(
                    format!("{name}:{number} has a TODO: {}", task.trim()),
                    "Do that, and delete the comment.",
                );
            }
        }
        if lines().any(|line| line.contains(ADVISORY_MARK)) {
            checkup.warn(
                format!("{name} never fails the job."),
                "Once there is history, delete `blocking: false`.",
            );
        }
    }
}
