//! The tracked branches and their subscribers.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{BranchName, PolicyName};

/// The configuration for watching branches. A server stores it with its policies.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Watchlist {
    pub branches: BTreeMap<BranchName, TrackedBranch>,
    pub subscribers: BTreeMap<String, Subscriber>,
    pub intervals: Intervals,
    /// The gates that judge a visa.
    pub visa_policies: Vec<PolicyName>,
}

impl Default for Watchlist {
    fn default() -> Self {
        Self {
            branches: BTreeMap::new(),
            subscribers: BTreeMap::new(),
            intervals: Intervals::default(),
            visa_policies: vec![PolicyName::new("blockers")],
        }
    }
}

impl Watchlist {
    /// The addresses of the subscribers who follow one of these owners, or have an owner's name.
    /// `owners` are separated by spaces, unless they are a single name with spaces.
    pub fn addresses_of(&self, owners: &str) -> BTreeSet<&Address> {
        let is_owner = |name: &String| {
            owners.split_whitespace().chain([owners]).any(|owner| owner.eq_ignore_ascii_case(name))
        };
        let following = self
            .subscribers
            .iter()
            .filter(|(name, own)| is_owner(name) || own.owners.iter().any(is_owner));
        following.flat_map(|(_, subscriber)| &subscriber.addresses).collect()
    }

    pub fn chains(&self) -> impl Iterator<Item = &Chain> {
        self.branches.values().flat_map(|branch| &branch.chains)
    }
}

/// A tracked branch without chains uses the runs recorded for the git branch of the same name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TrackedBranch {
    pub chains: Vec<Chain>,
    pub disabled_kinds: Vec<String>,
}

/// A suite on a branch of a TeamCity server, with all that it depends on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Chain {
    pub server: String,
    pub suite: String,
    /// The branch's name in the history, so never TeamCity's `<default>`.
    pub branch: BranchName,
    /// The base branch for this chain's visa.
    pub base: Option<BranchName>,
    pub is_triggered: bool,
    pub quiet_minutes: u32,
    /// Each build parameter, with one value or several values to choose from.
    pub parameters: BTreeMap<String, Vec<String>>,
}

impl fmt::Display for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}", self.suite, self.branch)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Subscriber {
    pub addresses: Vec<Address>,
    pub branches: Vec<String>,
    pub tags: Vec<String>,
    /// The TeamCity servers that the subscriber follows. `None` means all servers.
    pub servers: Option<Vec<String>>,
    /// The owners whose tests the subscriber follows.
    #[serde(default)]
    pub owners: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Address {
    Mail(String),
    /// A channel's name or id, or a user's id.
    Slack(String),
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mail(address) => f.write_str(address),
            Self::Slack(channel) => write!(f, "{channel} in Slack"),
        }
    }
}

/// How often the periodic tasks run, in seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Intervals {
    pub detect: u32,
    /// The delay between the end of a detection and its notifications.
    pub notify_delay: u32,
    pub trigger: u32,
    pub visa: u32,
}

impl Default for Intervals {
    fn default() -> Self {
        Self { detect: 900, notify_delay: 90, trigger: 600, visa: 600 }
    }
}
