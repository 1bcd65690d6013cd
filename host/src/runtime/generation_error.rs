//! Why a policy of a generation cannot be loaded.

use std::io;

use crate::config::{Place, PolicyConfig};
use crate::integrations::http::HttpError;
use crate::model::{Capability, Digest, Kind, PolicyName};
use crate::runtime::sandbox::{CallError, LoadError};
use crate::store::StoreError;

#[derive(Debug, thiserror::Error)]
#[error("{}policy `{name}`", place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default())]
pub struct GenerationError {
    name: PolicyName,
    place: Option<Place>,
    source: Box<Fault>,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("cannot read `{origin}`")]
    Unreadable { origin: String, source: io::Error },
    #[error("cannot download `{origin}`")]
    Undownloadable { origin: String, source: HttpError },
    #[error("`{origin}` has the digest {found}, not the configured one")]
    WrongDigest { origin: String, found: Digest },
    #[error("its component is not in the store; give it with --source")]
    Lost,
    #[error("cannot load {origin}")]
    Unloadable { origin: String, source: LoadError },
    #[error("it imports `{missing}`, which is not granted; if you trust it, grant it {}", serde_json::json!(needed))]
    Ungranted { missing: Capability, needed: Vec<Capability> },
    #[error("it failed its trial run")]
    Trial(#[from] CallError),
    #[error("{}{message}", if key.is_empty() { String::new() } else { format!("`{key}`: ") })]
    Setting { key: String, message: String },
    #[error("there is no such policy yet, so it needs a {0}")]
    NewWithout(&'static str),
    #[error("there is no policy `{0}` to shadow")]
    NothingToShadow(PolicyName),
    #[error("a policy cannot shadow itself; give the candidate another name")]
    ShadowsItself,
    #[error(
        "only one {0} policy can enforce; give this one the name `{1}`, or switch that one off"
    )]
    SecondEnforcer(Kind, PolicyName),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl GenerationError {
    pub(super) fn new(name: &PolicyName, config: Option<&PolicyConfig>, fault: Fault) -> Self {
        let place = config.and_then(|config| match &fault {
            Fault::Setting { key, .. } => config.setting_places.get(key).or(config.place.as_ref()),
            _ => config.place.as_ref(),
        });
        Self { name: name.clone(), place: place.cloned(), source: Box::new(fault) }
    }
}
