//! Where things are, given the common flags.

use std::env;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use etcetera::BaseStrategy;

use super::args::Common;
use super::console;
use crate::client::Client;
use crate::config::ConfigPath;
use crate::git::{GitError, Repository};
use crate::sandbox::Sandbox;
use crate::service::{Code, Service};

pub struct Workspace {
    /// The repository's root, or just the folder if it is in none.
    pub root: PathBuf,
    pub data: PathBuf,
    pub config: ConfigPath,
}

impl Workspace {
    pub fn open(common: &Common) -> Result<Self> {
        let (root, data) = match Repository::discover(&common.repo) {
            Ok(repository) => {
                (repository.root().to_owned(), repository.common_dir().join("flakegate"))
            }
            Err(GitError::NoRepository(folder)) if folder.is_dir() => {
                (folder.clone(), folder.join(".flakegate"))
            }
            Err(error) => return Err(error.into()),
        };
        let config =
            common.config.clone().map_or_else(|| ConfigPath::In(root.clone()), ConfigPath::Named);
        Ok(Self { root, data: common.data.clone().unwrap_or(data), config })
    }

    pub fn service(&self) -> Result<Service> {
        Ok(Service {
            sandbox: sandbox()?,
            data: self.data.clone(),
            code: Code::Checkout(self.root.clone()),
        })
    }
}

/// Who answers a command.
pub enum Backend {
    Local(Workspace),
    Remote(Client),
}

impl Backend {
    pub fn open(common: &Common) -> Result<Self> {
        let Some(server) = common.server.as_ref().filter(|server| !server.is_empty()) else {
            return Workspace::open(common).map(Self::Local);
        };
        let client = Client::new(server)?;
        if client.exposes_token() {
            console::note("the token is sent unencrypted; put the server behind https");
        }
        Ok(Self::Remote(client))
    }
}

/// The compile cache is the user's and not the data folder's. Teams pass that folder between CI
/// jobs, and native code must never come from a place that a pull request can write to.
pub fn sandbox() -> Result<Arc<Sandbox>> {
    let chosen = env::var_os("FLAKEGATE_CACHE_DIR").filter(|folder| !folder.is_empty());
    let default = || Some(etcetera::choose_base_strategy().ok()?.cache_dir().join("flakegate"));
    let folder = chosen.map(PathBuf::from).or_else(default);
    Ok(Arc::new(Sandbox::new(folder.map(|folder| folder.join("components")))?))
}
