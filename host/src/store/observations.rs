//! Observations: visas that are waiting for their builds to finish.

use super::params::params;
use super::{Store, StoreError, outbox};
use crate::model::{Effect, Observation};

impl Store {
    pub fn observe(&self, observation: &Observation) -> Result<(), StoreError> {
        self.write(|connection| {
            let Observation { id, server, suite, branch, .. } = observation;
            connection.run("DELETE FROM observations WHERE id = ?", params![id])?;
            connection.run(
                "INSERT INTO observations VALUES (?, ?, ?, ?, ?)",
                params![id, server, suite, branch.as_str(), serde_json::to_string(observation)?],
            )?;
            Ok(())
        })
    }

    /// Saves the observation's build ids, unless the observation has ended. Also deletes earlier
    /// observations of the same suite on the same branch.
    pub fn confirm_observation(&self, observation: &Observation) -> Result<(), StoreError> {
        self.write(|connection| {
            let row = params![serde_json::to_string(observation)?, observation.id];
            connection.run("UPDATE observations SET document = ? WHERE id = ?", row)?;
            connection.run(
                "DELETE FROM observations WHERE rowid IN (
                     SELECT earlier.rowid FROM observations AS own JOIN observations AS earlier USING (server, suite, branch)
                     WHERE own.id = ? AND earlier.rowid < own.rowid)",
                params![observation.id],
            )?;
            Ok(())
        })
    }

    /// Oldest first.
    pub fn observations(&self, server: &str) -> Result<Vec<Observation>, StoreError> {
        self.documents(
            "SELECT document FROM observations WHERE server = ? ORDER BY rowid",
            params![server],
        )
    }

    /// Returns whether the observation was still waiting. Only then are the effects enqueued.
    pub fn end_observation(&self, id: &str, effects: &[Effect]) -> Result<bool, StoreError> {
        self.write(|connection| {
            let was_waiting =
                connection.change("DELETE FROM observations WHERE id = ?", params![id])?;
            outbox::insert(connection, if was_waiting { effects } else { &[] })?;
            Ok(was_waiting)
        })
    }
}
