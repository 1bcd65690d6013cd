//! The `[branch.ID]`, `[subscriber.NAME]` and `[watch]` tables.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::Deserialize;

use super::messaging::NOT_AN_ADDRESS;
use super::{ConfigError, Spanned, TomlFile};
use crate::integrations::{Settings, mail};
use crate::model::{
    Address, BranchName, Chain, Intervals, PolicyName, Subscriber, TrackedBranch, Watchlist,
};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a branch's table, such as [branch.main]")]
pub struct BranchTable {
    /// The branch's chains in TeamCity. Without chains, the branch's recorded runs are used.
    chain: Vec<Spanned<ChainTable>>,
    /// Issues of these types are still detected, but nobody is notified.
    disable_issue_types: Vec<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `suite`")]
struct ChainTable {
    server: Option<String>,
    suite: String,
    branch: Option<BranchName>,
    base_branch: Option<BranchName>,
    /// Whether the chain is started automatically when TeamCity has free capacity.
    #[serde(default)]
    trigger: bool,
    /// The minimum time between two starts of the chain.
    #[serde(default)]
    quiet_minutes: u32,
    /// The build parameters. Each has one value, or a list from which a value is picked at random.
    #[serde(default)]
    parameters: BTreeMap<String, Choices>,
}

/// A parameter's value, or a list from which a value is picked at random.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "a parameter is text in quotes, or a list of such texts to draw from; a name with dots needs quotes too"
)]
pub enum Choices {
    One(String),
    Several(Vec<String>),
}

impl From<Choices> for Vec<String> {
    fn from(choices: Choices) -> Self {
        match choices {
            Choices::One(value) => vec![value],
            Choices::Several(values) => values,
        }
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a subscriber's table, such as [subscriber.team]")]
pub struct SubscriberTable {
    email: Option<Spanned<String>>,
    slack: Option<Spanned<String>>,
    #[serde(default)]
    branches: Vec<Spanned<String>>,
    #[serde(default)]
    tags: Vec<String>,
    servers: Option<Vec<Spanned<String>>>,
    /// Follows the tests of these owners, as CODEOWNERS and the quarantine name them.
    #[serde(default)]
    owners: Vec<String>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table of intervals")]
pub struct WatchTable {
    detect_seconds: Option<Spanned<u32>>,
    notify_delay_seconds: Option<Spanned<u32>>,
    trigger_seconds: Option<Spanned<u32>>,
    visa_seconds: Option<Spanned<u32>>,
    pub visa_policies: Option<Spanned<Vec<PolicyName>>>,
}

pub type SubscriberTables = BTreeMap<Spanned<String>, SubscriberTable>;

/// `services` has the servers that the tables may name.
pub fn resolve(
    file: &TomlFile,
    services: &Settings,
    branches: BTreeMap<BranchName, BranchTable>,
    subscribers: SubscriberTables,
    watch: WatchTable,
) -> Result<Watchlist, ConfigError> {
    let mut watchlist = Watchlist { intervals: intervals(file, &watch)?, ..Watchlist::default() };
    let visa_policies = file.validated(
        watch.visa_policies,
        |names| !names.is_empty(),
        "without a policy, every visa would be green",
    )?;
    watchlist.visa_policies = visa_policies.unwrap_or(watchlist.visa_policies);

    let mut triggered = BTreeSet::new();
    for (id, table) in branches {
        let mut chains = Vec::new();
        for table in table.chain {
            let chain =
                chain(services, table.get_ref()).map_err(|message| file.error(&table, message))?;
            if chain.is_triggered && !triggered.insert((chain.server.clone(), chain.to_string())) {
                return Err(file.error(&table, format!("another chain triggers {chain} already")));
            }
            chains.push(chain);
        }
        watchlist
            .branches
            .insert(id, TrackedBranch { chains, disabled_kinds: table.disable_issue_types });
    }
    for (name, table) in subscribers {
        let subscriber = table.resolve(file, services, &watchlist)?;
        if subscriber.addresses.is_empty() {
            return Err(file.error(&name, "a subscriber needs `email` or `slack`"));
        }
        watchlist.subscribers.insert(name.into_inner(), subscriber);
    }
    Ok(watchlist)
}

fn intervals(file: &TomlFile, watch: &WatchTable) -> Result<Intervals, ConfigError> {
    let default = Intervals::default();
    let seconds = |given: &Option<_>, name, least, default| {
        file.within(given.clone(), name, least..=604_800).map(|seconds| seconds.unwrap_or(default))
    };
    Ok(Intervals {
        detect: seconds(&watch.detect_seconds, "detect_seconds", 1, default.detect)?,
        notify_delay: seconds(
            &watch.notify_delay_seconds,
            "notify_delay_seconds",
            0,
            default.notify_delay,
        )?,
        trigger: seconds(&watch.trigger_seconds, "trigger_seconds", 1, default.trigger)?,
        visa: seconds(&watch.visa_seconds, "visa_seconds", 1, default.visa)?,
    })
}

fn chain(services: &Settings, table: &ChainTable) -> Result<Chain, String> {
    let mut servers = services.teamcity.iter();
    let found = servers.find(|(name, server)| {
        table.server.as_ref().map_or(server.is_primary, |wanted| wanted == *name)
    });
    let (name, server) =
        found.ok_or_else(|| no_server(table.server.as_deref().unwrap_or("NAME")))?;
    if table.suite.trim().is_empty() {
        return Err("`suite` is a build configuration's id, and cannot be empty".to_owned());
    }
    let parameters: BTreeMap<String, Vec<String>> = table
        .parameters
        .clone()
        .into_iter()
        .map(|(name, choices)| (name, choices.into()))
        .collect();
    if let Some((name, _)) = parameters.iter().find(|(_, choices)| choices.is_empty()) {
        return Err(format!("the parameter `{name}` has no value to draw"));
    }
    Ok(Chain {
        server: name.clone(),
        suite: table.suite.clone(),
        branch: server.branch(table.branch.as_ref().map_or("<default>", BranchName::as_str)),
        base: table.base_branch.as_ref().map(|base| server.branch(base.as_str())),
        is_triggered: table.trigger,
        quiet_minutes: table.quiet_minutes,
        parameters,
    })
}

impl SubscriberTable {
    pub fn uses_slack(&self) -> bool {
        self.slack.is_some()
    }

    fn resolve(
        self,
        file: &TomlFile,
        services: &Settings,
        watchlist: &Watchlist,
    ) -> Result<Subscriber, ConfigError> {
        if let Some(email) = self.email.as_ref().filter(|_| services.smtp.is_none()) {
            return Err(file.error(email, "mail needs an [smtp] table with `host` and `from`"));
        }
        if let Some(id) =
            self.branches.iter().find(|id| !watchlist.branches.contains_key(id.get_ref().as_str()))
        {
            return Err(file.error(id, no_branch(id.get_ref())));
        }
        if let Some(name) = self
            .servers
            .iter()
            .flatten()
            .find(|name| !services.teamcity.contains_key(name.get_ref()))
        {
            return Err(file.error(name, no_server(name.get_ref())));
        }
        let email = file.validated(self.email, |text| mail::is_address(text), NOT_AN_ADDRESS)?;
        let is_channel = |text: &String| {
            !text.is_empty() && !text.contains(char::is_whitespace) && !text.contains("://")
        };
        let slack = file.validated(
            self.slack,
            is_channel,
            "give a channel as `#name`, or a channel's or a user's id",
        )?;
        let names =
            |names: Vec<Spanned<String>>| names.into_iter().map(Spanned::into_inner).collect();
        Ok(Subscriber {
            addresses: email
                .map(Address::Mail)
                .into_iter()
                .chain(slack.map(Address::Slack))
                .collect(),
            branches: names(self.branches),
            tags: self.tags,
            owners: self.owners,
            servers: self.servers.map(names),
        })
    }
}

pub fn no_branch(id: &str) -> String {
    format!("`{id}` is not tracked; add a [branch.{}] table", toml::Value::from(id))
}

fn no_server(name: &str) -> String {
    format!("this needs a [teamcity.{name}] table with `url`")
}
