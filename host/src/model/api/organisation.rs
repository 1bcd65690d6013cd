//! An organisation's repositories, and the copying of their stores.

use std::collections::BTreeMap;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::PolicyList;
use crate::model::RepositoryName;

pub const DATABASE_URL_VARIABLE: &str = "FLAKEGATE_DATABASE_URL";

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Repositories {
    pub repositories: Vec<RepositoryInfo>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct RepositoryInfo {
    pub name: RepositoryName,
    /// The live generation. A repository that could not be started has none.
    pub generation: Option<String>,
    /// Why its configuration is not in use.
    pub problem: Option<String>,
}

/// The policies of each repository after a push or a rollback.
#[derive(Default, Serialize)]
pub struct Rollout {
    pub repositories: BTreeMap<RepositoryName, PolicyList>,
}

#[derive(Serialize)]
pub struct StoreCopies {
    pub stores: Vec<StoreCopy>,
}

#[derive(Serialize)]
pub struct StoreCopy {
    /// `None` for the store of a single repository.
    pub repository: Option<RepositoryName>,
    /// The file of a backup.
    pub file: Option<PathBuf>,
    /// The rows that were verified in PostgreSQL.
    pub rows: Option<u64>,
    /// False if the same copy was already there.
    pub new: bool,
}
