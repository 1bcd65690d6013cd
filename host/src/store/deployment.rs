//! The server's deployment, and the components that a deployment or a decision has used.

use std::collections::BTreeMap;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::params::{Param, params};
use super::{Connection, Fault, Revision, Row, Store, StoreError, WriteResult};
use crate::model::Digest;

pub type Component<'a> = (Digest, &'a [u8]);

impl Store {
    /// The stored component with this digest. `None` if it is missing or damaged.
    pub fn component(&self, digest: Digest) -> Result<Option<Vec<u8>>, StoreError> {
        let bytes: Option<Vec<u8>> =
            self.value("SELECT bytes FROM components WHERE digest = ?", params![digest.0])?;
        Ok(bytes.filter(|bytes| Digest::of(bytes) == digest))
    }

    /// Those that are not stored yet. No component is ever deleted, so a later write can rely on this.
    pub(super) fn missing_components<'a>(
        &self,
        components: &[Component<'a>],
    ) -> Result<Vec<Component<'a>>, StoreError> {
        let digests: Vec<_> =
            components.iter().map(|(digest, _)| [&digest.0 as &dyn Param]).collect();
        let mut missing: BTreeMap<Digest, &[u8]> = components.iter().copied().collect();
        self.query(|connection| {
            connection.for_each(
                "SELECT 1 FROM components WHERE digest = ?",
                &digests,
                |position, _| {
                    missing.remove(&components[position].0);
                    Ok(())
                },
            )
        })?;
        Ok(missing.into_iter().collect())
    }

    pub fn deployment<T: DeserializeOwned>(&self) -> Result<(Revision, Option<T>), StoreError> {
        let read = |row: &Row| Ok((Revision(row.get(0)?), Some(row.json(1)?)));
        Ok(self
            .rows("SELECT revision, document FROM deployment", &[], read)?
            .pop()
            .unwrap_or_default())
    }

    /// Replaces the deployment, but only if its revision is still `read_at`.
    pub fn deploy(
        &self,
        document: &impl Serialize,
        components: &[Component],
        read_at: Revision,
    ) -> Result<WriteResult, StoreError> {
        let missing = self.missing_components(components)?;
        self.write(|connection| {
            if revision(connection)? != read_at {
                return Ok(WriteResult::Overtaken);
            }
            keep_components(connection, &missing)?;
            let document = serde_json::to_string(document)?;
            connection.run(
                "INSERT INTO deployment VALUES (1, ?1, ?2) ON CONFLICT (id) DO UPDATE SET revision = ?1, document = ?2",
params![read_at.0 + 1, document],
            )?;
            Ok(WriteResult::Done)
        })
    }
}

pub(super) fn keep_components(connection: &Connection, missing: &[Component]) -> Result<(), Fault> {
    let insert = "INSERT INTO components VALUES (?, ?) ON CONFLICT DO NOTHING";
    missing.iter().try_for_each(|(digest, bytes)| connection.run(insert, params![digest.0, *bytes]))
}

fn revision(connection: &Connection) -> Result<Revision, Fault> {
    let select = "SELECT coalesce(max(revision), 0) FROM deployment";
    Ok(Revision(connection.one(select, &[], |row| row.get(0))?))
}
