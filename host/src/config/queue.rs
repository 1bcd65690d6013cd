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
    /// A run that takes longer is stopped, and counts as failed.
    timeout_seconds: Option<Spanned<u32>>,
    /// For each target, the globs that match its files.
    targets: BTreeMap<String, Vec<Spanned<String>>>,
    /// The base branches that have a queue on GitHub.
    branches: Option<Spanned<Vec<BranchName>>>,
    /// The label that adds a pull request to the queue.
    label: Option<String>,
    /// The comment that adds a pull request to the queue.
    comment: Option<Spanned<String>>,
    /// The checks that a run must pass. By default, the checks that the base branch requires.
    checks: Vec<String>,
    /// A TeamCity chain that runs the tests, instead of the checks.
    suite: Option<Spanned<String>>,
    teamcity: Option<Spanned<String>>,
    poll_seconds: Option<Spanned<u32>>,
    /// The rules of the base branch that the queue does not heed, by their names in a ruleset.
    ignore_rules: Vec<String>,
    /// Whether to push a squashed commit to its pull request's branch, so that it shows as merged.
    rewrite_branches: Option<bool>,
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
        let branches = file.validated(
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
                .validated(self.comment, |text| !text.trim().is_empty(), "it cannot be empty")?
                .unwrap_or(default.comment),
            checks: self.checks,
            ignore_rules: self.ignore_rules,
            rewrite_branches: self.rewrite_branches.unwrap_or(default.rewrite_branches),
            suite: file.validated(
                self.suite,
                |_| !services.teamcity.is_empty(),
                "this needs a [teamcity.NAME] table with `url`",
            )?,
            teamcity: file.validated(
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
