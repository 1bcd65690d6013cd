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

/// What else the repository's pipeline needs before it can take our job, each with its reason.
pub fn missing_from_root(root: &Path) -> Vec<(String, &'static str)> {
    let text = read(&root.join(ROOT_PATH)).unwrap_or_default();
    let lines = || text.lines().filter(|line| !line.trim_start().starts_with('#'));
    let is_key = |line: &str| line.starts_with(|c: char| c.is_alphanumeric() || c == '.');
    let has_jobs = lines().any(|line| is_key(line) && !line.starts_with("include:"));
    let mut stages = lines().skip_while(|line| !line.starts_with("stages:")).peekable();
    let lacks_stage = stages.peek().is_some()
        && !stages
            .take_while(|line| !is_key(line) || line.starts_with("stages:"))
            .flat_map(|line| line.split([' ', ',', '[', ']', '"', '\'']))
            .any(|stage| stage == "test");
    let missing = [
        (has_jobs && !lines().any(|line| line.contains("merge_request"))).then(|| {
            (
                format!("The jobs of {ROOT_PATH} may not run for merge requests, so flakegate alone would decide whether a pipeline succeeds."),
                "Add `workflow: rules` for `merge_request_event` and for the default branch.",
            )
        }),
        (lacks_stage && !read(&root.join(PATH)).unwrap_or_default().contains("  stage:")).then(|| {
            (format!("{ROOT_PATH} has no stage `test`."), "Give the job `flakegate` one of your stages.")
        }),
    ];
    missing.into_iter().flatten().collect()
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
    for (finding, advice) in missing_from_root(root) {
        checkup.warn(finding, advice);
    }
    diagnose_todos(checkup, PATH, &text);
}

fn read(path: &Path) -> Option<String> {
    Some(encoding_rs::UTF_8.decode(&fs::read(path).ok()?).0.into_owned())
}
