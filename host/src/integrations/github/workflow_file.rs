//! The workflow file that `init` writes and `doctor` checks: an example, adapted to the project.

use std::fs;
use std::path::Path;

use crate::integrations::ci::recipe::{Recipe, Retries, Step, TODO_MARK, diagnose_todos};
use crate::model::BranchName;
use crate::model::api::{ADVISORY_MARK, Checkup, HistoryLocation};
use crate::render::quoted;

/// The examples use this placeholder for the action's own repository.
pub const ACTION_PLACEHOLDER: &str = "OWNER/flakegate@VERSION";

const FOLDER: &str = ".github/workflows";

const CACHE_WORKFLOW: &str = include_str!("../../../embedded/github/cache.yml");
const SERVER_WORKFLOW: &str = include_str!("../../../embedded/github/server.yml");
const BIGQUERY_WORKFLOW: &str = include_str!("../../../embedded/github/bigquery.yml");
const EXAMPLE_SERVER: &str = "https://flakegate.example.com";
const EXAMPLE_COMMAND: &str = "mvn --batch-mode verify";
const EXAMPLE_RETRIES: &str = " -Dsurefire.rerunFailingTestsCount=2";
const BETWEEN_STEPS: &str = "\n      ";
const EXAMPLE_REPORTS: &str = "**/target/*-reports";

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
        let line = |step: &Step| match step {
            Step::Run(command) => format!("- run: {command}"),
            Step::Todo { task, actions: None } => format!("{TODO_MARK} {task}"),
            Step::Todo { task, actions: Some(actions) } => {
                format!("{TODO_MARK} {task}, for example with {actions}.")
            }
        };
        let steps: Vec<String> =
            self.recipe.steps.iter().map(line).chain([test_step.clone()]).collect();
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
        diagnose_todos(checkup, &name, &text);
        if lines().any(|line| line.contains(ADVISORY_MARK)) {
            checkup.warn(
                format!("{name} never fails the job."),
                "Once there is history, delete `blocking: false`.",
            );
        }
    }
}
