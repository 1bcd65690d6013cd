//! Runs, policy state and decisions, in SQLite. All SQL lives in this module.

mod alerts;
mod baseline;
mod browse;
mod builds;
mod columns;
mod costs;
mod decisions;
mod deployment;
mod durations;
mod encoding;
mod folder;
mod history;
mod issues;
mod looked_up;
mod marks;
mod names;
mod observations;
mod outbox;
mod pull_requests;
mod quarantine;
mod queues;
mod retention;
mod rounds;
mod runs;
mod schema;
mod sequence;
mod standings;
mod statistics;
mod submissions;
mod test_details;
#[cfg(test)]
mod tests;
mod window;
mod writer;

use std::io;
use std::path::PathBuf;
use std::time::Instant;

use rusqlite::{Connection, Params, Row};
use serde::de::DeserializeOwned;

pub use self::alerts::{AlertRecord, LaterEvidence};
pub use self::browse::RunRef;
pub use self::costs::Costs;
pub use self::deployment::Component;
pub use self::folder::DataFolder;
pub use self::outbox::{Backlog, Claim};
pub use self::rounds::RoundUpdate;
pub use self::runs::Recorded;
pub use self::sequence::{Sequence, WriteResult};
pub use self::statistics::{TIMED_CALLS, TimedRun};
pub use self::test_details::{Sample, TestDetails, UnreliableResult};
use crate::model::{BranchName, Subject};

#[derive(Debug, thiserror::Error)]
#[error("cannot use the store `{path}`")]
pub struct StoreError {
    path: PathBuf,
    #[source]
    fault: Fault,
}

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("{0}")]
    Sqlite(rusqlite::Error),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("a stored document is damaged")]
    Json(#[from] serde_json::Error),
    #[error("{0}")]
    Uncommitted(String),
    #[error("it was deleted or replaced while in use; start flakegate again")]
    Replaced,
    #[error("it belongs to another program")]
    Foreign,
    #[error(
        "it has schema version {found}, and this flakegate knows only up to {known}; upgrade flakegate"
    )]
    Newer { found: u32, known: u32 },
}

/// Not `#[from]`: the source of a SQLite error only repeats its message.
impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        Self::Sqlite(error)
    }
}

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
    /// `None` for a store in memory, which reads through the folder's writer.
    reader: Option<Connection>,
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
        let Some(reader) = &self.reader else { return self.write(queries) };
        let read = || {
            let transaction = reader.unchecked_transaction()?;
            let value = queries(&transaction)?;
            transaction.commit()?;
            Ok(value)
        };
        read().map_err(|fault| self.folder.failure(fault))
    }

    /// Makes this handle's queries fail after `deadline`.
    pub fn give_up_at(&mut self, deadline: Instant) -> Result<(), StoreError> {
        const STEPS_BETWEEN_LOOKS: i32 = 1000;
        let is_late = move || Instant::now() > deadline;
        let set =
            |reader: &mut Connection| reader.progress_handler(STEPS_BETWEEN_LOOKS, Some(is_late));
        self.reader.as_mut().map_or(Ok(()), set).map_err(|error| self.folder.failure(error.into()))
    }

    /// Runs a single query, and collects its rows.
    fn rows<T>(
        &self,
        select: &str,
        parameters: impl Params,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>, StoreError> {
        self.read(|connection| {
            let mut select = connection.prepare_cached(select)?;
            Ok(select.query_map(parameters, read)?.collect::<Result<_, _>>()?)
        })
    }

    /// Runs a query whose only column is JSON.
    fn documents<T: DeserializeOwned>(
        &self,
        select: &str,
        parameters: impl Params,
    ) -> Result<Vec<T>, StoreError> {
        self.read(|connection| {
            let mut select = connection.prepare_cached(select)?;
            select
                .query_and_then(parameters, |row| {
                    Ok(serde_json::from_str(&row.get::<_, String>(0)?)?)
                })?
                .collect()
        })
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
fn read_subject(row: &Row) -> rusqlite::Result<Option<Subject>> {
    Ok(match row.get::<_, String>("subject")?.split_once(':') {
        Some(("pr", number)) => number.parse().ok().map(Subject::Number),
        Some((_, name)) => Some(Subject::Branch(BranchName::new(name))),
        None => None,
    })
}

/// Like a connection's `execute` and `query_one`, but with cached prepared statements.
trait Cached {
    fn run(&self, sql: &str, parameters: impl Params) -> rusqlite::Result<usize>;
    fn one<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        read: impl FnOnce(&Row) -> rusqlite::Result<T>,
    ) -> rusqlite::Result<T>;
}

impl Cached for Connection {
    fn run(&self, sql: &str, parameters: impl Params) -> rusqlite::Result<usize> {
        self.prepare_cached(sql)?.execute(parameters)
    }

    fn one<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        read: impl FnOnce(&Row) -> rusqlite::Result<T>,
    ) -> rusqlite::Result<T> {
        self.prepare_cached(sql)?.query_one(parameters, read)
    }
}
