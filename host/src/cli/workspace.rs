//! Finds the repository, the data folder and the configuration from the common flags.

use std::env;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use etcetera::BaseStrategy;

use super::args::Common;
use super::console;
use crate::cli::client::Client;
use crate::code::git::{self, GitError, GitRepository, Trust};
use crate::config::{Committed, Config, ConfigPath};
use crate::engine::{Code, Repository, Unloaded};
use crate::integrations::Secrets;
use crate::integrations::ci::{self, Build};
use crate::integrations::git_remote::Mirror;
use crate::model::BranchName;
use crate::model::api::DATABASE_URL_VARIABLE;
use crate::runtime::Draft;
use crate::runtime::sandbox::Sandbox;
use crate::store::{DataFolder, Database};

pub struct Workspace {
    /// The repository's root, or the given folder if that is not in a repository.
    pub root: PathBuf,
    data: DataFolder,
    secrets: Secrets,
    pub config: ConfigPath,
    /// Where compiled policies are kept.
    cache: Option<PathBuf>,
    /// Whether the command calls each policy only a few times.
    pub is_short_lived: bool,
}

impl Workspace {
    pub fn open(common: &Common) -> Result<Self> {
        let (root, data) = match GitRepository::discover(&common.repo) {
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
        Ok(Self {
            root,
            data: DataFolder::new(common.data.clone().unwrap_or(data)),
            config,
            secrets: common.secrets.clone(),
            cache: cache(),
            is_short_lived: false,
        })
    }

    /// Stops a pull request from loosening its own gate. Files in the repository are read from the
    /// base branch. Compiled code is cached only in a `FLAKEGATE_CACHE_DIR` outside the repository.
    pub fn distrust_checkout(
        &mut self,
        repository: &GitRepository,
        base: &BranchName,
    ) -> Result<()> {
        self.cache = chosen_cache().filter(|folder| self.within(folder).is_none());
        let path = match &self.config {
            ConfigPath::Named(path) => match self.within(path) {
                None => return Ok(()),
                inside => inside,
            },
            _ => None,
        };
        let files = Committed::on(repository, base)
            .context("in CI, the configuration is the base branch's")?;
        self.config = ConfigPath::Committed(files, path);
        Ok(())
    }

    /// `path` relative to the repository's root, if it is inside the repository. Symlinks are
    /// followed only outside the repository, because the pull request controls the links inside.
    fn within(&self, path: &Path) -> Option<PathBuf> {
        let (path, root) = (std::path::absolute(path).ok()?, self.root.canonicalize().ok()?);
        let ancestors: Vec<_> = path.ancestors().collect();
        ancestors.into_iter().rev().find_map(|ancestor| {
            let entered = ancestor.canonicalize().ok()?.strip_prefix(&root).ok()?.to_owned();
            let rest = path.strip_prefix(ancestor).ok()?;
            let inside: PathBuf = entered.components().chain(rest.components()).collect();
            (!climbs_out(&inside)).then_some(inside)
        })
    }

    /// The repository without its configuration, for commands that must work with a broken file.
    pub fn repository(&self) -> Repository<Unloaded> {
        self.repository_at(self.root.clone())
    }

    /// The repository with the configured services.
    pub fn configured(&self, config: &Config, build: Option<&Build>) -> Repository<Unloaded> {
        let url = build.and_then(|build| build.repository_url.clone());
        self.repository().configured(&config.services, url)
    }

    /// For a command that looks at past runs. If a server keeps a mirror in the data folder, their
    /// commits are read from that mirror.
    pub fn configured_for_history(&self, config: &Config) -> Repository<Unloaded> {
        let mirror = Mirror::folder_in(self.data.path());
        let is_mirrored = mirror.is_dir() && config.server.remote.is_some();
        let repository = self.repository_at(if is_mirrored { mirror } else { self.root.clone() });
        repository.configured(&config.services, None)
    }

    /// The repository with the configured policies.
    pub fn loaded(&self) -> Result<Repository> {
        let config = self.config.load()?;
        Ok(self.configured(&config, None).load(&Draft::read(config)?)?)
    }

    fn repository_at(&self, code: PathBuf) -> Repository<Unloaded> {
        let new = if self.is_short_lived { Sandbox::short_lived } else { Sandbox::new };
        let sandbox = Arc::new(new(components(self.cache.clone())));
        Repository::new(sandbox, self.data.clone(), Code::of_checkout(code), self.secrets.clone())
    }
}

/// Where a command runs: in this process, or on a server.
pub enum Backend {
    Local(Workspace),
    Remote(Client),
}

impl Backend {
    pub fn open(common: &Common) -> Result<Self> {
        match client(common)? {
            Some(client) => Ok(Self::Remote(client)),
            None => Workspace::open(common).map(Self::Local),
        }
    }
}

pub fn client(common: &Common) -> Result<Option<Client>> {
    let client = common.server().map(|url| Client::new(url, &common.secrets)).transpose()?;
    if client.as_ref().is_some_and(Client::exposes_token) {
        console::note("the token is sent unencrypted; put the server behind https");
    }
    Ok(client)
}

/// The database of a server, if its URL is set.
pub fn database(secrets: &Secrets) -> Result<Option<Database>> {
    Ok(secrets
        .text(DATABASE_URL_VARIABLE)?
        .map(|url| Database::connect(url.expose()))
        .transpose()?)
}

/// `None` outside CI.
pub fn build(common: &Common) -> Result<Option<Build>> {
    Ok(if common.no_ci { None } else { Build::detect(&common.secrets)? })
}

/// Trusts the folder that the CI system names as its workspace. Call this before any thread starts.
#[expect(unsafe_code)]
pub fn trust_ci_folder(common: &Common) -> Result<Option<Trust>> {
    let Some(folder) = ci::workspace().filter(|_| !common.no_ci) else { return Ok(None) };
    // SAFETY: this is the only thread so far.
    Ok(unsafe { git::trust(&folder) }?)
}

pub fn sandbox() -> Arc<Sandbox> {
    Arc::new(Sandbox::new(components(cache())))
}

fn components(cache: Option<PathBuf>) -> Option<PathBuf> {
    cache.map(|folder| folder.join("components"))
}

/// The compile cache is in the user's cache folder. Teams pass the data folder between CI jobs, and
/// native code must never come from a place that a pull request can write to.
fn cache() -> Option<PathBuf> {
    chosen_cache()
        .or_else(|| Some(etcetera::choose_base_strategy().ok()?.cache_dir().join("flakegate")))
}

fn chosen_cache() -> Option<PathBuf> {
    env::var_os("FLAKEGATE_CACHE_DIR").filter(|folder| !folder.is_empty()).map(PathBuf::from)
}

fn climbs_out(path: &Path) -> bool {
    let step = |depth: usize, part| match part {
        Component::ParentDir => depth.checked_sub(1),
        _ => Some(depth + 1),
    };
    path.components().try_fold(0, step).is_none()
}
