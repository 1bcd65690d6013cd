//! Effects that are still to be carried out.

use std::time::Duration;

use jiff::Timestamp;
use rusqlite::{Connection, Row, params};
use serde_json::json;

use super::encoding::{decode_document, encode_document};
use super::{Cached, Fault, Store, StoreError};
use crate::model::{Effect, Recipient};

/// How long a claim lasts. After that the effect is due again, in case its process has died.
const LEASE: Duration = Duration::from_mins(15);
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
        self.read(|connection| {
            let mut select = connection
                .prepare_cached("SELECT DISTINCT recipient FROM outbox WHERE due_ms <= ?")?;
            select.query_and_then([now.as_millisecond()], read_recipient)?.collect()
        })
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
            let mut take = connection.prepare_cached(&format!(
                "UPDATE outbox SET due_ms = ?3 WHERE id = ({DUE}) RETURNING id, effect, failures"
            ))?;
            let mut taken = take.query_and_then(params![recipient, due_by, lease_end], |row| {
                let effect = decode_document(row, "effect")?;
                Ok(Claim { effect, id: row.get("id")?, failures: row.get("failures")? })
            })?;
            taken.next().transpose()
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
        self.write(|connection| {
            match error {
                None => connection.run("DELETE FROM outbox WHERE id = ?", [claim.id])?,
                Some(error) => connection.run(
                    "UPDATE outbox SET due_ms = ?, failures = failures + 1, last_error = ? WHERE id = ?",
                    params![after(now.as_millisecond(), pause), error, claim.id],
                )?,
            };
            Ok(())
        })
    }

    /// Makes every effect due now, including effects that a dead process had claimed.
    pub fn release_claims(&self) -> Result<(), StoreError> {
        self.write(|connection| Ok(connection.execute_batch("UPDATE outbox SET due_ms = 0")?))
    }

    pub fn backlogs(&self) -> Result<Vec<Backlog>, StoreError> {
        self.read(|connection| {
            let mut select = connection.prepare(
                "SELECT recipient, count(*), last_error, max(id) FROM outbox WHERE failures > 0 GROUP BY recipient",
            )?;
            let backlog = |row: &Row| Ok(Backlog { recipient: read_recipient(row)?, effects: row.get(1)?, last_error: row.get(2)? });
            select.query_and_then([], backlog)?.collect()
        })
    }
}

fn read_recipient(row: &Row) -> Result<Recipient, Fault> {
    Ok(serde_json::from_str(&row.get::<_, String>("recipient")?)?)
}

pub(super) fn insert(connection: &Connection, effects: &[Effect]) -> Result<(), Fault> {
    for effect in effects {
        connection.run(
            "REPLACE INTO outbox (recipient, key, effect) VALUES (?, ?, ?)",
            params![json!(effect.recipient()).to_string(), effect.key(), encode_document(effect)?],
        )?;
    }
    Ok(())
}

fn after(now_ms: i64, pause: Duration) -> i64 {
    now_ms.saturating_add(pause.as_millis().try_into().unwrap_or(i64::MAX))
}
