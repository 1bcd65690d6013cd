//! `flakegate.toml`. No file is needed, and a file changes only what it names.

mod file;
mod syntax;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::{fmt, io};

use toml::Spanned;

use self::file::ConfigFile;
use crate::model::{Capability, Limits, Mode, PolicyName};
use crate::stock::{self, Stock};

pub const FILE_NAME: &str = "flakegate.toml";

/// Errors point at a line but never quote it, in case a secret has been pasted there.
#[derive(Debug, thiserror::Error)]
pub enum ConfigError {
    #[error("cannot read the configuration `{path}`")]
    Unreadable { path: PathBuf, source: io::Error },
    #[error("{place}: {message}")]
    Invalid { place: Place, message: String },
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
}

#[derive(Debug)]
pub struct PolicyConfig {
    pub name: PolicyName,
    pub source: Source,
    pub mode: Mode,
    pub grant: BTreeSet<Capability>,
    pub settings: serde_json::Map<String, serde_json::Value>,
    /// Where its table is, unless it is a stock policy that the file does not name.
    pub place: Option<Place>,
    pub setting_places: BTreeMap<String, Place>,
}

#[derive(Debug)]
pub enum Source {
    Stock(&'static Stock),
    File(PathBuf),
}

impl Default for Config {
    fn default() -> Self {
        let stock = |stock: &'static Stock| PolicyConfig::new(stock.name, Source::Stock(stock));
        Self { policies: stock::ALL.iter().map(stock).collect(), limits: Limits::default() }
    }
}

impl Config {
    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        let file = ConfigFile::read(path)?;
        let document: syntax::Document = file.parse()?;
        let mut config = Self { limits: document.limits.resolve(&file)?, ..Self::default() };
        for (name, table) in document.policy {
            let policy = PolicyConfig::resolve(&file, &name, table)?;
            match config.policies.iter_mut().find(|stock| stock.name == policy.name) {
                Some(stock) => *stock = policy,
                None => config.policies.push(policy),
            }
        }
        Ok(config)
    }

    /// The file in a repository's root, or the defaults if there is none.
    pub fn discover(root: &Path) -> Result<Self, ConfigError> {
        let path = root.join(FILE_NAME);
        // A link that dangles is a configuration that cannot be read, not the lack of one.
        match path.symlink_metadata() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Self::default()),
            _ => Self::load(&path),
        }
    }
}

impl PolicyConfig {
    fn new(name: &str, source: Source) -> Self {
        let grant = match source {
            Source::Stock(stock) => stock.grant.iter().copied().collect(),
            Source::File(_) => BTreeSet::new(),
        };
        Self {
            name: PolicyName::new(name),
            source,
            mode: Mode::default(),
            grant,
            settings: serde_json::Map::new(),
            place: None,
            setting_places: BTreeMap::new(),
        }
    }

    fn resolve(
        file: &ConfigFile,
        name: &Spanned<String>,
        table: syntax::PolicyTable,
    ) -> Result<Self, ConfigError> {
        let is_plain = |c: char| c.is_alphanumeric() || matches!(c, '-' | '_');
        if name.get_ref().is_empty() || !name.get_ref().chars().all(is_plain) {
            return Err(
                file.error(name, "a policy's name may have only letters, digits, `-` and `_`")
            );
        }
        let mut policy =
            Self::new(name.get_ref(), Source::resolve(file, name, table.source.as_ref())?);
        policy.mode = table.mode;
        policy.place = Some(file.place(name));
        if let Some(grant) = table.grant {
            policy.grant = grant;
        }
        for (key, value) in table.settings {
            let value = syntax::to_json(value)
                .ok_or_else(|| file.error(&key, format!("`{key}` must be a finite number")))?;
            policy.setting_places.insert(key.to_string(), file.place(&key));
            policy.settings.insert(key.into_inner(), value);
        }
        Ok(policy)
    }
}

impl Source {
    fn resolve(
        file: &ConfigFile,
        name: &Spanned<String>,
        source: Option<&Spanned<String>>,
    ) -> Result<Self, ConfigError> {
        let stock = |stock_name: &str, place, remedy: &str| {
            stock::find(stock_name).map(Self::Stock).ok_or_else(|| {
                let known = stock::ALL.map(|stock| stock.name).join(", ");
                file.error(place, format!("`{stock_name}` is not a stock policy ({known}){remedy}"))
            })
        };
        let Some(source) = source else {
            return stock(name.get_ref(), name, "; for one of your own, give its `source`");
        };
        match source.get_ref().strip_prefix("stock:") {
            Some(stock_name) => stock(stock_name, source, ""),
            None if source.get_ref().contains("://") => {
                Err(file.error(source, "a source is the path of a .wasm file, or `stock:NAME`"))
            }
            None => Ok(Self::File(file.folder().join(source.get_ref()))),
        }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stock(stock) => write!(f, "stock:{}", stock.name),
            Self::File(path) => path.display().fmt(f),
        }
    }
}
