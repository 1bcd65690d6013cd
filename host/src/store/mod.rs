//! Runs, policy state and decisions, in SQLite or PostgreSQL. All SQL lives in this module.

mod alerts;
mod baseline;
mod browse;
mod builds;
mod columns;
mod connection;
mod copy;
mod costs;
mod decisions;
mod deployment;
mod durations;
mod encoding;
mod error;
mod folder;
mod history;
mod issues;
mod looked_up;
mod marks;
mod names;
mod observations;
mod outbox;
mod params;
mod postgres;
mod pull_requests;
mod pulse;
mod quarantine;
mod queues;
mod retention;
mod rounds;
mod row;
mod runs;
mod samples;
mod schema;
mod sequence;
mod sqlite;
mod standings;
mod statistics;
mod submissions;
mod test_details;
#[cfg(test)]
mod tests;
mod window;
mod writer;

use std::time::Instant;

use rusqlite::types::FromSql;
use serde::de::DeserializeOwned;

pub use self::alerts::{AlertRecord, LaterEvidence};
pub use self::browse::RunRef;
use self::connection::Connection;

pub use self::costs::Costs;
pub use self::deployment::Component;
use self::error::Fault;
pub use self::error::{StoreError, is_unavailable};
pub use self::folder::DataFolder;
pub use self::outbox::{Backlog, Claim};
use self::params::Params;
pub use self::postgres::Database;
pub use self::pulse::{Pulse, Revision};
pub use self::rounds::RoundUpdate;
use self::row::Row;
pub use self::runs::Recorded;
pub use self::sequence::{Sequence, WriteResult};
pub use self::statistics::{TIMED_CALLS, TimedRun};
pub use self::test_details::{Sample, TestDetails, UnreliableResult};
use crate::model::{BranchName, Subject};

/// One page of a long list.
#[derive(Clone, Copy)]
pub struct Slice {
    pub offset: u32,
    pub limit: u32,
}

impl Slice {
    pub fn first(limit: u32) -> Self {
        Self { offset: 0, limit }
    }

    pub fn of<T>(self, all: &[T]) -> &[T] {
        let rest = all.get(self.offset as usize..).unwrap_or_default();
        &rest[..rest.len().min(self.limit as usize)]
    }
}

/// A handle to the database. [`DataFolder::store`] returns one.
pub struct Store {
    /// Only a store in a file keeps a connection for reading.
    reader: Option<Connection>,
    deadline: Option<Instant>,
    folder: DataFolder,
}

impl Drop for Store {
    fn drop(&mut self) {
        if let Some(connection) = self.reader.take() {
            self.folder.take_back(connection);
        }
    }
}

impl Store {
    /// Runs queries in one transaction, so that they all see the same data.
    fn read<T>(
        &self,
        queries: impl FnOnce(&Connection) -> Result<T, Fault>,
    ) -> Result<T, StoreError> {
        let borrowed = self.folder.borrow_connection(self.deadline)?;
        // A store in memory has only its writer's connection.
        let Some(reader) = self.reader.as_ref().or(borrowed.as_ref()) else {
            return self.write(queries);
        };
        let read = || {
            reader.begin_read()?;
            let value = queries(reader);
            let ending = reader.commit();
            value.and_then(|value| ending.map(|()| value))
        };
        read().map_err(|fault| self.folder.failure(fault))
    }

    /// Makes this handle's queries fail after `deadline`.
    pub fn give_up_at(&mut self, deadline: Instant) -> Result<(), StoreError> {
        const STEPS_BETWEEN_LOOKS: i32 = 1000;
        self.deadline = Some(deadline);
        let Some(Connection::Sqlite(reader)) = &mut self.reader else { return Ok(()) };
        reader
            .progress_handler(STEPS_BETWEEN_LOOKS, Some(move || Instant::now() > deadline))
            .map_err(|error| self.folder.failure(error.into()))
    }

    /// Runs a single query, and collects its rows.
    fn rows<T>(
        &self,
        select: &str,
        parameters: Params,
        read: impl FnMut(&Row) -> Result<T, Fault>,
    ) -> Result<Vec<T>, StoreError> {
        self.query(|connection| connection.all(select, parameters, read))
    }

    /// Like [`read`](Self::read), for queries that need not see the same data.
    fn query<T>(
        &self,
        query: impl FnOnce(&Connection) -> Result<T, Fault>,
    ) -> Result<T, StoreError> {
        match self.folder.borrow_connection(self.deadline)? {
            // Without a transaction, there is one round trip less.
            Some(connection) => query(&connection).map_err(|fault| self.folder.failure(fault)),
            None => self.read(query),
        }
    }

    /// Runs a query whose only column is JSON.
    fn documents<T: DeserializeOwned>(
        &self,
        select: &str,
        parameters: Params,
    ) -> Result<Vec<T>, StoreError> {
        self.rows(select, parameters, |row| row.json(0))
    }

    /// Runs a query for one value. Without a row, that is the default.
    fn value<T: FromSql + Default>(
        &self,
        select: &str,
        parameters: Params,
    ) -> Result<T, StoreError> {
        Ok(self.rows(select, parameters, |row| row.get(0))?.pop().unwrap_or_default())
    }

    fn write<T>(
        &self,
        changes: impl FnOnce(&Connection) -> Result<T, Fault>,
    ) -> Result<T, StoreError> {
        self.folder.write(changes)
    }
}

/// How a subject is written in the tables.
fn subject_key(subject: &Subject) -> String {
    match subject {
        Subject::Number(number) => format!("pr:{number}"),
        Subject::Branch(name) => format!("branch:{name}"),
    }
}

/// `None` for a branch's own run.
fn read_subject(row: &Row) -> Result<Option<Subject>, Fault> {
    Ok(match row.text("subject")?.split_once(':') {
        Some(("pr", number)) => number.parse().ok().map(Subject::Number),
        Some((_, name)) => Some(Subject::Branch(BranchName::new(name))),
        None => None,
    })
}
