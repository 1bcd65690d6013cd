//! The keys that the file may have.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::Deserialize;
use toml::{Spanned, Value};

use super::ConfigError;
use super::file::ConfigFile;
use crate::model::{Capability, Limits, MIB, Mode};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Document {
    pub policy: BTreeMap<Spanned<String>, PolicyTable>,
    pub limits: LimitsTable,
    history: HistoryTable,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table of a policy's keys")]
pub struct PolicyTable {
    pub source: Option<Spanned<String>>,
    pub mode: Mode,
    pub grant: Option<BTreeSet<Capability>>,
    pub settings: BTreeMap<Spanned<String>, Value>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table of limits")]
pub struct LimitsTable {
    deadline_seconds: Option<Spanned<f64>>,
    memory_mib: Option<Spanned<usize>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table with `backend`")]
struct HistoryTable {
    backend: Backend,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Backend {
    #[default]
    Embedded,
}

impl LimitsTable {
    pub fn resolve(self, file: &ConfigFile) -> Result<Limits, ConfigError> {
        let mut limits = Limits::default();
        if let Some(seconds) = self.deadline_seconds {
            if !(0.1..=3600.0).contains(seconds.get_ref()) {
                return Err(file.error(&seconds, "`deadline_seconds` must be from 0.1 to 3600"));
            }
            limits.deadline = Duration::from_secs_f64(seconds.into_inner());
        }
        if let Some(mib) = self.memory_mib {
            if !(4..=4095).contains(mib.get_ref()) {
                return Err(file.error(&mib, "`memory_mib` must be from 4 to 4095"));
            }
            limits.memory_bytes = mib.into_inner() * MIB;
        }
        Ok(limits)
    }
}

/// Dates become text. `None` if it holds `inf` or `nan`, which JSON cannot.
pub fn to_json(value: Value) -> Option<serde_json::Value> {
    Some(match value {
        Value::String(text) => text.into(),
        Value::Integer(number) => number.into(),
        Value::Float(number) => serde_json::Number::from_f64(number)?.into(),
        Value::Boolean(truth) => truth.into(),
        Value::Datetime(date) => date.to_string().into(),
        Value::Array(items) => items.into_iter().map(to_json).collect::<Option<_>>()?,
        Value::Table(table) => table
            .into_iter()
            .map(|(key, value)| Some((key, to_json(value)?)))
            .collect::<Option<_>>()?,
    })
}
