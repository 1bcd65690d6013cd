//! Where things are, given the common flags.

use std::env;
use std::path::PathBuf;

use anyhow::Result;
use etcetera::BaseStrategy;

use super::args::Common;
use crate::config::Config;
use crate::git::Repository;
use crate::sandbox::Sandbox;

pub struct Workspace {
    pub repository: Repository,
    pub data: PathBuf,
    config: Option<PathBuf>,
}

impl Workspace {
    pub fn open(common: &Common) -> Result<Self> {
        let repository = Repository::discover(&common.repo)?;
        let data = common.data.clone().unwrap_or_else(|| repository.common_dir().join("flakegate"));
        Ok(Self { repository, data, config: common.config.clone() })
    }

    pub fn config(&self) -> Result<Config> {
        Ok(match &self.config {
            Some(path) => Config::load(path)?,
            None => Config::discover(self.repository.root())?,
        })
    }
}

/// The compile cache is the user's and not the data folder's. Teams pass that folder between CI
/// jobs, and native code must never come from a place that a pull request can write to.
pub fn sandbox() -> Result<Sandbox> {
    let chosen = env::var_os("FLAKEGATE_CACHE_DIR").filter(|folder| !folder.is_empty());
    let default = || Some(etcetera::choose_base_strategy().ok()?.cache_dir().join("flakegate"));
    let folder = chosen.map(PathBuf::from).or_else(default);
    Ok(Sandbox::new(folder.map(|folder| folder.join("components")))?)
}
