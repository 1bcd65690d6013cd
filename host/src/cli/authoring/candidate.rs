//! The policy that a scenario file tests, and the ways in which a scenario can fail.

use std::io;
use std::path::{Path, PathBuf};

use crate::code::git::GitError;
use crate::config::{Config, ConfigError, Place};
use crate::model::api::PolicyChange;
use crate::model::{Kind, Mode, PolicyName, Settings};
use crate::runtime::sandbox::{Policy, Sandbox};
use crate::runtime::{Draft, Generation, GenerationError, Loader};
use crate::store::StoreError;

/// A scenario cannot be run. An expectation that is not met is a [`Mismatch`] instead.
#[derive(Debug, thiserror::Error)]
pub enum ScenarioError {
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

/// The policy under test, with the current scenario file.
pub struct Candidate<'a> {
    pub sandbox: &'a Sandbox,
    pub policy: &'a Policy,
    pub name: &'a PolicyName,
    pub path: &'a Path,
}

impl Candidate<'_> {
    /// Loads the policy in `enforce` mode, and grants every capability that it imports.
    pub fn load(&self, settings: Settings) -> Result<Generation, ScenarioError> {
        let change = PolicyChange {
            force: false,
            component: Some(self.policy.bytes.to_vec()),
            mode: Some(Mode::Enforce),
            grant: Some(self.policy.needs()),
            shadows: None,
            settings,
        };
        let (mut draft, loader) = (Draft::default(), Loader { sandbox: self.sandbox, store: None });
        if self.policy.kind == Kind::Waiver {
            // It needs a gate whose findings it can lift.
            let mut config = Config::default();
            config.policies.retain(|policy| policy.name.as_str() == "blockers");
            draft = Draft::read(config).map_err(|error| self.unplayable(error.into()))?;
        }
        let generation = draft.change(self.name, &change).and_then(|()| loader.load(&draft));
        generation.map_err(|error| self.unplayable(error.into()))
    }

    pub fn unplayable(&self, fault: Fault) -> ScenarioError {
        ScenarioError::Unplayable { path: self.path.to_owned(), source: Box::new(fault) }
    }

    pub fn expects_nothing(&self, remedy: &'static str) -> ScenarioError {
        ScenarioError::NoExpectation(self.path.to_owned(), remedy)
    }
}
