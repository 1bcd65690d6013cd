//! The policies of one configuration, loaded and checked as a whole.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};

use crate::config::{Config, Place, PolicyConfig, Source};
use crate::model::{Capability, Limits, Mode, PolicyName};
use crate::sandbox::{CallError, LoadError, MAX_COMPONENT_BYTES, Policy, Sandbox};

#[derive(Debug, thiserror::Error)]
#[error("{}policy `{name}`", place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default())]
pub struct GenerationError {
    name: PolicyName,
    place: Option<Place>,
    source: Box<Fault>,
}

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("cannot read `{origin}`")]
    Unreadable { origin: String, source: io::Error },
    #[error("cannot load `{origin}`")]
    Unloadable { origin: String, source: LoadError },
    #[error(
        "it imports `{missing}`, which is not granted; if you trust it, set grant = {needed:?}"
    )]
    Ungranted { missing: Capability, needed: Vec<String> },
    #[error("it failed while checking its settings")]
    Unvalidated(#[from] CallError),
    #[error("{}{message}", if key.is_empty() { String::new() } else { format!("`{key}`: ") })]
    Setting { key: String, message: String },
}

pub struct Generation {
    pub(super) members: Vec<Member>,
    pub(super) limits: Limits,
}

pub(super) struct Member {
    pub name: PolicyName,
    pub mode: Mode,
    pub settings: serde_json::Value,
    pub policy: Policy,
}

impl Generation {
    /// Fails unless every policy that is not off compiles, has its grants and accepts its settings.
    pub fn load(sandbox: &Sandbox, config: &Config) -> Result<Self, GenerationError> {
        let load = |policy: &PolicyConfig| {
            Member::load(sandbox, policy, config.limits).map_err(|fault| {
                let setting = match &fault {
                    Fault::Setting { key, .. } => policy.setting_places.get(key),
                    _ => None,
                };
                let place = setting.or(policy.place.as_ref()).cloned();
                GenerationError { name: policy.name.clone(), place, source: Box::new(fault) }
            })
        };
        let members = config.policies.iter().filter(|policy| policy.mode != Mode::Off).map(load);
        Ok(Self { members: members.collect::<Result<_, _>>()?, limits: config.limits })
    }
}

impl Member {
    fn load(sandbox: &Sandbox, config: &PolicyConfig, limits: Limits) -> Result<Self, Fault> {
        let origin = || config.source.to_string();
        let bytes = read(&config.source)
            .map_err(|source| Fault::Unreadable { origin: origin(), source })?;
        let policy = sandbox
            .load(&bytes)
            .map_err(|source| Fault::Unloadable { origin: origin(), source })?;

        let needed = || policy.capabilities.iter().filter(|capability| capability.needs_grant());
        if let Some(&missing) = needed().find(|capability| !config.grant.contains(capability)) {
            return Err(Fault::Ungranted {
                missing,
                needed: needed().map(ToString::to_string).collect(),
            });
        }
        let settings = config.settings.clone().into();
        if let Some(invalid) = policy.check_settings(limits, &settings)? {
            return Err(Fault::Setting { key: invalid.key, message: invalid.message });
        }
        Ok(Self { name: config.name.clone(), mode: config.mode, settings, policy })
    }
}

fn read(source: &Source) -> io::Result<Cow<'static, [u8]>> {
    match source {
        Source::Stock(stock) => Ok(stock.component.into()),
        Source::File(path) => {
            // One byte past the limit is enough for the sandbox to refuse it.
            let mut bytes = Vec::new();
            File::open(path)?.take(MAX_COMPONENT_BYTES as u64 + 1).read_to_end(&mut bytes)?;
            Ok(bytes.into())
        }
    }
}
