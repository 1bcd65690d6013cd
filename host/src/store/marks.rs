//! A key-value table for small documents, such as the position of a sync.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::params::params;
use super::{Connection, Fault, Store, StoreError};

impl Store {
    pub fn mark<T: DeserializeOwned>(&self, key: &[&str]) -> Result<Option<T>, StoreError> {
        Ok(self
            .documents("SELECT document FROM marks WHERE key = ?", params![json!(key).to_string()])?
            .pop())
    }

    pub fn remove_mark(&self, key: &[&str]) -> Result<(), StoreError> {
        self.write(|connection| remove(connection, key))
    }

    pub fn set_mark(&self, key: &[&str], value: &impl Serialize) -> Result<(), StoreError> {
        self.write(|connection| set(connection, key, value))
    }
}

pub(super) fn set(
    connection: &Connection,
    key: &[&str],
    value: &impl Serialize,
) -> Result<(), Fault> {
    remove(connection, key)?;
    let (key, value) = (json!(key).to_string(), serde_json::to_string(value)?);
    connection.run("INSERT INTO marks VALUES (?, ?)", params![key, value])
}

pub(super) fn remove_if(
    connection: &Connection,
    key: &[&str],
    value: &impl Serialize,
) -> Result<(), Fault> {
    let (key, value) = (json!(key).to_string(), serde_json::to_string(value)?);
    connection.run("DELETE FROM marks WHERE key = ? AND document = ?", params![key, value])
}

fn remove(connection: &Connection, key: &[&str]) -> Result<(), Fault> {
    connection.run("DELETE FROM marks WHERE key = ?", params![json!(key).to_string()])
}
