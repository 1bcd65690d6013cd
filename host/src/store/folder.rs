//! A data folder, with the store connections that the threads of one process share.

#[cfg(unix)]
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use parking_lot::Mutex;
use rusqlite::{Connection, ErrorCode};

use super::looked_up::LookedUp;
use super::writer::Writer;
use super::{Fault, Store, StoreError, schema};

pub(super) const FILE_NAME: &str = "flakegate.db";
/// How long to wait for other processes, whose transactions last well under a second.
const BUSY_TIMEOUT: Duration = Duration::from_mins(1);
/// Larger than the number of distinct statements in a check.
const CACHED_STATEMENTS: usize = 128;

/// A file's device and inode numbers.
type FileIdentity = (u64, u64);

#[derive(Clone, Default)]
pub struct DataFolder(Arc<Shared>);

#[derive(Default)]
struct Shared {
    path: PathBuf,
    /// A pool, because opening a connection and preparing statements is slower than a small check.
    idle: Mutex<Vec<Connection>>,
    writer: Writer,
    /// The identity of the database file when it was first opened.
    identity: OnceLock<FileIdentity>,
    looked_up: LookedUp,
}

impl DataFolder {
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self(Arc::new(Shared { path: path.into(), ..Shared::default() }))
    }

    pub fn path(&self) -> &Path {
        &self.0.path
    }

    pub(super) fn looked_up(&self) -> &LookedUp {
        &self.0.looked_up
    }

    /// Creates or migrates the store as needed.
    pub fn store(&self) -> Result<Store, StoreError> {
        let idle = self.0.idle.lock().pop();
        let reader =
            idle.map_or_else(|| self.connect(), Ok).map_err(|fault| self.failure(fault))?;
        Ok(Store { reader: Some(reader), folder: self.clone() })
    }

    fn connect(&self) -> Result<Connection, Fault> {
        self.require_same_file()?;
        let connection = connect(self.path())?;
        if let Some(identity) = self.identity() {
            self.0.identity.get_or_init(|| identity);
        }
        Ok(connection)
    }

    /// Like [`store`](Self::store), but creates nothing.
    pub fn existing_store(&self) -> Result<Option<Store>, StoreError> {
        let exists =
            self.path().join(FILE_NAME).try_exists().map_err(|error| self.failure(error.into()))?;
        exists.then(|| self.store()).transpose()
    }

    /// A store in memory, which is lost when it is dropped.
    pub fn in_memory() -> Result<Store, StoreError> {
        let folder = Self::default();
        let connect = || {
            let mut connection = Connection::open_in_memory()?;
            schema::migrate(&mut connection, schema::MIGRATIONS).map(|()| connection)
        };
        folder.0.writer.write(connect, |_| Ok(())).map_err(|fault| folder.failure(fault))?;
        Ok(Store { reader: None, folder })
    }

    pub(super) fn take_back(&self, mut connection: Connection) {
        if connection.is_autocommit()
            && connection.progress_handler(0, None::<fn() -> bool>).is_ok()
        {
            self.0.idle.lock().push(connection);
        }
    }

    pub(super) fn write<T>(
        &self,
        changes: impl FnOnce(&Connection) -> Result<T, Fault>,
    ) -> Result<T, StoreError> {
        let write = || {
            self.require_same_file()?;
            self.0.writer.write(|| self.connect(), changes)
        };
        write().map_err(|fault| self.failure(fault))
    }

    /// Fails if the file was deleted or replaced, since SQLite would keep writing to the old file.
    fn require_same_file(&self) -> Result<(), Fault> {
        match self.0.identity.get() {
            Some(opened) if Some(*opened) != self.identity() => Err(Fault::Replaced),
            _ => Ok(()),
        }
    }

    fn identity(&self) -> Option<FileIdentity> {
        let metadata = fs::metadata(self.path().join(FILE_NAME)).ok()?;
        // On Windows, a file that SQLite has open cannot be deleted.
        cfg_select! {
            unix => Some((metadata.dev(), metadata.ino())),
            _ => Some((0, 0)),
        }
    }

    pub(super) fn failure(&self, fault: Fault) -> StoreError {
        StoreError { path: self.path().join(FILE_NAME), fault }
    }
}

fn connect(folder: &Path) -> Result<Connection, Fault> {
    if folder.as_os_str().is_empty() {
        return Err(io::Error::other("it has no folder").into());
    }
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

/// Retries, because SQLite does not wait for the lock that the switch to WAL needs. Processes that
/// open a new store at the same time would otherwise fail.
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
