//! The commands that show or pause a merge queue, and remove or restart its entries.

use crate::engine::merge_queue::{self, QueueError};
use crate::engine::{EngineError, Repository};
use crate::model::api::{EntryRequest, QueueQuery, QueueStatus};
use crate::model::{BranchName, Clock};
use crate::store::{DataFolder, Store};

impl<G> Repository<G> {
    pub fn queue(&self, QueueQuery { base }: QueueQuery) -> Result<QueueStatus, EngineError> {
        self.with_queue(base, |_, _| Ok(()))
    }

    pub fn remove_entry(
        &self,
        EntryRequest { base, entry }: EntryRequest,
    ) -> Result<QueueStatus, EngineError> {
        self.with_queue(base, |store, base| {
            merge_queue::remove(
                store,
                base,
                &id(store, base, entry)?,
                "It was removed.",
                Clock::default().now(),
            )
        })
    }

    pub fn restart_entry(
        &self,
        EntryRequest { base, entry }: EntryRequest,
    ) -> Result<QueueStatus, EngineError> {
        self.with_queue(base, |store, base| {
            merge_queue::restart(store, base, &id(store, base, entry)?)
        })
    }

    pub fn pause_queue(
        &self,
        QueueQuery { base }: QueueQuery,
        is_paused: bool,
    ) -> Result<QueueStatus, EngineError> {
        // A pause holds for entries that come later, so it needs a store even if there is no queue yet.
        self.data.store()?;
        self.with_queue(base, |store, base| merge_queue::set_paused(store, base, is_paused))
    }

    fn with_queue(
        &self,
        base: Option<BranchName>,
        work: impl FnOnce(&Store, &BranchName) -> Result<(), QueueError>,
    ) -> Result<QueueStatus, EngineError> {
        let store = self.data.existing_store()?.map_or_else(DataFolder::in_memory, Ok)?;
        let base = merge_queue::base(&store, base, || self.code.open().ok()?.default_branch())?;
        work(&store, &base)?;
        Ok(merge_queue::status(&store, &base)?)
    }
}

/// In a shell, `#` starts a comment, so a pull request may be given by its number alone.
fn id(store: &Store, base: &BranchName, given: String) -> Result<String, QueueError> {
    let of_pull = format!("#{given}");
    Ok(if store.queue(base)?.0.position(&of_pull).is_ok() { of_pull } else { given })
}
