//! Effects that are still to be carried out.

use std::time::Duration;

use jiff::Timestamp;
use serde_json::json;

use super::encoding::{decode_document, encode_document};
use super::params::params;
use super::{Connection, Fault, Store, StoreError};
use crate::model::{Effect, Recipient};

/// How long a claim lasts. After that the effect is due again, in case its process has died.
const LEASE: Duration = Duration::from_mins(15);
/// A former leader's last request may still be on its way, and only an update of the forge is
/// harmless if it is made twice.
const HANDOVER: Duration = Duration::from_secs(30);
const LONGEST_PAUSE: Duration = Duration::from_mins(15);

/// An effect that is being carried out. Pass it to [`Store::settle`] afterwards.
pub struct Claim {
    pub effect: Effect,
    /// How many earlier tries have failed.
    pub failures: u32,
    id: i64,
}

/// One recipient's effects that have failed and are waiting for a retry.
pub struct Backlog {
    pub recipient: Recipient,
    pub effects: u32,
    pub last_error: String,
}

impl Store {
    pub fn enqueue(&self, effect: Effect) -> Result<(), StoreError> {
        self.write(|connection| insert(connection, &[effect]))
    }

    /// The recipients that have an effect due.
    pub fn due_recipients(&self, now: Timestamp) -> Result<Vec<Recipient>, StoreError> {
        self.documents(
            "SELECT DISTINCT recipient FROM outbox WHERE due_ms <= ?",
            params![now.as_millisecond()],
        )
    }

    /// Claims an effect that is due by `due_by`: the oldest of those with the fewest failures.
    pub fn claim(
        &self,
        recipient: &Recipient,
        due_by: Timestamp,
    ) -> Result<Option<Claim>, StoreError> {
        const DUE: &str = "SELECT id FROM outbox WHERE recipient = ?1 AND due_ms <= ?2 ORDER BY failures, id LIMIT 1";
        let (recipient, due_by) = (json!(recipient).to_string(), due_by.as_millisecond());
        let lease_end = after(due_by.max(Timestamp::now().as_millisecond()), LEASE);
        self.write(|connection| {
            let take = format!("UPDATE outbox SET due_ms = ?3, term = ?4 WHERE id = ({DUE}) RETURNING id, effect, failures");
            connection.optional(&take, params![recipient, due_by, lease_end, self.folder.term()], |row| {
                let effect = decode_document(row, "effect")?;
                Ok(Claim { effect, id: row.get("id")?, failures: row.get("failures")? })
            })
        })
    }

    /// Deletes a finished effect, or schedules a retry. The delay doubles with each failure.
    pub fn settle(
        &self,
        claim: &Claim,
        error: Option<&str>,
        now: Timestamp,
    ) -> Result<(), StoreError> {
        let pause = Duration::from_secs(2u64.saturating_pow(claim.failures)).min(LONGEST_PAUSE);
        self.write(|connection| match error {
            None => connection.run("DELETE FROM outbox WHERE id = ?", params![claim.id]),
            Some(error) => connection.run(
                "UPDATE outbox SET due_ms = ?, failures = failures + 1, last_error = ?, term = NULL WHERE id = ?",
                params![after(now.as_millisecond(), pause), error, claim.id],
            ),
        })
    }

    /// Takes over from the server or the leader before. A store's only server makes every effect
    /// due now. A new leader frees only what earlier leaders had claimed.
    pub fn release_claims(&self) -> Result<(), StoreError> {
        let Some(term) = self.folder.term() else {
            return self.write(|connection| connection.run("UPDATE outbox SET due_ms = 0", &[]));
        };
        let update = "UPDATE outbox SET term = NULL, due_ms = CASE WHEN recipient = ? THEN 0 ELSE CAST(? AS BIGINT) END
                      WHERE term < ?";
        let (forge, due) = (
            json!(Recipient::Forge).to_string(),
            after(Timestamp::now().as_millisecond(), HANDOVER),
        );
        self.write(|connection| connection.run(update, params![forge, due, term]))
    }

    pub fn backlogs(&self) -> Result<Vec<Backlog>, StoreError> {
        let select = "SELECT recipient, effects, last_error FROM outbox JOIN (
                          SELECT max(id) AS id, count(*) AS effects FROM outbox WHERE failures > 0 GROUP BY recipient
                      ) AS newest USING (id) ORDER BY recipient";
        self.rows(select, &[], |row| {
            Ok(Backlog { recipient: row.json(0)?, effects: row.get(1)?, last_error: row.get(2)? })
        })
    }
}

pub(super) fn insert(connection: &Connection, effects: &[Effect]) -> Result<(), Fault> {
    for effect in effects {
        let (recipient, key) = (json!(effect.recipient()).to_string(), effect.key());
        connection
            .run("DELETE FROM outbox WHERE recipient = ? AND key = ?", params![recipient, key])?;
        connection.run(
            "INSERT INTO outbox (recipient, key, effect) VALUES (?, ?, ?)",
            params![recipient, key, encode_document(effect)?],
        )?;
    }
    Ok(())
}

fn after(now_ms: i64, pause: Duration) -> i64 {
    now_ms.saturating_add(pause.as_millis().try_into().unwrap_or(i64::MAX))
}
