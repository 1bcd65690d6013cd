//! Runs, policy state and decisions, in SQLite. All SQL lives in this module.

mod builds;
mod decisions;
mod deployment;
mod encoding;
mod history;
mod issues;
mod marks;
mod names;
mod observations;
mod outbox;
mod pull_requests;
mod queues;
mod rounds;
mod runs;
mod schema;
mod submissions;
#[cfg(test)]
mod tests;
mod window;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use rusqlite::{Connection, ErrorCode, Transaction, TransactionBehavior};

pub use self::decisions::{Commit, Sequence};
pub use self::deployment::Component;
pub use self::outbox::{Backlog, Claim};
pub use self::rounds::Deed;
pub use self::runs::Recorded;
use crate::model::Subject;

const FILE_NAME: &str = "flakegate.db";
/// How long to wait for other processes, whose transactions last well under a second.
const BUSY_TIMEOUT: Duration = Duration::from_mins(1);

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

pub struct Store {
    connection: Connection,
    folder: PathBuf,
}

impl Store {
    /// Opens the store in a data folder, creating or migrating it as needed.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        let connection = connect(folder).map_err(|fault| failure(folder, fault))?;
        Ok(Self { connection, folder: folder.to_owned() })
    }

    /// One that is gone when it is dropped.
    pub fn in_memory() -> Result<Self, StoreError> {
        let connect = || {
            let mut connection = Connection::open_in_memory()?;
            schema::migrate(&mut connection, schema::MIGRATIONS).map(|()| connection)
        };
        Ok(Self {
            connection: connect().map_err(|fault| failure(Path::new(""), fault))?,
            folder: PathBuf::new(),
        })
    }

    /// Like [`open`](Self::open), but creates nothing.
    pub fn open_existing(folder: &Path) -> Result<Option<Self>, StoreError> {
        let exists =
            folder.join(FILE_NAME).try_exists().map_err(|error| failure(folder, error.into()))?;
        exists.then(|| Self::open(folder)).transpose()
    }

    /// Runs queries that all see the store as it was at one moment.
    fn read<T>(
        &self,
        queries: impl FnOnce(&Connection) -> Result<T, Fault>,
    ) -> Result<T, StoreError> {
        self.transaction(TransactionBehavior::Deferred, queries)
    }

    fn write<T>(
        &self,
        changes: impl FnOnce(&Connection) -> Result<T, Fault>,
    ) -> Result<T, StoreError> {
        self.transaction(TransactionBehavior::Immediate, changes)
    }

    fn transaction<T>(
        &self,
        behavior: TransactionBehavior,
        work: impl FnOnce(&Connection) -> Result<T, Fault>,
    ) -> Result<T, StoreError> {
        let attempt = || {
            let transaction = Transaction::new_unchecked(&self.connection, behavior)?;
            let value = work(&transaction)?;
            transaction.commit()?;
            Ok(value)
        };
        attempt().map_err(|fault| failure(&self.folder, fault))
    }
}

fn failure(folder: &Path, fault: Fault) -> StoreError {
    StoreError { path: folder.join(FILE_NAME), fault }
}

fn connect(folder: &Path) -> Result<Connection, Fault> {
    fs::create_dir_all(folder)?;
    // An absolute path cannot be mistaken for a URI.
    let mut connection = Connection::open(std::path::absolute(folder.join(FILE_NAME))?)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.execute_batch("PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON")?;
    schema::migrate(&mut connection, schema::MIGRATIONS)?;
    use_write_ahead_log(&connection)?;
    Ok(connection)
}

/// SQLite does not wait for the lock that this switch needs, so first users would collide.
fn use_write_ahead_log(connection: &Connection) -> Result<(), Fault> {
    let start = Instant::now();
    loop {
        match connection.pragma_update(None, "journal_mode", "WAL") {
            Err(error)
                if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy)
                    && start.elapsed() < BUSY_TIMEOUT =>
            {
                thread::sleep(Duration::from_millis(5));
            }
            outcome => return Ok(outcome?),
        }
    }
}

/// How a subject is written in the tables.
fn subject_key(subject: &Subject) -> String {
    match subject {
        Subject::Number(number) => format!("pr:{number}"),
        Subject::Branch(name) => format!("branch:{name}"),
    }
}
