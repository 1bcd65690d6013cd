//! How a policy is configured: its mode, kind, capabilities, limits and settings.

use std::collections::BTreeSet;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Digest, PolicyName};

pub const MIB: usize = 1 << 20;

#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::Display,
    clap::ValueEnum,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Mode {
    /// flakegate acts on the policy's result. If the policy fails, nothing is decided.
    #[default]
    Enforce,
    /// The policy's result is only shown.
    Advise,
    /// The policy's result is only recorded.
    Shadow,
    Off,
}

/// What a policy decides. The component's exports determine the kind.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::Display,
    strum::VariantArray,
    clap::ValueEnum,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Kind {
    /// Judges a run of a pull request
    Gate,
    /// Says which tests `run` runs again, and what they show
    Planner,
    /// Lifts the findings of gates, and looks after the quarantine
    Waiver,
    /// Says where `bisect` runs a test next
    Bisector,
    /// Finds what has newly gone wrong on a branch
    Detector,
    /// Says when a build may be started
    Trigger,
    /// Says who is told about which issue
    Notifier,
    /// Runs a merge queue
    Queue,
}

/// An interface of the WIT through which a policy reaches the host.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::Display,
    strum::EnumString,
    clap::ValueEnum,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Capability {
    Ci,
    Git,
    History,
    Bigquery,
    Teamcity,
    Waivers,
    State,
    Log,
}

impl Capability {
    pub fn needs_grant(self) -> bool {
        !matches!(self, Self::State | Self::Log)
    }
}

/// The configurable limits on one call of a policy.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Limits {
    /// Includes the time that the host takes to answer.
    pub deadline_seconds: f64,
    pub memory_mib: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { deadline_seconds: 30.0, memory_mib: 256 }
    }
}

impl Limits {
    pub fn deadline(self) -> Duration {
        Duration::try_from_secs_f64(self.deadline_seconds).unwrap_or_default()
    }
}

pub type Settings = serde_json::Map<String, serde_json::Value>;

/// Everything that determines how one policy judges.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PolicySpec {
    pub name: PolicyName,
    /// The digest of the policy's component.
    pub digest: Digest,
    pub mode: Mode,
    pub grant: BTreeSet<Capability>,
    pub settings: Settings,
    /// The live policy that this candidate may replace. In shadow mode, the two are compared.
    pub shadows: Option<PolicyName>,
}

/// The policies that decide together. Loading a manifest gives a generation.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub policies: Vec<PolicySpec>,
    pub limits: Limits,
}

impl Manifest {
    /// The generation's id, which is the same wherever the same policies run.
    pub fn id(&self) -> String {
        Digest::of(serde_json::json!(self).to_string().as_bytes()).short()
    }

    pub fn policy(&self, name: &PolicyName) -> Option<&PolicySpec> {
        self.policies.iter().find(|policy| policy.name == *name)
    }

    /// Adds a policy, or replaces the policy with the same name.
    pub fn set(&mut self, policy: PolicySpec) {
        match self.policies.iter_mut().find(|known| known.name == policy.name) {
            Some(known) => *known = policy,
            None => self.policies.push(policy),
        }
    }
}
