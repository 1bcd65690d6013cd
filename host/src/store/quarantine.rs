//! The stored quarantine entries, and who changed them.

use super::params::params;
use super::{Connection, Fault, Slice, Store, StoreError};
use crate::model::{QuarantineChange, QuarantineEntry};

impl Store {
    /// Sorted by test.
    pub fn quarantine(&self) -> Result<Vec<QuarantineEntry>, StoreError> {
        self.documents("SELECT document FROM quarantine ORDER BY test", &[])
    }

    /// Newest first.
    pub fn quarantine_changes(
        &self,
        Slice { offset, limit }: Slice,
    ) -> Result<Vec<QuarantineChange>, StoreError> {
        self.documents(
            "SELECT document FROM quarantine_changes ORDER BY id DESC LIMIT ? OFFSET ?",
            params![limit, offset],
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
    let select = "SELECT document FROM quarantine WHERE test = ?";
    let entry: Option<QuarantineEntry> =
        connection.optional(select, params![change.test], |row| row.json(0))?;
    Ok(entry.is_none_or(|entry| entry.automatic) && apply(connection, change)?)
}

fn apply(connection: &Connection, change: &QuarantineChange) -> Result<bool, Fault> {
    let was_there =
        connection.change("DELETE FROM quarantine WHERE test = ?", params![change.test])?;
    match &change.entry {
        Some(entry) => connection.run(
            "INSERT INTO quarantine VALUES (?, ?)",
            params![change.test, serde_json::to_string(entry)?],
        )?,
        None if was_there => {}
        None => return Ok(false),
    }
    let document = serde_json::to_string(change)?;
    connection
        .run("INSERT INTO quarantine_changes (document) VALUES (?)", params![document])
        .map(|()| true)
}
