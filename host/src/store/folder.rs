//! A data folder, and what one process's users of its store share.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, thread};

use parking_lot::{FairMutex, Mutex};
use rusqlite::{Connection, ErrorCode};

use super::{Fault, Store, StoreError, schema};

pub(super) const FILE_NAME: &str = "flakegate.db";
/// How long to wait for other processes, whose transactions last well under a second.
const BUSY_TIMEOUT: Duration = Duration::from_mins(1);
/// More than there are different statements in a check.
const CACHED_STATEMENTS: usize = 128;

#[derive(Clone, Default)]
pub struct DataFolder(Arc<Shared>);

#[derive(Default)]
struct Shared {
    path: PathBuf,
    /// Opening a connection and preparing its statements takes longer than a small check.
    idle: Mutex<Vec<Connection>>,
    /// Threads queue here in order, where SQLite would have each sleep and try again. And a
    /// connection keeps its cache only for as long as no other one writes.
    writer: FairMutex<Option<Connection>>,
}

impl DataFolder {
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self(Arc::new(Shared { path: path.into(), ..Shared::default() }))
    }

    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// Creates or migrates the store as needed.
    pub fn store(&self) -> Result<Store, StoreError> {
        let idle = self.0.idle.lock().pop();
        let reader = match idle {
            // A newer flakegate may have migrated it in the meantime.
            Some(mut idle) => schema::migrate(&mut idle, schema::MIGRATIONS).map(|()| idle),
            None => connect(self.path()),
        };
        Ok(Store {
            reader: Some(reader.map_err(|fault| self.failure(fault))?),
            folder: self.clone(),
        })
    }

    /// Like [`store`](Self::store), but creates nothing.
    pub fn existing_store(&self) -> Result<Option<Store>, StoreError> {
        let exists =
            self.path().join(FILE_NAME).try_exists().map_err(|error| self.failure(error.into()))?;
        exists.then(|| self.store()).transpose()
    }

    /// A store that is gone when it is dropped.
    pub fn in_memory() -> Result<Store, StoreError> {
        let folder = Self::default();
        let connect = || {
            let mut connection = Connection::open_in_memory()?;
            schema::migrate(&mut connection, schema::MIGRATIONS).map(|()| connection)
        };
        *folder.0.writer.lock() = Some(connect().map_err(|fault| folder.failure(fault))?);
        Ok(Store { reader: None, folder })
    }

    pub(super) fn take_back(&self, connection: Connection) {
        if connection.is_autocommit() {
            self.0.idle.lock().push(connection);
        }
    }

    pub(super) fn with_writer<T>(
        &self,
        work: impl FnOnce(&Connection) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let mut slot = self.0.writer.lock();
        // One whose rollback has failed is of no more use.
        let writer = slot
            .take()
            .filter(Connection::is_autocommit)
            .map_or_else(|| connect(self.path()), Ok)?;
        work(slot.insert(writer))
    }

    pub(super) fn failure(&self, fault: Fault) -> StoreError {
        StoreError { path: self.path().join(FILE_NAME), fault }
    }
}

fn connect(folder: &Path) -> Result<Connection, Fault> {
    fs::create_dir_all(folder)?;
    // An absolute path cannot be mistaken for a URI.
    let mut connection = Connection::open(std::path::absolute(folder.join(FILE_NAME))?)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.set_prepared_statement_cache_capacity(CACHED_STATEMENTS);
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
