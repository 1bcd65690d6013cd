//! A key-value table for small documents, such as the position of a sync.

use rusqlite::{Connection, OptionalExtension};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Cached, Fault, Store, StoreError};

impl Store {
    pub fn mark<T: DeserializeOwned>(&self, key: &[&str]) -> Result<Option<T>, StoreError> {
        self.read(|connection| {
            let select = "SELECT document FROM marks WHERE key = ?";
            let document: Option<String> = connection
                .one(select, [serde_json::to_string(key)?], |row| row.get(0))
                .optional()?;
            Ok(document.as_deref().map(serde_json::from_str).transpose()?)
        })
    }

    pub fn remove_mark(&self, key: &[&str]) -> Result<(), StoreError> {
        self.write(|connection| {
            Ok(connection
                .run("DELETE FROM marks WHERE key = ?", [serde_json::to_string(key)?])
                .map(drop)?)
        })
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
    let row = [serde_json::to_string(key)?, serde_json::to_string(value)?];
    connection.run("REPLACE INTO marks VALUES (?, ?)", row)?;
    Ok(())
}

pub(super) fn remove_if(
    connection: &Connection,
    key: &[&str],
    value: &impl Serialize,
) -> Result<(), Fault> {
    let row = [serde_json::to_string(key)?, serde_json::to_string(value)?];
    connection.run("DELETE FROM marks WHERE key = ? AND document = ?", row)?;
    Ok(())
}
