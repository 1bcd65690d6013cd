//! The `[queue]` table.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;

use super::{ConfigError, Spanned, TomlFile};
use crate::integrations::Settings;
use crate::model::{BranchName, MergeMethod, QueueSettings};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table of the queue's keys")]
pub struct QueueTable {
    method: MergeMethod,
    /// A longer run is stopped, and is red.
    timeout_seconds: Option<Spanned<u32>>,
    /// The globs of each target's files.
    targets: BTreeMap<String, Vec<Spanned<String>>>,
    /// The bases that have a queue on GitHub.
    branches: Option<Spanned<Vec<BranchName>>>,
    /// It puts a pull request in the queue.
    label: Option<String>,
    /// So does this.
    comment: Option<Spanned<String>>,
    /// Those that make a run green, if not the ones that the base requires.
    checks: Vec<String>,
    /// The TeamCity chain that runs the tests in their place.
    suite: Option<Spanned<String>>,
    teamcity: Option<Spanned<String>>,
    poll_seconds: Option<Spanned<u32>>,
}

impl QueueTable {
    pub fn resolve(
        self,
        file: &TomlFile,
        services: &Settings,
        has_remote: bool,
    ) -> Result<QueueSettings, ConfigError> {
        for glob in self.targets.values().flatten() {
            glob::Pattern::new(glob.get_ref())
                .map_err(|error| file.error(glob, format!("that is no glob: {}", error.msg)))?;
        }
        let is_served = |_: &_| services.github.is_some() && has_remote;
        let branches = file.such_that(
            self.branches,
            is_served,
            "a queue on GitHub needs [github], and `remote` under [server]",
        )?;
        let globs = |(name, globs): (String, Vec<Spanned<String>>)| {
            (name, globs.into_iter().map(Spanned::into_inner).collect())
        };
        let default = QueueSettings::default();
        Ok(QueueSettings {
            method: self.method,
            timeout_seconds: file
                .within(self.timeout_seconds, "timeout_seconds", 1..=604_800)?
                .unwrap_or(default.timeout_seconds),
            targets: self.targets.into_iter().map(globs).collect(),
            branches: branches.into_iter().flatten().map(BranchName::without_prefix).collect(),
            label: self.label.unwrap_or(default.label),
            comment: file
                .such_that(self.comment, |text| !text.trim().is_empty(), "it cannot be empty")?
                .unwrap_or(default.comment),
            checks: self.checks,
            suite: file.such_that(
                self.suite,
                |_| !services.teamcity.is_empty(),
                "this needs a [teamcity.NAME] table with `url`",
            )?,
            teamcity: file.such_that(
                self.teamcity,
                |name| services.teamcity.contains_key(name),
                "there is no such [teamcity.NAME] table",
            )?,
            poll_seconds: file
                .within(self.poll_seconds, "poll_seconds", 1..=86_400)?
                .unwrap_or(default.poll_seconds),
        })
    }
}
