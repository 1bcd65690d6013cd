//! A generation before it is loaded: its manifest, and the sources of its components.

use std::collections::{BTreeSet, HashMap};
use std::io;

use super::generation_error::{Fault, GenerationError};
use crate::config::{Config, PolicyConfig, Source};
use crate::model::api::PolicyChange;
use crate::model::{Digest, Kind, Manifest, Mode, PolicyName, PolicySpec, Settings};
use crate::runtime::sandbox::read_component;

#[derive(Clone, Default)]
pub struct Draft {
    pub manifest: Manifest,
    /// Components that were read or uploaded. All others are stock, in the store, or at a URL.
    pub(super) components: HashMap<Digest, Vec<u8>>,
    /// Each policy's configuration, so that an error can name the place in the file.
    pub(super) configured: Vec<PolicyConfig>,
    /// Unless it is empty, stock policies of other kinds are not loaded.
    pub(super) wanted: Vec<Kind>,
}

impl From<Manifest> for Draft {
    fn from(manifest: Manifest) -> Self {
        Self { manifest, ..Self::default() }
    }
}

impl Draft {
    /// Reads each file once, so that what is hashed is what is later compiled.
    pub fn read(config: Config) -> Result<Self, GenerationError> {
        let mut draft = Self::from(Manifest { policies: Vec::new(), limits: config.limits });
        for policy in config.policies {
            let mut add = |bytes: io::Result<Vec<u8>>| {
                bytes.map(|bytes| draft.add(bytes)).map_err(|source| {
                    let fault = Fault::Unreadable { origin: policy.source.to_string(), source };
                    GenerationError::new(&policy.name, Some(&policy), fault)
                })
            };
            let digest = match &policy.source {
                Source::Stock(stock) => stock.digest(),
                Source::Url(_, digest) => *digest,
                // The file of a policy that is off need not exist.
                _ if policy.mode == Mode::Off => Digest::of(&[]),
                Source::File(path) => add(read_component(path))?,
                Source::Committed(files, path) => add(files.read(path))?,
            };
            draft.manifest.policies.push(PolicySpec {
                name: policy.name.clone(),
                digest,
                mode: policy.mode,
                grant: policy.grant.clone(),
                settings: policy.settings.clone(),
                shadows: policy.shadows.clone(),
            });
            draft.configured.push(policy);
        }
        Ok(draft)
    }

    /// Skips the stock policies of other kinds, so that a command does not compile them in vain. Each
    /// call adds a kind.
    #[must_use]
    pub fn only_for(mut self, kind: Kind) -> Self {
        self.wanted.push(kind);
        self
    }

    /// The policies that the configuration exempts from a trial.
    pub fn forced(&self) -> Vec<&PolicyName> {
        self.configured
            .iter()
            .filter(|policy| policy.is_forced)
            .map(|policy| &policy.name)
            .collect()
    }

    /// Adds or changes a policy. A new candidate starts as a copy of the policy that it shadows.
    pub fn change(
        &mut self,
        name: &PolicyName,
        change: &PolicyChange,
    ) -> Result<(), GenerationError> {
        let refuse = |fault| GenerationError::new(name, None, fault);
        if change.shadows.as_ref() == Some(name) {
            return Err(refuse(Fault::ShadowsItself));
        }
        let live = change.shadows.as_ref().map(|live| {
            self.manifest
                .policy(live)
                .cloned()
                .ok_or_else(|| refuse(Fault::NothingToShadow(live.clone())))
        });
        let (known, live) = (self.manifest.policy(name).cloned(), live.transpose()?);
        let mode = change.mode.or(known.as_ref().map(|known| known.mode));
        let start = known.or(live);

        let uploaded = change.component.clone().map(|bytes| self.add(bytes));
        let digest = uploaded.or(start.as_ref().map(|start| start.digest));
        let (grant, mut settings, shadows) = match start {
            Some(start) => (start.grant, start.settings, start.shadows),
            None => (BTreeSet::new(), Settings::new(), None),
        };
        let mut unset = change.settings.iter().filter(|(_, value)| value.is_null());
        if let Some((key, _)) = unset.find(|(key, _)| !settings.contains_key(*key)) {
            return Err(refuse(Fault::Setting {
                key: key.clone(),
                message: "is not set".to_owned(),
            }));
        }
        settings.extend(change.settings.clone());
        settings.retain(|_, value| !value.is_null());
        self.manifest.set(PolicySpec {
            name: name.clone(),
            digest: digest.ok_or_else(|| refuse(Fault::NewWithout("component (--source FILE)")))?,
            mode: mode
                .ok_or_else(|| refuse(Fault::NewWithout("mode (--mode shadow is the safe one)")))?,
            grant: change.grant.clone().unwrap_or(grant),
            settings,
            shadows: change.shadows.clone().or(shadows),
        });
        Ok(())
    }

    fn add(&mut self, bytes: Vec<u8>) -> Digest {
        let digest = Digest::of(&bytes);
        self.components.insert(digest, bytes);
        digest
    }
}
