//! A configuration with `[repository.NAME]` tables. Each repository's configuration is the rest of
//! the file, with its own table laid over that.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::de::{DeTable, DeValue, Deserializer};

use super::syntax::Document;
use super::{Config, ConfigError, Spanned, TomlFile};
use crate::model::RepositoryName;

/// A mistake in one repository's table is an error of that repository alone.
pub type Members = BTreeMap<RepositoryName, Result<Config, ConfigError>>;

/// At the top, these only hold defaults for the repositories that have such a table of their own.
const FORGES: [&str; 2] = ["github", "gitlab"];

/// `None` if the file has no `repository` table.
pub(super) fn members(file: &TomlFile) -> Result<Option<Members>, ConfigError> {
    let mut defaults =
        DeTable::parse(file.text()).map_err(|error| file.syntax_error(&error))?.into_inner();
    let Some(tables) = defaults.remove("repository") else { return Ok(None) };
    let at = |span| Spanned::new(span, ());
    let misplaced =
        |span| file.error(&at(span), "write each repository as a table, [repository.NAME]");
    let mut members = Members::new();
    for (key, own) in tables.get_ref().as_table().ok_or_else(|| misplaced(tables.span()))? {
        let name = key.get_ref().parse::<RepositoryName>();
        let name = name.map_err(|error| file.error(&at(key.span()), error.to_string()))?;
        let own = own.get_ref().as_table().ok_or_else(|| misplaced(key.span()))?;
        let config = member(file, &Spanned::new(key.span(), &name), defaults.clone(), own.clone());
        members.insert(name, config);
    }
    Ok(Some(members))
}

fn member<'a>(
    file: &TomlFile,
    name: &Spanned<&RepositoryName>,
    mut merged: DeTable<'a>,
    mut own: DeTable<'a>,
) -> Result<Config, ConfigError> {
    let mut text = |key: &str| {
        let given = own
            .remove(key)
            .map(|value| Spanned::new(value.span(), value.get_ref().as_str().map(str::to_owned)));
        let text = |given: Spanned<Option<String>>| match given.get_ref().clone() {
            Some(text) => Ok(Spanned::new(given.span(), text)),
            None => Err(file.error(&given, format!("`{key}` must be a string"))),
        };
        given.map(text).transpose()
    };
    let (remote, secrets) = (text("remote")?, text("secrets")?);
    let remote = remote
        .ok_or_else(|| file.error(name, format!("the repository `{name}` needs a `remote`")))?;
    for forge in FORGES.into_iter().filter(|forge| !own.contains_key(*forge)) {
        merged.remove(forge);
    }
    lay_over(&mut merged, own);
    let mut document =
        Document::deserialize(Deserializer::from(toml::Spanned::new(name.span(), merged)))
            .map_err(|error| file.syntax_error(&error))?;
    document.server.remote = Some(remote);
    let mut config = Config::of_document(file, document)?;
    config.server.secrets = secrets.map(|folder| file.folder().join(folder.get_ref()));
    if let Some(url) = &mut config.services.public_url {
        url.set_path(&format!("/r/{name}"));
    }
    Ok(config)
}

/// Tables are merged key by key. Any other value, such as a list, is replaced.
fn lay_over<'a>(below: &mut DeTable<'a>, above: DeTable<'a>) {
    if above.contains_key("source") {
        below.remove("sha256");
    }
    for (key, value) in above {
        let span = value.span();
        let merged = match (below.remove(&key).map(toml::Spanned::into_inner), value.into_inner()) {
            (Some(DeValue::Table(mut below)), DeValue::Table(above)) => {
                lay_over(&mut below, above);
                DeValue::Table(below)
            }
            (_, value) => value,
        };
        below.insert(key, toml::Spanned::new(span, merged));
    }
}
