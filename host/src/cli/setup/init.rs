//! Writes a configuration and a CI file, by adapting the examples to the repository.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::toolchains;
use crate::cli::args::CiSystem;
use crate::config::FILE_NAME;
use crate::integrations::ci::recipe::{Recipe, Retries, TODO_MARK};
use crate::integrations::github::workflow_file::{ACTION_PLACEHOLDER, WorkflowFile};
use crate::integrations::gitlab::ci_file;
use crate::model::BranchName;
use crate::model::api::{ADVISORY_MARK, CI_TOKEN_VARIABLE, Created, HistoryLocation, Initialised};
use crate::render::quoted;

const CONFIG: &str = include_str!("../../../embedded/flakegate.toml");
const EXAMPLE_PREPARE: &str = "# [rerun]\n# prepare = [\"npm\", \"ci\"]";

#[derive(Debug, thiserror::Error)]
#[error("cannot write `{path}`")]
pub struct InitError {
    path: PathBuf,
    source: io::Error,
}

pub struct Plan<'a> {
    pub root: &'a Path,
    pub ci: CiSystem,
    pub history: HistoryLocation,
    pub default_branch: BranchName,
    /// The action, as written after `uses:` in a workflow.
    pub action: Option<&'a str>,
    pub has_history: bool,
}

/// Never changes an existing file.
pub fn init(plan: &Plan) -> Result<Initialised, InitError> {
    let recipe = toolchains::detect(plan.root, plan.retries());
    let workflow = WorkflowFile {
        history: &plan.history,
        recipe: &recipe,
        default_branch: &plan.default_branch,
        action: plan.action,
        is_blocking: !plan.is_advisory(),
    };
    let write = |name: &str, content: String| {
        let path = plan.root.join(name);
        let new = create(&path, &content).map_err(|source| InitError { path, source })?;
        Ok(Created { name: name.to_owned(), new })
    };
    let mut files = vec![write(FILE_NAME, plan.config(&recipe))?];
    match plan.ci {
        CiSystem::Github => files.push(write(&WorkflowFile::path(), workflow.text())?),
        CiSystem::Gitlab => {
            let server = if let HistoryLocation::Server(url) = &plan.history {
                Some(url.as_str())
            } else {
                None
            };
            files.push(write(ci_file::PATH, ci_file::text(&recipe, plan.action, server))?);
            files.extend(
                Some(write(ci_file::ROOT_PATH, ci_file::root_text())?).filter(|file| file.new),
            );
        }
    }
    let kept = files.iter().filter(|file| !file.new).map(|file| {
        format!(
            "{} has none of this. To start afresh, delete it and run `flakegate init` again.",
            file.name
        )
    });
    let mut next_steps: Vec<String> = kept.collect();
    if files.iter().any(|file| file.new) {
        next_steps.extend(match plan.ci {
            CiSystem::Github => plan.steps_on_github(),
            CiSystem::Gitlab => plan.steps_on_gitlab(),
        });
    }
    Ok(Initialised { files, advisory: plan.is_advisory(), next_steps })
}

impl Plan<'_> {
    fn retries(&self) -> Retries {
        Retries::of(&self.history)
    }

    /// `check` needs history to excuse a failure, and `run` does not.
    fn is_advisory(&self) -> bool {
        self.retries() == Retries::ByRunner && !self.has_history
    }

    fn config(&self, recipe: &Recipe) -> String {
        let mut config = CONFIG.to_owned();
        if self.retries() == Retries::ByFlakegate && !recipe.prepare.is_empty() {
            let words: Vec<_> = recipe.prepare.iter().map(|word| quoted(word)).collect();
            let table = format!("[rerun]\nprepare = [{}]", words.join(", "));
            config = config.replace(EXAMPLE_PREPARE, &table);
        }
        if self.is_advisory() {
            config = config
                .replace("\nmode = \"enforce\"", &format!("\nmode = \"advise\" {ADVISORY_MARK}"));
        }
        let HistoryLocation::BigQuery { project, dataset } = &self.history else { return config };
        let (project, dataset) = (quoted(project), quoted(dataset));
        format!(
            "{config}\n[history]\nbackend = \"bigquery\"\n\n[bigquery]\nproject = {project}\ndataset = {dataset}\n"
        )
    }

    fn steps_on_gitlab(&self) -> Vec<String> {
        let steps = [
            self.action.is_none().then(|| format!("In {}, replace OWNER and VERSION with where you get flakegate, and a release's tag.", ci_file::PATH)),
            Some(format!("Look over the job `flakegate`, and do what each `{TODO_MARK}` comment says.")),
            (!ci_file::is_included(self.root)).then(|| format!("In {}, add `- local: {}` under `include:`.", ci_file::ROOT_PATH, ci_file::PATH)),
            Some(match self.history {
                HistoryLocation::Server(_) => format!("Give {FILE_NAME} to the server, and put its CI token in the masked CI/CD variable {CI_TOKEN_VARIABLE}."),
                _ => "Put a project access token with the scope `api` and the role Reporter in the masked CI/CD variable GITLAB_TOKEN.".to_owned(),
            }),
            Some(format!("Run `flakegate doctor`, then merge these files into {}.", self.default_branch)),
            Some("In the project's merge checks, turn on \"Pipelines must succeed\".".to_owned()),
        ];
        let missing = ci_file::missing_from_root(self.root).into_iter();
        missing
            .map(|(finding, advice)| format!("{finding} {advice}"))
            .chain(steps.into_iter().flatten())
            .collect()
    }

    fn steps_on_github(&self) -> Vec<String> {
        let branch = &self.default_branch;
        let steps = [
            self.action.is_none().then(|| {
                format!("In the workflow, replace {ACTION_PLACEHOLDER} with where you get flakegate, and a release's tag.")
            }),
            Some(format!("Look over the workflow's test steps, and do what each `{TODO_MARK}` comment says.")),
            match &self.history {
                HistoryLocation::Cache => None,
                HistoryLocation::Server(_) => Some(format!(
                    "Give {FILE_NAME} to the server, and put its CI token in the repository's secret {CI_TOKEN_VARIABLE}."
                )),
                HistoryLocation::BigQuery { .. } => Some(
                    "Set the repository's variables GCP_IDENTITY_PROVIDER and GCP_SERVICE_ACCOUNT, and run \
                     `flakegate bigquery create-tables`."
                        .to_owned(),
                ),
            },
            Some(format!("Run `flakegate doctor`, then merge both files into {branch}.")),
            (self.retries() == Retries::ByFlakegate).then(|| {
                "Make the job `test` a required check. It blocks from its first run, and needs no history.".to_owned()
            }),
            self.is_advisory().then(|| {
                format!("Nothing blocks yet. Once {branch} has some twenty runs, delete the lines that end in `{ADVISORY_MARK}`.")
            }),
        ];
        steps.into_iter().flatten().collect()
    }
}

/// Returns whether the file is new.
fn create(path: &Path, content: &str) -> io::Result<bool> {
    fs::create_dir_all(path.parent().unwrap_or(path))?;
    match File::create_new(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
        file => file?.write_all(content.as_bytes()).map(|()| true),
    }
}
