//! Tries a policy on its crate's scenario files.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::cases::{self, DetectorCase, NotifierCase, TriggerCase};
use super::play;
use crate::code::git::GitError;
use crate::config::{ConfigError, Place, TomlFile};
use crate::model::api::{PolicyChange, ScenarioResult, ScenarioResults};
use crate::model::{Kind, Mode, PolicyName, Settings};
use crate::runtime::sandbox::{Policy, Sandbox};
use crate::runtime::{Draft, Generation, GenerationError, Loader};
use crate::store::StoreError;

/// A scenario that cannot be played, as opposed to one whose expectations are not met.
#[derive(Debug, thiserror::Error)]
pub enum TrialError {
    #[error("there are no scenarios in `{0}`; add a .toml file there")]
    NoScenarios(PathBuf),
    #[error("cannot list `{path}`")]
    Unlistable { path: PathBuf, source: io::Error },
    #[error("`{0}` expects nothing, so it cannot fail; {1}")]
    NoExpectation(PathBuf, &'static str),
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
    Io(#[from] io::Error),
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

pub fn run_scenarios(
    sandbox: &Sandbox,
    policy: &Policy,
    name: &PolicyName,
    files: &[PathBuf],
) -> Result<ScenarioResults, TrialError> {
    let play = match policy.kind {
        Kind::Gate => play::story,
        Kind::Detector => cases::play::<DetectorCase>,
        Kind::Trigger => cases::play::<TriggerCase>,
        Kind::Queue => cases::queue::play,
        Kind::Notifier => cases::play::<NotifierCase>,
    };
    let result = |path: &PathBuf| {
        let mismatch = play(&Candidate { sandbox, policy, name, path }, &TomlFile::read(path)?)?;
        let (failure, log) = mismatch.map(|Mismatch { text, log }| (text, log)).unzip();
        Ok(ScenarioResult {
            file: path.display().to_string(),
            failure,
            log: log.unwrap_or_default(),
        })
    };
    Ok(ScenarioResults::new(files.iter().map(result).collect::<Result<_, TrialError>>()?))
}

/// An expectation that was not met, with what the policy logged.
pub struct Mismatch {
    pub text: String,
    pub log: Vec<String>,
}

impl Mismatch {
    pub fn at(self, place: &Place) -> Self {
        Self { text: format!("{place}: {}", self.text), ..self }
    }
}

/// A policy, on trial by one file.
pub struct Candidate<'a> {
    sandbox: &'a Sandbox,
    pub policy: &'a Policy,
    pub name: &'a PolicyName,
    path: &'a Path,
}

impl Candidate<'_> {
    /// It enforces, and is granted whatever it imports.
    pub fn load(&self, settings: Settings) -> Result<Generation, TrialError> {
        let change = PolicyChange {
            component: Some(self.policy.bytes.to_vec()),
            mode: Some(Mode::Enforce),
            grant: Some(self.policy.needs()),
            shadows: None,
            settings,
        };
        let (mut draft, loader) =
            (Draft::default(), Loader { sandbox: self.sandbox, store: None, running: None });
        let generation = draft.change(self.name, &change).and_then(|()| loader.load(&draft));
        generation.map_err(|error| self.unplayable(error.into()))
    }

    pub fn unplayable(&self, fault: Fault) -> TrialError {
        TrialError::Unplayable { path: self.path.to_owned(), source: Box::new(fault) }
    }

    pub fn expects_nothing(&self, remedy: &'static str) -> TrialError {
        TrialError::NoExpectation(self.path.to_owned(), remedy)
    }
}
