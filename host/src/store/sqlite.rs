//! A store's SQLite file, and its idle connections.

#[cfg(unix)]
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use parking_lot::Mutex;
use rusqlite::{Connection, ErrorCode};

use super::{Fault, schema};

pub const FILE_NAME: &str = "flakegate.db";
/// How long to wait for other processes, whose transactions last well under a second.
const BUSY_TIMEOUT: Duration = Duration::from_mins(1);
/// Larger than the number of distinct statements in a check.
const CACHED_STATEMENTS: usize = 128;

/// A file's device and inode numbers.
type FileIdentity = (u64, u64);

#[derive(Default)]
pub struct SqliteFile {
    folder: PathBuf,
    /// A pool, because opening a connection and preparing statements is slower than a small check.
    idle: Mutex<Vec<Connection>>,
    /// The identity of the file when it was first opened.
    identity: OnceLock<FileIdentity>,
}

impl SqliteFile {
    pub fn in_folder(folder: PathBuf) -> Self {
        Self { folder, ..Self::default() }
    }

    pub fn path(&self) -> PathBuf {
        self.folder.join(FILE_NAME)
    }

    /// An idle connection, or else a new one. Creates or migrates the store as needed.
    pub fn connection(&self) -> Result<Connection, Fault> {
        let idle = self.idle.lock().pop();
        idle.map_or_else(|| self.connect(), Ok)
    }

    pub fn connect(&self) -> Result<Connection, Fault> {
        self.require_same_file()?;
        let connection = connect(&self.folder)?;
        if let Some(identity) = self.identity() {
            self.identity.get_or_init(|| identity);
        }
        Ok(connection)
    }

    pub fn take_back(&self, mut connection: Connection) {
        if connection.is_autocommit()
            && connection.progress_handler(0, None::<fn() -> bool>).is_ok()
        {
            // The next write would make its cached pages stale anyway.
            let _ = connection.release_memory();
            self.idle.lock().push(connection);
        }
    }

    /// Closes the idle connections but the one that was used last.
    pub fn close_idle(&self) {
        let mut idle = self.idle.lock();
        let spare = idle.len().saturating_sub(1);
        idle.drain(..spare);
    }

    /// Fails if the file was deleted or replaced, since SQLite would keep writing to the old file.
    pub fn require_same_file(&self) -> Result<(), Fault> {
        match self.identity.get() {
            Some(opened) if Some(*opened) != self.identity() => Err(Fault::Replaced),
            _ => Ok(()),
        }
    }

    fn identity(&self) -> Option<FileIdentity> {
        let metadata = fs::metadata(self.path()).ok()?;
        // On Windows, a file that SQLite has open cannot be deleted.
        cfg_select! {
            unix => Some((metadata.dev(), metadata.ino())),
            _ => Some((0, 0)),
        }
    }
}

pub fn in_memory() -> Result<Connection, Fault> {
    let mut connection = Connection::open_in_memory()?;
    schema::migrate(&mut connection, schema::MIGRATIONS).map(|()| connection)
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
