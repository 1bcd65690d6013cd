//! The terms on which a policy runs.

use std::time::Duration;

use serde::{Deserialize, Serialize};

pub const MIB: usize = 1 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Mode {
    /// Its blocking findings block, and its failure means that nothing is decided.
    #[default]
    Enforce,
    /// Its findings are shown, and never block.
    Advise,
    /// Its findings are only recorded.
    Shadow,
    Off,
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
    strum::Display,
    strum::EnumString,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Capability {
    Ci,
    Git,
    History,
    State,
    Log,
}

impl Capability {
    pub fn needs_grant(self) -> bool {
        !matches!(self, Self::State | Self::Log)
    }
}

/// The bounds on one call of a policy that the configuration can move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Includes the time that the host takes to answer.
    pub deadline: Duration,
    pub memory_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { deadline: Duration::from_secs(30), memory_bytes: 256 * MIB }
    }
}
