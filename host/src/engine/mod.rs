//! What can be asked of a data folder. The command line and the server both call this, which is
//! why their answers are the same.

mod check;
pub mod deployment;
mod error;
pub mod merge_queue;
pub mod outbox;
mod records;
mod trials;
pub mod watch;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

pub use self::check::visa_policies;
pub use self::error::EngineError;
use crate::code::git::TipReader;
use crate::engine::deployment::DeployError;
use crate::integrations::Services;
use crate::integrations::git_remote::Mirror;
use crate::runtime::capabilities::Resources;
use crate::runtime::sandbox::Sandbox;
use crate::runtime::{Draft, Generation, Loader};
use crate::store::{DataFolder, Store, StoreError};

/// Where policies read commits.
pub enum Code {
    Checkout(PathBuf),
    Mirror(Mirror),
}

pub struct Service {
    pub sandbox: Arc<Sandbox>,
    pub data: DataFolder,
    pub code: Code,
    tips: TipReader,
}

impl Service {
    pub fn new(sandbox: Arc<Sandbox>, data: DataFolder, code: Code) -> Self {
        Self { sandbox, data, code, tips: TipReader::default() }
    }

    /// Drops what is past `keep_days`, if that is set.
    pub fn tidy(&self, services: &Services) -> Result<(), EngineError> {
        let Some(days) = services.settings.keep_days else { return Ok(()) };
        let cutoff = Timestamp::now() - SignedDuration::from_hours(24 * i64::from(days));
        Ok(self.data.store()?.forget_before(cutoff)?)
    }

    /// Gets a draft's components from their URLs ahead of loading it.
    pub fn download(&self, draft: &mut Draft) -> Result<(), DeployError> {
        Ok(self.loader(self.store()?.as_ref()).download(draft)?)
    }

    /// Loads a draft, with the store's components at hand.
    pub fn load(&self, draft: &Draft) -> Result<Generation, EngineError> {
        Ok(self.loader(self.store()?.as_ref()).load(draft)?)
    }

    fn loader<'a>(&'a self, store: Option<&'a Store>) -> Loader<'a> {
        Loader { sandbox: &self.sandbox, store, running: None }
    }

    fn store(&self) -> Result<Option<Store>, StoreError> {
        self.data.existing_store()
    }

    pub fn resources(&self, services: &Arc<Services>) -> Resources {
        let (repository, data) = (self.repository().to_owned(), self.data.clone());
        Resources { repository, data, services: services.clone() }
    }

    pub fn repository(&self) -> &Path {
        match &self.code {
            Code::Checkout(path) => path,
            Code::Mirror(mirror) => mirror.path(),
        }
    }
}
