//! Why a generation was not deployed.

use crate::code::git::GitError;
use crate::config::ConfigError;
use crate::integrations::forge::ForgeError;
use crate::runtime::{GenerationError, TrialError};
use crate::store::StoreError;

#[derive(Debug, thiserror::Error)]
pub enum DeployError {
    #[error("no server has run on this data folder; pass --server URL, or edit the configuration")]
    NeverServed,
    #[error("there is no earlier generation to return to")]
    NothingEarlier,
    #[error("the configuration is empty or gone; to return to the defaults, leave a comment in it")]
    Emptied,
    #[error("the policies have changed in the meantime; look at them again")]
    Overtaken,
    #[error(
        "these files are older than those that another replica has deployed; to return to them, change a comment in the configuration"
    )]
    Stale,
    #[error(transparent)]
    Trial(#[from] TrialError),
    #[error("{0}")]
    Unreadable(String),
    #[error("every gate would be off")]
    NoGates,
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    Generation(#[from] GenerationError),
    #[error(transparent)]
    Forge(#[from] ForgeError),
    #[error(transparent)]
    Git(#[from] GitError),
    #[error(transparent)]
    Store(#[from] StoreError),
}
