//! Plays scenarios through the real gate: the sandbox, a git repository and a store.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use jiff::{SignedDuration, Timestamp};
use serde_json::Value;

use super::scenario::{Scenario, Step};
use crate::api::{PolicyChange, ScenarioResult, ScenarioResults};
use crate::capabilities::Surroundings;
use crate::config::{ConfigError, TomlFile};
use crate::gate::{self, Draft, GateError, Generation, GenerationError, Loader};
use crate::git::{GitError, Scratch};
use crate::model::{
    BranchName, CommitId, Mode, PolicyName, PullRequest, Run, RunId, Subject, with_causes,
};
use crate::sandbox::{Policy, Sandbox};
use crate::services::Services;
use crate::store::{Store, StoreError};

const START: Timestamp = Timestamp::constant(1_767_225_600, 0);
const BETWEEN_RUNS: SignedDuration = SignedDuration::from_mins(1);
const SUBJECT: Subject = Subject::Number(1);

/// A scenario that cannot be played, as opposed to one whose expectations are not met.
#[derive(Debug, thiserror::Error)]
pub enum TrialError {
    #[error("there are no scenarios in `{0}`; add a .toml file there")]
    NoScenarios(PathBuf),
    #[error("cannot list `{path}`")]
    Unlistable { path: PathBuf, source: io::Error },
    #[error("`{0}` expects nothing, so it cannot fail; give a [[run]] an `expect`")]
    NoExpectation(PathBuf),
    #[error(transparent)]
    Invalid(#[from] ConfigError),
    #[error("cannot play `{path}`")]
    Unplayable { path: PathBuf, source: Box<Fault> },
}

#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub enum Fault {
    Generation(#[from] GenerationError),
    Git(#[from] GitError),
    Store(#[from] StoreError),
}

/// The scenario files of a crate. Having none is an error, as testing nothing must not pass.
pub fn scenario_files(folder: &Path) -> Result<Vec<PathBuf>, TrialError> {
    let folder = folder.join("scenarios");
    let listed =
        fs::read_dir(&folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = match listed {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        listed => {
            listed.map_err(|source| TrialError::Unlistable { path: folder.clone(), source })?
        }
    };
    files.retain(|file| {
        file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
    });
    files.sort();
    if files.is_empty() { Err(TrialError::NoScenarios(folder)) } else { Ok(files) }
}

/// The policy is granted whatever it imports.
pub fn run_scenarios(
    sandbox: &Sandbox,
    policy: &Policy,
    name: &PolicyName,
    files: &[PathBuf],
) -> Result<ScenarioResults, TrialError> {
    let play = |path: &PathBuf| {
        let file = TomlFile::read(path)?;
        let Scenario { settings, files, queries, runs } = file.parse()?;
        if let Some(step) = runs.iter().find(|step| step.get_ref().is_misplaced()) {
            return Err(file
                .error(step, "a run with `branch` is only recorded: it cannot commit or expect")
                .into());
        }
        if !runs.iter().any(|step| step.get_ref().expects_something()) {
            return Err(TrialError::NoExpectation(path.clone()));
        }
        let change = PolicyChange {
            component: Some(policy.bytes.to_vec()),
            mode: Some(Mode::Enforce),
            grant: Some(policy.needs()),
            shadows: None,
            settings: settings.resolve(&file)?,
        };

        let unplayable =
            |source| TrialError::Unplayable { path: path.clone(), source: Box::new(source) };
        let services = Services::stating(queries.resolve(&file)?);
        let mut trial = Trial::new(sandbox, name, &change, &files, services).map_err(unplayable)?;
        for step in &runs {
            if let Some((mismatch, log)) = trial.play(step.get_ref()).map_err(unplayable)? {
                let failure = Some(format!("{}: {mismatch}", file.place(step)));
                return Ok(ScenarioResult { file: path.display().to_string(), failure, log });
            }
        }
        Ok(ScenarioResult { file: path.display().to_string(), failure: None, log: Vec::new() })
    };
    Ok(ScenarioResults::new(files.iter().map(play).collect::<Result<_, _>>()?))
}

struct Trial {
    name: PolicyName,
    generation: Generation,
    store: Store,
    surroundings: Surroundings,
    repository: Scratch,
    head: CommitId,
    runs: u32,
    clock: Timestamp,
}

type Files = BTreeMap<String, String>;

impl Trial {
    fn new(
        sandbox: &Sandbox,
        name: &PolicyName,
        change: &PolicyChange,
        files: &Files,
        services: Services,
    ) -> Result<Self, Fault> {
        let mut draft = Draft::default();
        draft.change(name, change)?;
        let generation = Loader { sandbox, store: None, running: None }.load(&draft)?;

        let repository = Scratch::new()?;
        commit(&repository, files)?;
        repository.branch("topic")?;
        let head = commit(&repository, &Files::new())?;
        let data = repository.path().join(".git/flakegate");
        let store = Store::open(&data)?;
        Ok(Self {
            name: name.clone(),
            generation,
            store,
            surroundings: Surroundings {
                repository: repository.path().to_owned(),
                data,
                services: Arc::new(services),
            },
            repository,
            head,
            runs: 0,
            clock: START,
        })
    }

    /// What was not as expected, with the policy's log.
    fn play(&mut self, step: &Step) -> Result<Option<(String, Vec<String>)>, Fault> {
        self.clock = step.at.unwrap_or(self.clock);
        if step.changes_files() {
            step.remove.iter().try_for_each(|path| self.repository.remove(path))?;
            self.head = commit(&self.repository, &step.commit)?;
        }
        for _ in 0..step.times.map_or(1, NonZero::get) {
            if let Some(branch) = &step.branch {
                // Each on a commit of its own, or a pass beside a failure would read as a flake.
                let run = self.next_run(step, CommitId::new(format!("{:040x}", self.runs)));
                self.store.record(&run, &branch.clone().into(), &[])?;
            } else if let Some(mismatch) = self.check(step)? {
                return Ok(Some(mismatch));
            }
        }
        Ok(None)
    }

    fn check(&mut self, step: &Step) -> Result<Option<(String, Vec<String>)>, Fault> {
        let pull_request = PullRequest {
            head_ref: Some(BranchName::new("topic")),
            author: step.author.clone(),
            labels: step.labels.clone(),
            is_fork: step.fork,
            ..PullRequest::new(SUBJECT, BranchName::new("main"))
        };
        let run = self.next_run(step, self.head.clone());
        let case = gate::new_case(run, pull_request, self.surroundings.clone())?;
        let outcome = match gate::decide(&self.generation, &self.store, &Arc::new(case), &[]) {
            Ok(mut decision) => Ok(decision.outcomes.swap_remove(0)),
            Err(GateError::Store(error)) => return Err(error.into()),
            Err(error) => Err(with_causes(&error)),
        };
        let state = self.store.state(&SUBJECT, &self.name)?;
        let state: Value =
            state.and_then(|state| serde_json::from_str(&state).ok()).unwrap_or_default();
        let mismatch = step.mismatch(outcome.as_ref().map_err(String::as_str), &state);
        Ok(mismatch
            .map(|mismatch| (mismatch, outcome.map(|outcome| outcome.log).unwrap_or_default())))
    }

    fn next_run(&mut self, step: &Step, commit: CommitId) -> Run {
        let at = self.clock;
        self.clock = at.checked_add(BETWEEN_RUNS).unwrap_or(at);
        self.runs += 1;
        let jobs = [(step.job.clone(), step.job())].into();
        Run {
            id: RunId::new(self.runs.to_string()),
            commit,
            at,
            has_uncommitted_changes: false,
            jobs,
        }
    }
}

fn commit(repository: &Scratch, files: &Files) -> Result<CommitId, GitError> {
    let files: Vec<_> =
        files.iter().map(|(path, content)| (path.as_str(), content.as_str())).collect();
    repository.commit("Change", &files)
}
