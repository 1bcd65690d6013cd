//! The CI file that `init` writes and `doctor` checks: the example, adapted to the project.

use std::fs;
use std::path::Path;

use crate::integrations::ci::recipe::{Recipe, Step, TODO_MARK, diagnose_todos};
use crate::model::api::Checkup;

pub const PATH: &str = ".gitlab/flakegate.yml";
/// The file that GitLab reads, which has to include ours.
pub const ROOT_PATH: &str = ".gitlab-ci.yml";
pub const RELEASE_PLACEHOLDER: &str = "OWNER/flakegate/releases/download/VERSION";

const EXAMPLE: &str = include_str!("../../../embedded/gitlab/flakegate.yml");
const EXAMPLE_TESTS: &str = "--reports 'flakegate=**/target/*-reports' -- mvn --batch-mode verify";
const SCRIPT: &str = "  script:\n";

/// `release` is where flakegate comes from, as `OWNER/REPO@TAG`.
pub fn text(recipe: &Recipe, release: Option<&str>, server: Option<&str>) -> String {
    let line = |step: &Step| match step {
        Step::Run(command) => format!("    - {command}\n"),
        Step::Todo { task, actions: None } => format!("    {TODO_MARK} {task}\n"),
        Step::Todo { task, .. } => {
            format!("    {TODO_MARK} {task}, for example with the job's `image`.\n")
        }
    };
    let steps: String = recipe.steps.iter().map(line).collect();
    let server = server.map(|url| format!("--server '{}' ", url.replace('\'', "%27")));
    // `env` takes the variables that a command may start with.
    let has_variable = recipe.command.split(' ').next().is_some_and(|word| word.contains('='));
    let tests = format!(
        "{}--reports 'flakegate={}' -- {}{}",
        server.unwrap_or_default(),
        recipe.reports,
        if has_variable { "env " } else { "" },
        recipe.command
    );
    let release = release.map(|release| release.replacen('@', "/releases/download/", 1));
    EXAMPLE
        .replace(&format!("\n{SCRIPT}"), &format!("\n{SCRIPT}{steps}"))
        .replace(EXAMPLE_TESTS, &tests)
        .replace(RELEASE_PLACEHOLDER, release.as_deref().unwrap_or(RELEASE_PLACEHOLDER))
}

pub fn root_text() -> String {
    format!("include:\n  - local: {PATH}\n")
}

/// Whether the repository's pipeline includes the file that `init` writes.
pub fn is_included(root: &Path) -> bool {
    let text = read(&root.join(ROOT_PATH)).unwrap_or_default();
    text.lines().any(|line| line.contains(PATH) && !line.trim_start().starts_with('#'))
}

/// Looks for what `init` has left to do.
pub fn diagnose(checkup: &mut Checkup, root: &Path) {
    let Some(text) = read(&root.join(PATH)) else { return };
    if text.contains(RELEASE_PLACEHOLDER) {
        checkup.problem(
            format!("{PATH} uses {RELEASE_PLACEHOLDER}."),
            "Put in where you get flakegate, and a release's tag.",
        );
    }
    if !is_included(root) {
        checkup.warn(
            format!("{ROOT_PATH} does not include {PATH}."),
            &format!("Add `- local: {PATH}` under `include:`."),
        );
    }
    diagnose_todos(checkup, PATH, &text);
}

fn read(path: &Path) -> Option<String> {
    Some(encoding_rs::UTF_8.decode(&fs::read(path).ok()?).0.into_owned())
}
