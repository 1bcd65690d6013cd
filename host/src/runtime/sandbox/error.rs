//! Why a policy could not be loaded, or did not answer.

use std::fmt::Display;

use wasmtime::Trap;

use super::limiter::Exceeded;
use crate::model::MIB;
use crate::runtime::capabilities::HostError;

pub const MAX_COMPONENT_BYTES: usize = 16 * MIB;
/// The most that a policy can hand to the host at once, as a result or as arguments.
pub const MAX_TRANSFER_BYTES: usize = 64 * MIB;

#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    #[error("the WebAssembly engine cannot start: {0}")]
    Engine(String),
    #[error("the file is empty")]
    Empty,
    #[error("it is over the limit of {} MiB", MAX_COMPONENT_BYTES / MIB)]
    TooLarge,
    #[error("it is not WebAssembly")]
    NotWasm,
    #[error("it is a core module, not a component; build it with `flakegate policy build`")]
    CoreModule,
    #[error("it is not a valid component: {0}")]
    Invalid(String),
    #[error(
        "it imports `{0}`, which flakegate does not offer; build it with `flakegate policy build`"
    )]
    ForeignImport(String),
    #[error("it was built for another version of the policy interface: {0}")]
    Unlinkable(String),
    #[error(
        "it is not a policy of one kind, as `flakegate_sdk::export_gate!` and its kin make one"
    )]
    NoKind,
}

impl LoadError {
    pub(super) fn engine(error: impl Display) -> Self {
        Self::Engine(format!("{error:#}"))
    }

    pub(super) fn invalid(error: impl Display) -> Self {
        Self::Invalid(format!("{error:#}"))
    }

    pub(super) fn unlinkable(error: impl Display) -> Self {
        Self::Unlinkable(format!("{error:#}"))
    }
}

#[derive(Debug, thiserror::Error)]
pub enum CallError {
    /// The error that the policy itself returned.
    #[error("{0}")]
    Undecided(String),
    #[error(transparent)]
    Host(HostError),
    #[error(transparent)]
    Exceeded(Exceeded),
    #[error("it recursed too deeply and overflowed its stack")]
    StackOverflow,
    #[error("it crashed: {0}")]
    Trap(Trap),
    /// Wasmtime has no public type that tells these two causes apart.
    #[error("its output is malformed or over the limit of {} MiB: {_0}", MAX_TRANSFER_BYTES / MIB)]
    BadOutput(String),
    #[error("it cannot be started: {0}")]
    NotStarted(String),
}

impl CallError {
    /// Recovers the typed cause of an error, or else describes it with `unknown`.
    pub(super) fn from_wasmtime(error: wasmtime::Error, unknown: fn(String) -> Self) -> Self {
        let known =
            error.downcast().map(Self::Host).or_else(|error| error.downcast().map(Self::Exceeded));
        known.unwrap_or_else(|error| match error.downcast_ref() {
            Some(Trap::StackOverflow) => Self::StackOverflow,
            Some(trap) => Self::Trap(*trap),
            None => unknown(error.root_cause().to_string()),
        })
    }
}
