//! The stored record of a server's live and earlier generations. Nothing here loads a policy.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::config::ServerConfig;
use crate::integrations;
use crate::model::{Digest, Manifest, PolicyName, PolicySpec};

const MAX_VERSIONS: usize = 200;
const MAX_EARLIER_GENERATIONS: usize = 20;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ledger {
    pub live: Entry,
    /// Oldest first.
    pub(super) earlier: Vec<Entry>,
    /// The manifest from the last valid configuration files, used to detect a change in the files.
    pub(super) files: Manifest,
    pub server: ServerConfig,
    pub services: integrations::Settings,
    pub has_config: bool,
    /// Where replicas share the store, each version of the files that was deployed, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    versions: Vec<Digest>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub manifest: Manifest,
    /// The policies that a push has overridden, each with its spec in the files at that time.
    pub pushed: BTreeMap<PolicyName, Option<PolicySpec>>,
}

impl Ledger {
    pub fn new(files: Manifest) -> Self {
        Self {
            live: Entry { manifest: files.clone(), pushed: BTreeMap::new() },
            earlier: Vec::new(),
            files,
            server: ServerConfig::default(),
            services: integrations::Settings::default(),
            has_config: false,
            versions: Vec::new(),
        }
    }

    pub fn previous(&self) -> Option<&Entry> {
        self.earlier.last()
    }

    /// Makes `version` the newest. Returns false if it has been replaced before, unless the replica
    /// was up to date with `last_accepted`: then somebody has gone back on purpose.
    pub fn admit(&mut self, version: Digest, last_accepted: Option<Digest>) -> bool {
        let newest = self.versions.last().copied();
        if self.versions.contains(&version) && newest != Some(version) && newest != last_accepted {
            return false;
        }
        self.versions.retain(|known| *known != version);
        self.versions.push(version);
        self.versions.drain(..self.versions.len().saturating_sub(MAX_VERSIONS));
        true
    }

    /// Applies changed files. A pushed policy stays in force until the files change that policy.
    pub fn follow_files(&mut self, files: Manifest) {
        if files == self.files {
            return;
        }
        let mut next = Entry { manifest: files.clone(), pushed: self.live.pushed.clone() };
        // An upgrade may bring a stock policy with the name of one that was pushed before.
        next.pushed.retain(|name, overridden| match (files.policy(name), overridden) {
            (Some(stock), overridden @ None) if stock.is_default_stock() => {
                *overridden = Some(stock.clone());
                true
            }
            (configured, overridden) => configured == overridden.as_ref(),
        });
        for policy in self
            .live
            .manifest
            .policies
            .iter()
            .filter(|policy| next.pushed.contains_key(&policy.name))
        {
            next.manifest.set(policy.clone());
        }
        self.files = files;
        self.advance(next);
    }

    pub fn push(&mut self, name: &PolicyName, manifest: Manifest) {
        let mut pushed = self.live.pushed.clone();
        pushed.insert(name.clone(), self.files.policy(name).cloned());
        pushed.retain(|name, _| manifest.policy(name) != self.files.policy(name));
        self.advance(Entry { manifest, pushed });
    }

    /// `None` if there is no earlier generation.
    pub fn roll_back(mut self) -> Option<Self> {
        self.live = self.earlier.pop()?;
        Some(self)
    }

    fn advance(&mut self, next: Entry) {
        let before = std::mem::replace(&mut self.live, next);
        if before.manifest != self.live.manifest {
            self.earlier.push(before);
            self.earlier.drain(..self.earlier.len().saturating_sub(MAX_EARLIER_GENERATIONS));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;

    use crate::runtime::Draft;

    #[test]
    fn a_pushed_policy_outlives_a_new_stock_policy_of_its_name() {
        let now = Draft::read(Config::default()).unwrap().manifest;
        let name = PolicyName::new("quarantine");
        let own = PolicySpec { digest: Digest::of(b"own"), ..now.policy(&name).unwrap().clone() };
        let mut before = now.clone();
        before.policies.retain(|policy| policy.name != name);
        let mut ledger = Ledger::new(before.clone());
        before.set(own.clone());
        ledger.push(&name, before);

        ledger.follow_files(now);
        assert_eq!(ledger.live.manifest.policy(&name), Some(&own));
    }
}
