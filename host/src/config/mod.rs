//! Reads `flakegate.toml`. The file is optional, and overrides only the defaults that it names.

mod committed;
mod file;
mod ignite;
mod messaging;
mod organisation;
mod policy;
pub mod quarantine;
mod queue;
mod rerun;
mod resolve;
mod schema;
mod services;
mod spanned;
pub mod stock;
mod syntax;
mod teamcity;
#[cfg(test)]
mod tests;
mod watchlist;

use std::path::{Path, PathBuf};
use std::{fmt, io};

use serde::{Deserialize, Serialize};

pub use self::committed::Committed;
pub use self::file::TomlFile;
pub use self::ignite::import;
pub use self::organisation::Members;
pub use self::policy::{PolicyConfig, Source};
pub use self::rerun::RerunConfig;
pub use self::schema::schema;
pub use self::spanned::Spanned;
use self::stock::Stock;
pub use self::syntax::{SettingsTable, to_json};
pub use self::watchlist::Choices;
use crate::integrations::HistoryBackend;
use crate::model::{Digest, Limits, PolicyName};

pub const FILE_NAME: &str = "flakegate.toml";
/// Longer than the usual deadline: a query takes seconds, and a policy may run one for each job.
const DEADLINE_SECONDS_WITH_QUERIES: f64 = 120.0;

/// Errors point at a line but never quote it, in case a secret has been pasted there.
#[derive(Debug, thiserror::Error)]
pub enum ConfigError {
    #[error("cannot read `{path}`")]
    Unreadable { path: PathBuf, source: io::Error },
    #[error("cannot write `{path}`")]
    Unwritable { path: PathBuf, source: io::Error },
    #[error("{0}")]
    Uneditable(String),
    #[error("{place}: {message}")]
    Invalid { place: Place, message: String },
    #[error("`{path}` cannot be imported: {message}")]
    Unimportable { path: PathBuf, message: String },
}

/// A line of the configuration.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    path: PathBuf,
    line: usize,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.path.display(), self.line)
    }
}

#[derive(Debug)]
pub struct Config {
    /// The stock policies first, then the others by name.
    pub policies: Vec<PolicyConfig>,
    pub limits: Limits,
    pub server: ServerConfig,
    pub rerun: RerunConfig,
    pub services: crate::integrations::Settings,
    /// Whether the file is missing or empty.
    pub is_blank: bool,
    /// Of the file's text, with its comments.
    pub digest: Digest,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ServerConfig {
    /// The URL or path of the repository to keep a mirror of.
    pub remote: Option<String>,
    pub max_body_mib: usize,
    /// The folder with the secrets of one of an organisation's repositories.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub secrets: Option<PathBuf>,
}

impl Default for ServerConfig {
    fn default() -> Self {
        Self { remote: None, max_body_mib: 64, secrets: None }
    }
}

/// Where the configuration is read from.
#[derive(Clone, Debug)]
pub enum ConfigPath {
    Named(PathBuf),
    /// `flakegate.toml` in this folder, if the file exists.
    In(PathBuf),
    /// A file on a branch. The components that it names are also read from that branch. `None`
    /// means `flakegate.toml`, if that file exists.
    Committed(Committed, Option<PathBuf>),
}

impl Default for Config {
    fn default() -> Self {
        let stock = |stock: &'static Stock| PolicyConfig::new(stock.name, Source::Stock(stock));
        Self {
            policies: stock::ALL.iter().map(stock).collect(),
            limits: Limits::default(),
            server: ServerConfig::default(),
            rerun: RerunConfig::default(),
            services: crate::integrations::Settings::default(),
            is_blank: true,
            digest: Digest::of(&[]),
        }
    }
}

impl ConfigPath {
    /// The file's path, whether or not it exists.
    pub fn path(&self) -> PathBuf {
        match self {
            Self::Named(path) | Self::Committed(_, Some(path)) => path.clone(),
            Self::In(folder) => folder.join(FILE_NAME),
            Self::Committed(_, None) => FILE_NAME.into(),
        }
    }

    /// The repositories of an organisation. `None` if the file is missing or describes only one.
    pub fn members(&self) -> Result<Option<Members>, ConfigError> {
        let path = self.path();
        if path.exists() { organisation::members(&TomlFile::read(&path)?) } else { Ok(None) }
    }

    pub fn load(&self) -> Result<Config, ConfigError> {
        match self {
            Self::Named(path) => Config::of(&TomlFile::read(path)?),
            Self::In(folder) => {
                let path = folder.join(FILE_NAME);
                // A dangling symlink is an unreadable configuration, not a missing configuration.
                match path.symlink_metadata() {
                    Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Config::default()),
                    _ => Config::of(&TomlFile::read(&path)?),
                }
            }
            Self::Committed(files, named) => {
                let path = named.as_deref().unwrap_or(Path::new(FILE_NAME));
                let mut config = match TomlFile::read_committed(files, path) {
                    Err(ConfigError::Unreadable { source, .. })
                        if named.is_none() && source.kind() == io::ErrorKind::NotFound =>
                    {
                        Config::default()
                    }
                    file => Config::of(&file?)?,
                };
                config.policies.iter_mut().for_each(|policy| policy.source.take_from(files));
                Ok(config)
            }
        }
    }
}

impl Config {
    fn of(file: &TomlFile) -> Result<Self, ConfigError> {
        Self::of_document(file, file.parse()?)
    }

    fn of_document(file: &TomlFile, mut document: syntax::Document) -> Result<Self, ConfigError> {
        if let Some(name) = document.repository.keys().next() {
            return Err(file.error(name, "only a server that was started with [repository.NAME] tables reads them; use --server URL/r/NAME"));
        }
        let visa_policies = document.watch.visa_policies.clone();
        let services = resolve::services(file, &mut document)?;
        let mut limits = Limits::default();
        if services.bigquery.is_some() || services.history == HistoryBackend::Teamcity {
            limits.deadline_seconds = DEADLINE_SECONDS_WITH_QUERIES;
        }
        let mut config = Self {
            limits: document.limits.resolve(file, limits)?,
            server: document.server.resolve(file)?,
            rerun: document.rerun.resolve(file)?,
            services,
            is_blank: file.is_blank(),
            digest: Digest::of(file.text().as_bytes()),
            ..Self::default()
        };
        let shadowed: Vec<_> =
            document.policy.values().filter_map(|table| table.shadows.clone()).collect();
        for (name, table) in document.policy {
            let policy = PolicyConfig::resolve(file, &name, table)?;
            match config.policies.iter_mut().find(|stock| stock.name == policy.name) {
                Some(stock) => *stock = policy,
                None => config.policies.push(policy),
            }
        }
        let is_unknown =
            |name: &PolicyName| config.policies.iter().all(|policy| policy.name != *name);
        if let Some(unknown) = shadowed.iter().find(|live| is_unknown(live.get_ref())) {
            return Err(file.error(unknown, format!("there is no policy `{unknown}` to shadow")));
        }
        if let Some(names) = visa_policies
            && let Some(unknown) = names.get_ref().iter().find(|name| is_unknown(name))
        {
            return Err(file.error(&names, format!("there is no policy `{unknown}`")));
        }
        Ok(config)
    }
}
