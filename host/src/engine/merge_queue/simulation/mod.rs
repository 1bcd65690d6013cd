//! Runs the real merge queue and the real policy on a simulated repository, with simulated runs.

mod backend;
mod play;
mod rates;
mod script;
mod suite;
mod traffic;

use std::cell::Cell;
use std::sync::Arc;

use jiff::Timestamp;
use tempfile::TempDir;

pub use self::backend::SimulatedBackend;
pub use self::rates::FlakeRates;
pub use self::script::{Event, Script};
pub use self::traffic::Traffic;
use super::{MergeQueue, QueueError};
use crate::model::api::QueueStatus;
use crate::model::{BranchName, Entry, Priority, Queue};
use crate::runtime::Generation;
use crate::runtime::capabilities::Resources;
use crate::store::{DataFolder, Slice, Store};

const START: Timestamp = Timestamp::constant(1_767_225_600, 0);

pub struct Simulation<'a> {
    pub generation: &'a Generation,
    pub backend: SimulatedBackend,
    pub now: Cell<Timestamp>,
    store: Store,
    base: BranchName,
    resources: Resources,
    /// An empty data folder, for a policy that asks for history.
    _folder: TempDir,
}

impl<'a> Simulation<'a> {
    pub fn new(generation: &'a Generation) -> Result<Self, QueueError> {
        let folder = TempDir::with_prefix("flakegate-simulation-").map_err(|error| {
            QueueError::Invalid(format!("cannot make a temporary folder: {error}"))
        })?;
        let path = folder.path().to_owned();
        Ok(Self {
            generation,
            backend: SimulatedBackend::default(),
            now: Cell::new(START),
            store: DataFolder::in_memory()?,
            base: BranchName::new("main"),
            resources: Resources {
                repository: path.clone(),
                data: DataFolder::new(path),
                services: Arc::default(),
            },
            _folder: folder,
        })
    }

    pub fn merge_queue(&self) -> MergeQueue<'_> {
        let Self { generation, backend, store, base, resources, .. } = self;
        MergeQueue { store, generation, resources, backend, base }
    }

    pub fn settle(&self) -> Result<Queue, QueueError> {
        self.merge_queue().settle(self.now.get())
    }

    /// `conflicts` are the ids of the entries that the new entry conflicts with.
    pub fn add(
        &self,
        id: &str,
        targets: Vec<String>,
        conflicts: &[String],
        priority: Priority,
    ) -> Result<(), QueueError> {
        let entry = Entry {
            targets,
            priority,
            ..Entry::new(
                id.to_owned(),
                self.backend.change(id, conflicts),
                String::new(),
                self.now.get(),
            )
        };
        self.store.edit_queue(&self.base, |queue| Ok(queue.add(entry)?))
    }

    /// The queue's status, including all ended entries.
    pub fn status(&self) -> Result<QueueStatus, QueueError> {
        Ok(QueueStatus::new(
            self.store.queue(&self.base)?.0,
            self.store.ended_entries(&self.base, Slice::first(u32::MAX))?,
            Vec::new(),
            self.now.get(),
        ))
    }
}
