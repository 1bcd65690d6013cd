//! The `[teamcity.NAME]` tables.

use std::collections::BTreeMap;

use jiff::tz::TimeZone;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{ConfigError, Spanned, TomlFile};
use crate::integrations::teamcity::{PULL_NUMBER, Settings};
use crate::model::BranchName;

pub type ServerTables = BTreeMap<Spanned<String>, TeamCityTable>;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a server's table, such as [teamcity.ci] with `url`")]
pub struct TeamCityTable {
    url: Spanned<String>,
    /// If a user is set, flakegate signs in with a password instead of a token.
    user: Option<String>,
    #[serde(default)]
    primary: bool,
    /// The name under which the history stores TeamCity's `<default>` branch.
    default_branch: Option<BranchName>,
    pub default_tracked_branch: Option<Spanned<BranchName>>,
    /// The chain that a visa judges.
    visa_suite: Option<String>,
    /// The pattern of a pull request's branch name. It contains `{number}`.
    pull_branch: Option<Spanned<String>>,
    time_zone: Option<Spanned<String>>,
    /// The names of the build parameters to store.
    #[serde(default)]
    parameters: Vec<String>,
    /// How many days of builds the first sync copies.
    history_days: Option<Spanned<u32>>,
}

pub fn resolve(
    file: &TomlFile,
    tables: ServerTables,
) -> Result<BTreeMap<String, Settings>, ConfigError> {
    let (is_alone, primaries) =
        (tables.len() == 1, tables.values().filter(|table| table.primary).count());
    if let Some(name) = tables.keys().next().filter(|_| !is_alone && primaries != 1) {
        return Err(file.error(name, "of several servers, just one must have `primary = true`"));
    }
    let server = |(name, table): (Spanned<String>, TeamCityTable)| {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        if name.get_ref().is_empty() || !name.get_ref().chars().all(is_plain) {
            return Err(
                file.error(&name, "a server's name may have only letters, digits, `-` and `_`")
            );
        }
        Ok((name.into_inner(), table.resolve(file, is_alone)?))
    };
    tables.into_iter().map(server).collect()
}

impl TeamCityTable {
    fn resolve(self, file: &TomlFile, is_alone: bool) -> Result<Settings, ConfigError> {
        let default = Settings::new(file.url(&self.url)?);
        let pull_branch = file.validated(
            self.pull_branch,
            |name| name.contains(PULL_NUMBER),
            "it must have `{number}` in it",
        )?;
        let is_zone = |name: &String| TimeZone::get(name).is_ok();
        let time_zone = file.validated(
            self.time_zone,
            is_zone,
            "that is no time zone; write one as `Europe/Berlin`",
        )?;
        Ok(Settings {
            url: default.url,
            user: self.user,
            is_primary: self.primary || is_alone,
            default_branch: self
                .default_branch
                .map_or(default.default_branch, BranchName::without_prefix),
            default_tracked_branch: self.default_tracked_branch.map(Spanned::into_inner),
            visa_suite: self.visa_suite,
            pull_branch: pull_branch.unwrap_or(default.pull_branch),
            time_zone: time_zone.unwrap_or(default.time_zone),
            parameters: self.parameters,
            history_days: file
                .within(self.history_days, "history_days", 1..=3650)?
                .unwrap_or(default.history_days),
        })
    }
}
