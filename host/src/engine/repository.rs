//! The value that owns all that belongs to one repository.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::{Code, EngineError};
use crate::code::git::GitError;
use crate::integrations::{Secrets, Services, Settings};
use crate::model::Decision;
use crate::model::api::DecisionSummary;
use crate::runtime::capabilities::Resources;
use crate::runtime::sandbox::Sandbox;
use crate::runtime::{Draft, Generation, Loader};
use crate::store::{DataFolder, Store};

/// One repository's store, code, services, secrets and policies.
///
/// The value never changes, and is cheap to copy. A change of configuration makes a new value, so
/// work that is under way cannot mix two generations.
#[derive(Clone)]
pub struct Repository<G = Arc<Generation>> {
    pub data: DataFolder,
    pub code: Arc<Code>,
    /// The clients, with their settings and secrets.
    pub services: Arc<Services>,
    pub generation: G,
    /// The only part that repositories may share. It holds compiled components and no state.
    pub sandbox: Arc<Sandbox>,
}

/// Takes the place of the generation when no policy has been loaded. Such a repository can record
/// runs and read its store, but has no method that decides.
#[derive(Clone, Copy)]
pub struct Unloaded;

impl Repository<Unloaded> {
    /// A repository with no service configured.
    pub fn new(sandbox: Arc<Sandbox>, data: DataFolder, code: Code, secrets: Secrets) -> Self {
        let services = Arc::new(Services { secrets, ..Services::default() });
        Self { data, code: Arc::new(code), services, generation: Unloaded, sandbox }
    }

    /// A copy with the command line's clients for `settings`. `url` is the repository's URL in CI.
    pub fn configured(&self, settings: &Settings, url: Option<String>) -> Self {
        self.with(Unloaded, Arc::new(Services::local(settings, self.secrets(), url)))
    }

    /// A copy with the draft's policies. Components that the draft lacks come from the store.
    pub fn load(&self, draft: &Draft) -> Result<Repository, EngineError> {
        let generation = self.loader(self.data.existing_store()?.as_ref()).load(draft)?;
        Ok(self.with(Arc::new(generation), self.services.clone()))
    }
}

impl<G> Repository<G> {
    /// The same store and code, with other policies and services.
    pub fn with<H>(&self, generation: H, services: Arc<Services>) -> Repository<H> {
        let (data, code, sandbox) = (self.data.clone(), self.code.clone(), self.sandbox.clone());
        Repository { data, code, services, generation, sandbox }
    }

    pub fn secrets(&self) -> &Secrets {
        &self.services.secrets
    }

    /// The resources from which the host answers policies.
    pub fn resources(&self) -> Resources {
        let (repository, data) = (self.code.path().to_owned(), self.data.clone());
        Resources { repository, data, services: self.services.clone() }
    }

    /// A decision as users see it, with a link to its page if the server has a public URL.
    pub fn summary(&self, decision: &Decision) -> DecisionSummary {
        let url = self.services.settings.url_of((&decision.pull_request.subject).into());
        DecisionSummary { url, ..decision.into() }
    }

    /// Brings the mirror's branches up to date, if there is a mirror.
    pub fn fetch_branches(&self) -> Result<(), GitError> {
        let Some(mirror) = self.code.mirror() else { return Ok(()) };
        mirror.fetch_branches(&self.services.git_credentials(mirror.address()))
    }

    /// Drops the runs that are older than `keep_days`, if that is set.
    pub fn drop_old_runs(&self) -> Result<(), EngineError> {
        let Some(days) = self.services.settings.keep_days else { return Ok(()) };
        let cutoff = Timestamp::now() - SignedDuration::from_hours(24 * i64::from(days));
        Ok(self.data.store()?.forget_before(cutoff)?)
    }

    pub(super) fn loader<'a>(&'a self, store: Option<&'a Store>) -> Loader<'a> {
        Loader { sandbox: &self.sandbox, store }
    }
}
