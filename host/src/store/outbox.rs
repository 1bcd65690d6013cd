//! Effects that are still to be carried out.

use std::time::Duration;

use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, params};

use super::encoding::{decode_document, encode_document};
use super::{Fault, Store, StoreError};
use crate::model::{Effect, Recipient};

/// How long an effect is left to whoever took it, in case they die.
const LEASE: Duration = Duration::from_mins(15);
const LONGEST_PAUSE: Duration = Duration::from_mins(15);

/// An effect that has been taken, and is to be settled.
pub struct Claim {
    pub effect: Effect,
    /// How often it has been tried before.
    pub failures: u32,
    id: i64,
}

/// The effects that have failed and wait for another try.
pub struct Backlog {
    pub effects: u32,
    pub last_error: String,
}

impl Store {
    pub fn enqueue(&self, effect: Effect) -> Result<(), StoreError> {
        self.write(|connection| insert(connection, &[effect]))
    }

    /// Takes an effect that is due: the oldest of those that have failed least.
    pub fn claim(&self, recipient: Recipient, now: Timestamp) -> Result<Option<Claim>, StoreError> {
        const DUE: &str = "SELECT id FROM outbox WHERE recipient = ?1 AND due_ms <= ?2 ORDER BY failures, id LIMIT 1";
        let (recipient, now): (&str, _) = (recipient.into(), now.as_millisecond());
        // Most polls find nothing, and should not take the write lock for that.
        if !self.read(|connection| {
            Ok(connection.prepare_cached(DUE)?.exists(params![recipient, now])?)
        })? {
            return Ok(None);
        }
        self.write(|connection| {
            let mut take = connection.prepare_cached(&format!(
                "UPDATE outbox SET due_ms = ?3 WHERE id = ({DUE}) RETURNING id, effect, failures"
            ))?;
            let mut taken =
                take.query_and_then(params![recipient, now, after(now, LEASE)], |row| {
                    let effect = decode_document(row, "effect")?;
                    Ok(Claim { effect, id: row.get("id")?, failures: row.get("failures")? })
                })?;
            taken.next().transpose()
        })
    }

    /// Forgets an effect that is done. One that failed is put off, twice as long each time.
    pub fn settle(
        &self,
        claim: &Claim,
        error: Option<&str>,
        now: Timestamp,
    ) -> Result<(), StoreError> {
        let pause = Duration::from_secs(2u64.saturating_pow(claim.failures)).min(LONGEST_PAUSE);
        self.write(|connection| {
            match error {
                None => connection.execute("DELETE FROM outbox WHERE id = ?", [claim.id])?,
                Some(error) => connection.execute(
                    "UPDATE outbox SET due_ms = ?, failures = failures + 1, last_error = ? WHERE id = ?",
                    params![after(now.as_millisecond(), pause), error, claim.id],
                )?,
            };
            Ok(())
        })
    }

    /// Makes every effect due now, also those that a process took before it died.
    pub fn release_claims(&self) -> Result<(), StoreError> {
        self.write(|connection| Ok(connection.execute_batch("UPDATE outbox SET due_ms = 0")?))
    }

    pub fn backlog(&self, recipient: Recipient) -> Result<Option<Backlog>, StoreError> {
        self.read(|connection| {
            let select = "SELECT count(*) OVER (), last_error FROM outbox
                          WHERE recipient = ? AND failures > 0 ORDER BY id DESC LIMIT 1";
            let backlog = connection.query_one(select, [<&str>::from(recipient)], |row| {
                Ok(Backlog { effects: row.get(0)?, last_error: row.get(1)? })
            });
            Ok(backlog.optional()?)
        })
    }
}

pub(super) fn insert(connection: &Connection, effects: &[Effect]) -> Result<(), Fault> {
    for effect in effects {
        connection.execute(
            "REPLACE INTO outbox (recipient, key, effect) VALUES (?, ?, ?)",
            params![<&str>::from(effect.recipient()), effect.key(), encode_document(effect)?],
        )?;
    }
    Ok(())
}

fn after(now_ms: i64, pause: Duration) -> i64 {
    now_ms.saturating_add(pause.as_millis().try_into().unwrap_or(i64::MAX))
}
