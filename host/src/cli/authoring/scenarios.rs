//! Tests a policy against its crate's scenario files.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::candidate::{Candidate, Mismatch, ScenarioError};
use super::cases::{self, DetectorCase, NotifierCase, TriggerCase};
use super::play;
use crate::config::TomlFile;
use crate::model::api::{ScenarioResult, ScenarioResults};
use crate::model::{Kind, PolicyName};
use crate::runtime::sandbox::{Policy, Sandbox};

/// A crate's scenario files. Fails if there are none, because testing nothing must not pass.
pub fn scenario_files(folder: &Path) -> Result<Vec<PathBuf>, ScenarioError> {
    let folder = folder.join("scenarios");
    let listed =
        fs::read_dir(&folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = match listed {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        listed => {
            listed.map_err(|source| ScenarioError::Unlistable { path: folder.clone(), source })?
        }
    };
    files.retain(|file| {
        file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
    });
    files.sort();
    if files.is_empty() { Err(ScenarioError::NoScenarios(folder)) } else { Ok(files) }
}

pub fn run_scenarios(
    sandbox: &Sandbox,
    policy: &Policy,
    name: &PolicyName,
    files: &[PathBuf],
) -> Result<ScenarioResults, ScenarioError> {
    let play = match policy.kind {
        Kind::Gate | Kind::Planner | Kind::Waiver => play::story,
        Kind::Bisector => cases::bisector::play,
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
    Ok(ScenarioResults::new(files.iter().map(result).collect::<Result<_, ScenarioError>>()?))
}
