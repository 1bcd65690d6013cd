//! The stored quarantine entries, and who changed them.

use rusqlite::{Connection, OptionalExtension};

use super::{Cached, Fault, Slice, Store, StoreError};
use crate::model::{QuarantineChange, QuarantineEntry};

impl Store {
    /// Sorted by test.
    pub fn quarantine(&self) -> Result<Vec<QuarantineEntry>, StoreError> {
        self.documents("SELECT document FROM quarantine ORDER BY test", [])
    }

    /// Newest first.
    pub fn quarantine_changes(
        &self,
        Slice { offset, limit }: Slice,
    ) -> Result<Vec<QuarantineChange>, StoreError> {
        self.documents(
            "SELECT document FROM quarantine_changes ORDER BY id DESC LIMIT ? OFFSET ?",
            [limit, offset],
        )
    }

    /// Returns false, and writes nothing, if the change removes an entry that is not there.
    pub fn change_quarantine(&self, change: &QuarantineChange) -> Result<bool, StoreError> {
        self.write(|connection| apply(connection, change))
    }
}

/// A policy's change, which leaves a person's entry as it is.
pub(super) fn apply_automatic(
    connection: &Connection,
    change: &QuarantineChange,
) -> Result<bool, Fault> {
    let select = "SELECT document ->> 'automatic' FROM quarantine WHERE test = ?";
    let is_automatic = connection.one(select, [&change.test], |row| row.get(0)).optional()?;
    Ok(is_automatic != Some(false) && apply(connection, change)?)
}

fn apply(connection: &Connection, change: &QuarantineChange) -> Result<bool, Fault> {
    let rows = match &change.entry {
        Some(entry) => connection.run(
            "REPLACE INTO quarantine VALUES (?, ?)",
            [&change.test, &serde_json::to_string(entry)?],
        )?,
        None => connection.run("DELETE FROM quarantine WHERE test = ?", [&change.test])?,
    };
    if rows > 0 {
        connection.run(
            "INSERT INTO quarantine_changes (document) VALUES (?)",
            [serde_json::to_string(change)?],
        )?;
    }
    Ok(rows > 0)
}
