//! The validated `[bigquery]` settings.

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
    /// Only the rows of this repository are read. If `None`, all rows are read.
    pub ci_url: Option<String>,
    pub upload: bool,
    /// How far back a job's history goes.
    pub history_days: u32,
    /// The limit for each single query.
    pub max_bytes_billed: u64,
    pub queries: BTreeMap<String, NamedQuery>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct NamedQuery {
    pub sql: String,
    pub parameters: BTreeMap<String, ParameterType>,
    pub max_bytes_billed: u64,
}

/// A name that cannot be bound as a parameter, and so goes into the SQL text between backticks.
#[derive(Clone, Copy)]
pub enum Identifier {
    Project,
    Dataset,
    Table,
}

impl Identifier {
    /// The error states the rule that `name` breaks.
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
