//! The server's deployment, and the components that a deployment or a decision has used.

use rusqlite::{Connection, OptionalExtension, params};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Cached, Fault, Store, StoreError, WriteResult};
use crate::model::Digest;

pub type Component<'a> = (Digest, &'a [u8]);

/// How many times the deployment has been written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Revision(u32);

impl Store {
    /// The stored component with this digest. `None` if it is missing or damaged.
    pub fn component(&self, digest: Digest) -> Result<Option<Vec<u8>>, StoreError> {
        self.read(|connection| {
            let select = "SELECT bytes FROM components WHERE digest = ?";
            let bytes: Option<Vec<u8>> =
                connection.one(select, [digest.0], |row| row.get(0)).optional()?;
            Ok(bytes.filter(|bytes| Digest::of(bytes) == digest))
        })
    }

    pub fn deployment<T: DeserializeOwned>(&self) -> Result<(Revision, Option<T>), StoreError> {
        self.read(|connection| {
            let select = "SELECT document FROM deployment";
            let document: Option<String> =
                connection.one(select, [], |row| row.get(0)).optional()?;
            Ok((revision(connection)?, document.as_deref().map(serde_json::from_str).transpose()?))
        })
    }

    /// Replaces the deployment, but only if its revision is still `read_at`.
    pub fn deploy(
        &self,
        document: &impl Serialize,
        components: &[Component],
        read_at: Revision,
    ) -> Result<WriteResult, StoreError> {
        self.write(|connection| {
            if revision(connection)? != read_at {
                return Ok(WriteResult::Overtaken);
            }
            keep_components(connection, components)?;
            let document = serde_json::to_string(document)?;
            connection.run(
                "REPLACE INTO deployment VALUES (1, ? + 1, ?)",
                params![read_at.0, document],
            )?;
            Ok(WriteResult::Done)
        })
    }
}

pub(super) fn keep_components(
    connection: &Connection,
    components: &[Component],
) -> Result<(), Fault> {
    let mut is_kept = connection.prepare_cached("SELECT 1 FROM components WHERE digest = ?")?;
    for (digest, bytes) in components {
        if !is_kept.exists([digest.0])? {
            connection.run("INSERT INTO components VALUES (?, ?)", params![digest.0, bytes])?;
        }
    }
    Ok(())
}

fn revision(connection: &Connection) -> Result<Revision, Fault> {
    let select = "SELECT coalesce(max(revision), 0) FROM deployment";
    Ok(Revision(connection.one(select, [], |row| row.get(0))?))
}
