//! `[bigquery]`, once it has been checked.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::ParameterType;
use crate::integrations::http::Url;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    pub project: String,
    pub dataset: String,
    pub test_table: String,
    pub build_table: String,
    pub endpoint: Url,
    pub location: Option<String>,
    /// The repository whose rows count. Without it, all do.
    pub ci_url: Option<String>,
    pub upload: bool,
    /// How far back a job's history goes.
    pub history_days: u32,
    /// For each query.
    pub max_bytes_billed: u64,
    pub queries: BTreeMap<String, NamedQuery>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct NamedQuery {
    pub sql: String,
    pub parameters: BTreeMap<String, ParameterType>,
    pub max_bytes_billed: u64,
}

/// What goes into the text of queries, between backticks, because it cannot be bound.
#[derive(Clone, Copy)]
pub enum Identifier {
    Project,
    Dataset,
    Table,
}

impl Identifier {
    /// The error is the rule that `name` breaks.
    pub fn check(self, name: &str) -> Result<(), String> {
        let punctuation = match self {
            Self::Project => "_-.:",
            Self::Dataset => "_",
            Self::Table => "_-",
        };
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || punctuation.contains(c);
        if name.starts_with(|c| c != '.') && name.chars().all(is_allowed) {
            return Ok(());
        }
        Err(format!("this name may have only letters, digits and `{punctuation}`"))
    }
}
