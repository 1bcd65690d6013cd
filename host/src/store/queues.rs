//! Merge queues, and the entries that have left them.

use std::collections::BTreeSet;

use serde_json::json;

use super::encoding::encode_document;
use super::params::params;
use super::{Connection, Fault, Params, Sequence, Slice, Store, StoreError, costs, outbox};
use crate::model::{BranchName, Effect, Entry, EntryState, Queue};

impl Store {
    /// The queue, and how many times it has been written.
    pub fn queue(&self, base: &BranchName) -> Result<(Queue, Sequence), StoreError> {
        self.read(|connection| read(connection, base))
    }

    /// The base branches that have ever had a queue.
    pub fn queue_bases(&self) -> Result<Vec<BranchName>, StoreError> {
        let select = "SELECT base FROM queues ORDER BY base";
        self.rows(select, &[], |row| Ok(BranchName::new(row.text(0)?)))
    }

    /// Changes a queue in one transaction. If `edit` fails, nothing is written.
    pub fn edit_queue<T, E: From<StoreError>>(
        &self,
        base: &BranchName,
        edit: impl FnOnce(&mut Queue) -> Result<T, E>,
    ) -> Result<T, E> {
        self.write(|connection| {
            let (mut queue, revision) = read(connection, base)?;
            let outcome = edit(&mut queue);
            if outcome.is_ok() {
                save(connection, &queue, revision)?;
            }
            Ok(outcome)
        })?
    }

    /// The tests that passed in one of the queue's green runs, if that run listed its tests.
    pub fn passed_tests(
        &self,
        base: &BranchName,
        run: u64,
    ) -> Result<Option<BTreeSet<String>>, StoreError> {
        let select = "SELECT tests AS record FROM queue_passes WHERE base = ? AND run = ?";
        Ok(self.records(select, params![base.as_str(), run.cast_signed()])?.pop())
    }

    /// The entries that have left a queue, newest first.
    pub fn ended_entries(&self, base: &BranchName, slice: Slice) -> Result<Vec<Entry>, StoreError> {
        let condition = "WHERE base = ? ORDER BY id DESC LIMIT ? OFFSET ?";
        self.entries(condition, params![base.as_str(), slice.limit, slice.offset])
    }

    /// The entries that merged on another entry's green run, newest first.
    pub fn vouched_entries(
        &self,
        base: &BranchName,
        slice: Slice,
    ) -> Result<Vec<Entry>, StoreError> {
        let condition = "WHERE base = ? AND json_extract(document, '$.vouched_by') IS NOT NULL ORDER BY id DESC LIMIT ? OFFSET ?";
        self.entries(condition, params![base.as_str(), slice.limit, slice.offset])
    }

    /// The pull request's entry that most recently left any queue.
    pub fn ended_pull(&self, pr: u64) -> Result<Option<Entry>, StoreError> {
        Ok(self.entries("WHERE pr = ? ORDER BY id DESC LIMIT 1", params![pr.cast_signed()])?.pop())
    }

    fn entries(&self, condition: &str, parameters: Params) -> Result<Vec<Entry>, StoreError> {
        self.documents(&format!("SELECT document FROM ended_entries {condition}"), parameters)
    }
}

pub(super) fn read(connection: &Connection, base: &BranchName) -> Result<(Queue, Sequence), Fault> {
    let select = "SELECT document, revision FROM queues WHERE base = ?";
    let stored = connection.optional(select, params![base.as_str()], |row| {
        Ok((row.json(0)?, Sequence(row.get(1)?)))
    })?;
    Ok(stored.unwrap_or_else(|| (Queue::new(base.clone()), Sequence(0))))
}

/// Saves the queue, and enqueues an update for each pull request whose place or state has changed.
pub(super) fn save(connection: &Connection, queue: &Queue, read_at: Sequence) -> Result<(), Fault> {
    let base = queue.base.as_str();
    let mut moved: Vec<_> = queue.ended.iter().filter_map(|entry| entry.pr).collect();
    if queue.entries.iter().any(|entry| entry.pr.is_some()) {
        let before = read(connection, &queue.base)?.0;
        let (is_switched, before) = (before.is_paused != queue.is_paused, before.shown_entries());
        let shown = |entry: &Entry| {
            (
                entry.id.clone(),
                entry.state,
                entry.carrier.clone(),
                entry.priority,
                entry.run.as_ref().map(|run| run.id),
            )
        };
        let is_news = |(place, now): &(usize, Entry)| {
            is_switched || before.get(*place).map(shown) != Some(shown(now))
        };
        let entries = queue.shown_entries().into_iter().enumerate();
        moved.extend(entries.filter(is_news).filter_map(|(_, entry)| entry.pr));
    }
    outbox::insert(
        connection,
        &moved.into_iter().map(|pr| Effect::ShowPlace { pr }).collect::<Vec<_>>(),
    )?;

    connection.run(
        "INSERT INTO queues VALUES (?1, ?2, ?3) ON CONFLICT (base) DO UPDATE SET revision = ?2, document = ?3", params![base, read_at.0 + 1, serde_json::to_string(queue)?],
    )?;
    for entry in &queue.ended {
        if let Some(run) = entry.run.as_ref().filter(|_| entry.state == EntryState::Merged) {
            costs::note_landed(connection, &run.commit)?;
        }
        connection.run(
            "INSERT INTO ended_entries (base, pr, document) VALUES (?, ?, ?)",
            params![base, entry.pr.map(u64::cast_signed), serde_json::to_string(entry)?],
        )?;
    }
    for (run, tests) in &queue.passes {
        connection.run(
            "INSERT INTO queue_passes VALUES (?1, ?2, ?3) ON CONFLICT (base, run) DO UPDATE SET tests = ?3",
            params![base, run.cast_signed(), encode_document(tests)?],
        )?;
    }
    let runs: Vec<u64> =
        queue.entries.iter().filter_map(|entry| Some(entry.run.as_ref()?.id)).collect();
    connection.run(
        "DELETE FROM queue_passes WHERE base = ? AND run NOT IN (SELECT CAST(value AS BIGINT) FROM json_each(?))", params![base, json!(runs).to_string()],
    )?;
    Ok(())
}
