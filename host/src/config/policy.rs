//! The configuration of one policy.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::PathBuf;

use super::syntax::PolicyTable;
use super::{Committed, ConfigError, Place, Spanned, TomlFile};
use crate::config::stock::{self, Stock};
use crate::integrations::http::{self, Url};
use crate::model::{Capability, Digest, Mode, PolicyName, Settings};

#[derive(Clone, Debug)]
pub struct PolicyConfig {
    pub name: PolicyName,
    pub source: Source,
    pub mode: Mode,
    pub grant: BTreeSet<Capability>,
    pub settings: Settings,
    pub shadows: Option<PolicyName>,
    pub is_forced: bool,
    /// Where the policy's table is. `None` for a stock policy that the file does not name.
    pub place: Option<Place>,
    pub setting_places: BTreeMap<String, Place>,
}

#[derive(Clone, Debug)]
pub enum Source {
    Stock(&'static Stock),
    File(PathBuf),
    Committed(Committed, PathBuf),
    Url(Url, Digest),
}

impl PolicyConfig {
    pub(super) fn new(name: &str, source: Source) -> Self {
        let stock = match source {
            Source::Stock(stock) => Some(stock),
            Source::File(_) | Source::Committed(..) | Source::Url(..) => None,
        };
        Self {
            name: PolicyName::new(name),
            source,
            mode: Mode::default(),
            grant: stock.iter().flat_map(|stock| stock.grant).copied().collect(),
            settings: Settings::new(),
            shadows: stock
                .filter(|stock| stock.name != name)
                .map(|stock| PolicyName::new(stock.name)),
            is_forced: false,
            place: None,
            setting_places: BTreeMap::new(),
        }
    }

    pub(super) fn resolve(
        file: &TomlFile,
        name: &Spanned<PolicyName>,
        table: PolicyTable,
    ) -> Result<Self, ConfigError> {
        if let Some(itself) = table.shadows.as_ref().filter(|live| *live == name) {
            return Err(file.error(itself, "a policy cannot shadow itself"));
        }
        let defaults = Self::new(name.get_ref().as_str(), Source::resolve(file, name, &table)?);
        Ok(Self {
            mode: table.mode,
            is_forced: table.force,
            grant: table.grant.unwrap_or(defaults.grant),
            shadows: table.shadows.map(Spanned::into_inner).or(defaults.shadows),
            place: Some(file.place(name)),
            setting_places: table
                .settings
                .0
                .keys()
                .map(|key| (key.to_string(), file.place(key)))
                .collect(),
            settings: table.settings.resolve(file)?,
            ..defaults
        })
    }
}

impl Source {
    /// Makes a relative path refer to the branch's files instead of the checkout.
    pub(super) fn take_from(&mut self, files: &Committed) {
        if let Self::File(path) = self
            && path.is_relative()
        {
            *self = Self::Committed(files.clone(), std::mem::take(path));
        }
    }

    fn resolve(
        file: &TomlFile,
        name: &Spanned<PolicyName>,
        table: &PolicyTable,
    ) -> Result<Self, ConfigError> {
        let text = table.source.as_ref().map(|source| source.get_ref().as_str());
        let place = Spanned::new(table.source.as_ref().map_or(name.span(), Spanned::span), ());
        let stock = |stock_name: &str, remedy: &str| {
            let unknown = |error| file.error(&place, format!("{error}{remedy}"));
            stock::find(stock_name).map(Self::Stock).map_err(unknown)
        };
        match (text, &table.sha256) {
            (Some(url), Some(digest)) if url.starts_with("https://") => {
                let url = http::url(url).map_err(|error| file.error(&place, error.to_string()))?;
                Ok(Self::Url(url, *digest.get_ref()))
            }
            (Some(url), None) if url.starts_with("https://") => {
                Err(file.error(&place, "an https source needs the `sha256` of its component"))
            }
            (Some(url), _) if url.contains("://") => Err(file.error(
                &place,
                "a source is the path of a .wasm file, an https URL or `stock:NAME`",
            )),
            (_, Some(digest)) => Err(file.error(digest, "`sha256` goes only with an https source")),
            (None, None) => {
                stock(name.get_ref().as_str(), "; for one of your own, give its `source`")
            }
            (Some(text), None) => match text.strip_prefix("stock:") {
                Some(stock_name) => stock(stock_name, ""),
                None => Ok(Self::File(file.folder().join(text))),
            },
        }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stock(stock) => write!(f, "stock:{}", stock.name),
            Self::File(path) => path.display().fmt(f),
            Self::Committed(files, path) => files.name_of(path).display().fmt(f),
            Self::Url(url, _) => f.write_str(&http::without_query(url)),
        }
    }
}
