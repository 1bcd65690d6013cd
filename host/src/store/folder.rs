//! A repository's data folder, and the way to its store, which the threads of one process share.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;
use std::{fs, io};

use jiff::Timestamp;

use super::looked_up::LookedUp;
use super::params::params;
use super::postgres::{Database, Lease, Tenant};
use super::sqlite::{self, SqliteFile};
use super::writer::Writer;
use super::{Connection, Fault, Pulse, Revision, Store, StoreError};
use crate::model::RepositoryName;

const MEMBERS: &str = "repositories";

#[derive(Clone, Default)]
pub struct DataFolder {
    shared: Arc<Shared>,
    /// With a lease, every write fails once another replica leads.
    lease: Option<Arc<Lease>>,
}

#[derive(Default)]
struct Shared {
    path: PathBuf,
    file: SqliteFile,
    /// If this is set, the store is there and not in the file.
    tenant: Option<Tenant>,
    writer: Writer,
    looked_up: LookedUp,
    /// A file has only one server, so its wake-ups need not be stored.
    queue_wakeups: AtomicU64,
}

impl DataFolder {
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self::with(path.into(), None)
    }

    /// The folder then holds only the mirror. `name` is empty for a server's only repository.
    pub fn in_database(path: PathBuf, database: &Database, name: &str) -> Result<Self, StoreError> {
        Ok(Self::with(path, Some(database.tenant(name)?)))
    }

    fn with(path: PathBuf, tenant: Option<Tenant>) -> Self {
        let file = SqliteFile::in_folder(path.clone());
        Self { shared: Arc::new(Shared { path, file, tenant, ..Shared::default() }), lease: None }
    }

    /// The data folder of one of an organisation's repositories.
    pub fn member_path(root: &Path, name: &RepositoryName) -> PathBuf {
        root.join(MEMBERS).join(name.as_str())
    }

    /// The repositories that have a data folder in an organisation's.
    pub fn members(root: &Path) -> io::Result<Vec<RepositoryName>> {
        let entries = match fs::read_dir(root.join(MEMBERS)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            entries => entries?.collect::<Result<Vec<_>, _>>()?,
        };
        let mut names: Vec<_> =
            entries.iter().filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
        names.sort_unstable();
        Ok(names)
    }

    /// Where the store is, unless it is in PostgreSQL.
    pub fn file(&self) -> PathBuf {
        self.shared.file.path()
    }

    pub fn path(&self) -> &Path {
        &self.shared.path
    }

    /// Whether several servers may use the store.
    pub fn is_shared(&self) -> bool {
        self.shared.tenant.is_some()
    }

    /// Creates or migrates the store as needed.
    pub fn store(&self) -> Result<Store, StoreError> {
        let reader = (!self.is_shared()).then(|| self.shared.file.connection()).transpose();
        let reader = reader.map_err(|fault| self.failure(fault))?.map(Connection::Sqlite);
        Ok(Store { reader, deadline: None, folder: self.clone() })
    }

    /// Like [`store`](Self::store), but creates nothing.
    pub fn existing_store(&self) -> Result<Option<Store>, StoreError> {
        let exists = self.is_shared()
            || self.shared.file.path().try_exists().map_err(|error| self.failure(error.into()))?;
        exists.then(|| self.store()).transpose()
    }

    /// A store in memory, which is lost when it is dropped.
    pub fn in_memory() -> Result<Store, StoreError> {
        let (folder, connect) = (Self::default(), || sqlite::in_memory().map(Connection::Sqlite));
        folder.shared.writer.write(connect, |_| Ok(())).map_err(|fault| folder.failure(fault))?;
        Ok(Store { reader: None, deadline: None, folder })
    }

    /// The handle for work that only one server may do. `None` while another replica leads, and the
    /// first call makes this replica a candidate.
    pub fn as_leader(&self) -> Option<Self> {
        let lease = self.shared.tenant.as_ref().map_or(Some(None), |own| own.lease().map(Some))?;
        Some(Self { shared: self.shared.clone(), lease })
    }

    /// Counts the leaders that a shared store has had, up to this handle's.
    pub fn term(&self) -> Option<i64> {
        self.lease.as_ref().map(|lease| lease.term)
    }

    /// Whether this handle's lease has run out, so that another replica may lead by now.
    pub fn is_deposed(&self) -> bool {
        self.lease.as_ref().is_some_and(|lease| !lease.is_valid())
    }

    pub fn pulse(&self) -> Result<Pulse, StoreError> {
        if let Some(tenant) = &self.shared.tenant {
            return tenant.pulse().map_err(|fault| self.failure(fault));
        }
        let select = "SELECT (SELECT coalesce(max(revision), 0) FROM deployment),
                             EXISTS (SELECT 1 FROM outbox WHERE due_ms <= ?)";
        let queue_wakeups = self.shared.queue_wakeups.load(Ordering::Relaxed);
        self.store()?.read(|connection| {
            connection.one(select, params![Timestamp::now().as_millisecond()], |row| {
                let (deployment, is_outbox_due) = (Revision(row.get(0)?), row.get(1)?);
                Ok(Pulse { deployment, is_outbox_due, queue_wakeups })
            })
        })
    }

    /// Tells the leader, through its [`pulse`](Self::pulse), that the merge queues have work.
    pub fn wake_queues(&self) -> Result<(), StoreError> {
        self.shared.queue_wakeups.fetch_add(1, Ordering::Relaxed);
        let woken = self.shared.tenant.as_ref().map_or(Ok(()), Tenant::wake_queues);
        woken.map_err(|fault| self.failure(fault))
    }

    /// Frees the memory and the files of spare connections, if nothing was written since the last call.
    pub fn close_idle(&self) {
        if self.shared.writer.close_if_unused() {
            self.shared.file.close_idle();
        }
    }

    pub(super) fn looked_up(&self) -> &LookedUp {
        &self.shared.looked_up
    }

    /// A connection to PostgreSQL for one read, if the store is there.
    pub(super) fn borrow_connection(
        &self,
        deadline: Option<Instant>,
    ) -> Result<Option<Connection>, StoreError> {
        let session = self.shared.tenant.as_ref().map(|tenant| tenant.session(deadline));
        Ok(session.transpose().map_err(|fault| self.failure(fault))?.map(Connection::Postgres))
    }

    pub(super) fn take_back(&self, connection: Connection) {
        if let Connection::Sqlite(connection) = connection {
            self.shared.file.take_back(connection);
        }
    }

    pub(super) fn write<T>(
        &self,
        changes: impl FnOnce(&Connection) -> Result<T, Fault>,
    ) -> Result<T, StoreError> {
        let Shared { file, tenant, writer, .. } = &*self.shared;
        let connect = || match tenant {
            Some(tenant) => tenant.session(None).map(Connection::Postgres),
            None => file.connect().map(Connection::Sqlite),
        };
        let fenced = |connection: &Connection| {
            if let (Some(lease), Connection::Postgres(session)) = (&self.lease, connection) {
                lease.hold_until_commit(session)?;
            }
            changes(connection)
        };
        let written = file.require_same_file().and_then(|()| writer.write(connect, fenced));
        written.map_err(|fault| self.failure(fault))
    }

    pub(super) fn failure(&self, fault: Fault) -> StoreError {
        match &self.shared.tenant {
            Some(tenant) => tenant.database.failure(fault),
            None => StoreError { place: format!("`{}`", self.shared.file.path().display()), fault },
        }
    }
}
