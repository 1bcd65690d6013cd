//! The policies of one manifest, loaded and checked as a whole.

use std::borrow::Cow;
use std::sync::Arc;

use serde_json::Value;

use super::Draft;
use super::generation_error::{Fault, GenerationError};
use crate::config::Source;
use crate::config::stock::{self, Stock};
use crate::integrations::http::{self};
use crate::model::api::{PolicyInfo, PolicyList, SettingInfo};
use crate::model::{Digest, Kind, Limits, Manifest, Mode, PolicyName, PolicySpec};
use crate::runtime::capabilities::bindings::types::Description;
use crate::runtime::sandbox::{CallError, MAX_COMPONENT_BYTES, Policy, Sandbox};
use crate::store::{Component, Store};

pub struct Generation {
    pub id: String,
    pub manifest: Manifest,
    pub(super) members: Vec<Member>,
}

#[derive(Clone)]
pub(super) struct Member {
    pub spec: PolicySpec,
    pub policy: Arc<Policy>,
    description: Description,
}

impl Member {
    fn new(spec: &PolicySpec, policy: Arc<Policy>, limits: Limits) -> Result<Self, Fault> {
        if let Some(&missing) = policy.needs().difference(&spec.grant).next() {
            return Err(Fault::Ungranted { missing, needed: Vec::from_iter(policy.needs()) });
        }
        if let Some(invalid) = policy.check_settings(limits, &spec.settings)? {
            return Err(Fault::Setting { key: invalid.key, message: invalid.message });
        }
        Ok(Self { spec: spec.clone(), description: policy.describe(limits)?, policy })
    }

    fn component(&self) -> Component<'_> {
        (self.policy.digest, &self.policy.bytes)
    }
}

impl Generation {
    pub fn components(&self) -> Vec<Component<'_>> {
        self.members.iter().map(Member::component).collect()
    }

    pub fn specs(&self) -> impl Iterator<Item = &PolicySpec> {
        self.members.iter().map(|member| &member.spec)
    }

    pub fn components_of(&self, kind: Kind) -> Vec<Component<'_>> {
        self.members_of(kind).map(Member::component).collect()
    }

    pub(super) fn members_of(&self, kind: Kind) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(move |member| member.policy.kind == kind)
    }

    pub fn has_busy_waiver(&self, has_entries: bool) -> bool {
        self.members_of(Kind::Waiver).any(|member| !is_idle(&member.spec, has_entries))
    }

    pub fn has(&self, kind: Kind) -> bool {
        self.members_of(kind).next().is_some()
    }

    pub fn enforces(&self, kind: Kind) -> bool {
        self.enforcer(kind).is_some()
    }

    /// The first enforcing policy of this kind.
    pub fn enforcer(&self, kind: Kind) -> Option<&PolicyName> {
        self.enforcers(kind).next()
    }

    fn enforcers(&self, kind: Kind) -> impl Iterator<Item = &PolicyName> {
        self.members_of(kind)
            .filter(|member| member.spec.mode == Mode::Enforce)
            .map(|member| &member.spec.name)
    }

    /// A generation of only these gates, all enforcing, and the enforcing waiver policies.
    /// The error names a gate that is not loaded.
    pub fn enforcing<'a>(&self, gates: &'a [PolicyName]) -> Result<Self, &'a PolicyName> {
        let enforce = |name: &'a PolicyName| {
            let member = self.members_of(Kind::Gate).find(|member| member.spec.name == *name);
            let mut member = member.ok_or(name)?.clone();
            member.spec.mode = Mode::Enforce;
            Ok(member)
        };
        let mut members: Vec<Member> = gates.iter().map(enforce).collect::<Result<_, _>>()?;
        members.extend(
            self.members_of(Kind::Waiver)
                .filter(|member| member.spec.mode == Mode::Enforce)
                .cloned(),
        );
        let policies = members.iter().map(|member| member.spec.clone()).collect();
        let manifest = Manifest { policies, limits: self.manifest.limits };
        Ok(Self { id: manifest.id(), manifest, members })
    }

    pub(super) fn of_only(&self, member: &Member) -> Self {
        Self { id: self.id.clone(), manifest: self.manifest.clone(), members: vec![member.clone()] }
    }

    /// Adds the enforcing gates of `live`, which turn a planner's evidence into a verdict.
    #[must_use]
    pub fn with_gates_of(mut self, live: &Self) -> Self {
        let gates = live.members_of(Kind::Gate).filter(|member| member.spec.mode == Mode::Enforce);
        self.members.extend(gates.cloned());
        self
    }

    /// Each policy's name, and the JSON Schema of its settings.
    pub fn settings_schemas(&self) -> impl Iterator<Item = (&str, Value)> {
        self.members.iter().filter_map(|Member { spec, description, .. }| {
            Some((spec.name.as_str(), serde_json::from_str(&description.settings_schema).ok()?))
        })
    }

    pub fn list(&self) -> PolicyList {
        let info = |member: &Member| info(&member.policy, &member.description, Some(&member.spec));
        let policies = self.members.iter().map(info).collect();
        let off = self.manifest.policies.iter().filter(|spec| spec.mode == Mode::Off);
        let off = off.map(|spec| spec.name.clone()).collect();
        PolicyList { generation: self.id.clone(), policies, off, previous: None, rejected: None }
    }
}

/// The stock quarantine has nothing to do until it has a setting or an entry. Until then it is left
/// out, so that it costs no time.
pub(super) fn is_idle(spec: &PolicySpec, has_entries: bool) -> bool {
    spec.is_stock(stock::QUARANTINE) && spec.settings.is_empty() && !has_entries
}

/// Turns drafts into generations.
#[derive(Clone, Copy)]
pub struct Loader<'a> {
    pub sandbox: &'a Sandbox,
    /// Supplies the components that the draft does not contain.
    pub store: Option<&'a Store>,
}

impl Loader<'_> {
    /// Fails unless every policy that is not off compiles, has its grants, starts, and accepts its
    /// settings.
    pub fn load(self, draft: &Draft) -> Result<Generation, GenerationError> {
        let config =
            |spec: &PolicySpec| draft.configured.iter().find(|config| config.name == spec.name);
        // If the store cannot be read, the decision reports that.
        let has_entries = self
            .store
            .is_some_and(|store| !store.quarantine().is_ok_and(|entries| entries.is_empty()));
        let is_wanted = |spec: &&PolicySpec| {
            let stock = stock::with_digest(spec.digest).filter(|_| !draft.wanted.is_empty());
            let is_needed = |stock: &Stock| {
                draft.wanted.contains(&stock.kind)
                    || (stock.kind == Kind::Waiver && !is_idle(spec, has_entries))
            };
            spec.mode != Mode::Off && stock.is_none_or(is_needed)
        };
        let specs: Vec<&PolicySpec> = draft.manifest.policies.iter().filter(is_wanted).collect();
        let source = |spec| config(spec).map(|config| &config.source);
        let policies =
            self.compile(specs.iter().map(|spec| self.find(draft, spec.digest, source(spec))));
        let members = specs.into_iter().zip(policies).map(|(spec, policy)| {
            policy
                .and_then(|policy| Member::new(spec, policy, draft.manifest.limits))
                .map_err(|fault| GenerationError::new(&spec.name, config(spec), fault))
        });
        let generation = Generation {
            members: members.collect::<Result<_, _>>()?,
            id: draft.manifest.id(),
            manifest: draft.manifest.clone(),
        };
        for kind in [Kind::Planner, Kind::Bisector, Kind::Queue] {
            if let [first, second, ..] = generation.enforcers(kind).collect::<Vec<_>>()[..] {
                let config = draft.configured.iter().find(|config| config.name == *second);
                return Err(GenerationError::new(
                    second,
                    config,
                    Fault::SecondEnforcer(kind, first.clone()),
                ));
            }
        }
        Ok(generation)
    }

    /// Downloads a draft's components from their URLs, so that loading it needs no network.
    pub fn download(self, draft: &mut Draft) -> Result<(), GenerationError> {
        for config in draft.configured.iter().filter(|config| config.mode != Mode::Off) {
            if let Source::Url(_, digest) = config.source {
                let bytes = self.fetch(digest, Some(&config.source));
                let bytes = bytes
                    .map_err(|fault| GenerationError::new(&config.name, Some(config), fault))?;
                draft.components.insert(digest, bytes);
            }
        }
        Ok(())
    }

    fn find(self, draft: &Draft, digest: Digest, source: Option<&Source>) -> Result<Found, Fault> {
        if let Some(policy) = self.sandbox.loaded(digest) {
            return Ok(Found::Loaded(policy));
        }
        let bytes = match (stock::with_digest(digest), draft.components.get(&digest)) {
            (Some(stock), _) => Cow::Borrowed(stock.component),
            (None, Some(bytes)) => Cow::Owned(bytes.clone()),
            (None, None) => Cow::Owned(self.fetch(digest, source)?),
        };
        let origin = source.map_or("its component".to_owned(), |source| format!("`{source}`"));
        Ok(Found::Component { digest, bytes, origin })
    }

    fn compile(
        self,
        found: impl Iterator<Item = Result<Found, Fault>>,
    ) -> Vec<Result<Arc<Policy>, Fault>> {
        let (mut found, mut components) = (found.collect::<Vec<_>>(), Vec::new());
        for own in found.iter_mut().flatten() {
            if let Found::Component { digest, bytes, .. } = own {
                components.push((*digest, std::mem::take(bytes)));
            }
        }
        let mut compiled = self.sandbox.load_all(components).into_iter();
        let policy = |found| match found? {
            Found::Loaded(policy) => Ok(policy),
            Found::Component { origin, .. } => compiled
                .next()
                .ok_or(Fault::Lost)?
                .map_err(|source| Fault::Unloadable { origin, source }),
        };
        found.into_iter().map(policy).collect()
    }

    fn fetch(self, digest: Digest, source: Option<&Source>) -> Result<Vec<u8>, Fault> {
        if let Some(bytes) = self.store.map(|store| store.component(digest)).transpose()?.flatten()
        {
            return Ok(bytes);
        }
        let Some(Source::Url(url, _)) = source else { return Err(Fault::Lost) };
        let origin = http::without_query(url);
        match http::download(url, MAX_COMPONENT_BYTES) {
            Ok(bytes) if Digest::of(&bytes) == digest => Ok(bytes),
            Ok(bytes) => Err(Fault::WrongDigest { origin, found: Digest::of(&bytes) }),
            Err(source) => Err(Fault::Undownloadable { origin, source }),
        }
    }
}

enum Found {
    Loaded(Arc<Policy>),
    Component { digest: Digest, bytes: Cow<'static, [u8]>, origin: String },
}

/// Describes a policy that is not in the configuration.
pub fn describe(policy: &Policy) -> Result<PolicyInfo, CallError> {
    Ok(info(policy, &policy.describe(Limits::default())?, None))
}

fn info(policy: &Policy, description: &Description, spec: Option<&PolicySpec>) -> PolicyInfo {
    let schema: Value = serde_json::from_str(&description.settings_schema).unwrap_or_default();
    let setting = |(name, property): (&String, &Value)| SettingInfo {
        name: name.clone(),
        description: property["description"].as_str().unwrap_or_default().replace('\n', " "),
        default: property["default"].clone(),
        value: spec.and_then(|spec| spec.settings.get(name)).cloned().unwrap_or_default(),
    };
    PolicyInfo {
        name: spec.map_or(description.name.clone(), |spec| spec.name.to_string()),
        kind: policy.kind,
        version: description.version.clone(),
        summary: description.summary.clone(),
        digest: policy.digest,
        capabilities: policy.capabilities.clone(),
        mode: spec.map(|spec| spec.mode),
        shadows: spec
            .filter(|spec| spec.mode == Mode::Shadow)
            .and_then(|spec| spec.shadows.clone()),
        pushed: false,
        settings: schema["properties"].as_object().into_iter().flatten().map(setting).collect(),
    }
}
