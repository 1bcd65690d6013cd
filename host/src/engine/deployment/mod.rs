//! Which generation a server runs. Each change is fully loaded, then stored, and only then served.
//! So a bad change has no effect, and a good change survives a restart.

mod error;
mod ledger;

use std::sync::Arc;

pub use self::error::DeployError;
use self::ledger::Ledger;
use crate::config::{Config, ConfigPath, ServerConfig};
use crate::engine::{Code, Repository, Unloaded};
use crate::integrations::git_remote::Mirror;
use crate::integrations::{self, Secrets, Services};
use crate::model::api::{PolicyChange, PolicyList};
use crate::model::{Digest, Kind, Manifest, PolicyName};
use crate::runtime::{Draft, Generation, Trial, TrialError};
use crate::store::{Revision, Store, WriteResult};

/// The configuration and the components that it names, as they were read at one moment.
pub struct Files {
    pub draft: Draft,
    pub server: ServerConfig,
    pub services: integrations::Settings,
    pub is_blank: bool,
    /// Of the configuration's text.
    digest: Digest,
}

impl Files {
    pub fn read(path: &ConfigPath) -> Result<Self, DeployError> {
        Self::of(path.load()?)
    }

    pub fn of(config: Config) -> Result<Self, DeployError> {
        Ok(Self {
            digest: config.digest,
            server: config.server.clone(),
            services: config.services.clone(),
            is_blank: config.is_blank,
            draft: Draft::read(config)?,
        })
    }

    /// Downloads the components that have URLs, before they are loaded.
    pub fn download(&mut self, repository: &Repository) -> Result<(), DeployError> {
        Ok(repository
            .loader(repository.data.existing_store()?.as_ref())
            .download(&mut self.draft)?)
    }

    /// Whether the server needs a local clone. With a remote or with TeamCity, it does not.
    pub fn needs_clone(&self) -> bool {
        self.server.remote.is_none() && self.services.teamcity.is_empty()
    }

    /// Changes with the configuration's text and its components, but not with where they are.
    pub fn version(&self) -> Digest {
        Digest::of_parts([self.digest.to_string(), self.draft.manifest.id()])
    }
}

/// The repository that is being served, with the ledger that its generation came from.
pub struct Live {
    pub repository: Repository,
    pub revision: Revision,
    ledger: Ledger,
}

impl Live {
    pub fn server(&self) -> &ServerConfig {
        &self.ledger.server
    }

    /// The manifest that a rollback would return to.
    pub fn previous(&self) -> Option<&Manifest> {
        self.ledger.previous().map(|previous| &previous.manifest)
    }

    pub fn list(&self) -> PolicyList {
        let mut list = self.repository.generation.list();
        list.previous = self.previous().map(Manifest::id);
        for policy in &mut list.policies {
            policy.pushed = self.ledger.live.pushed.contains_key(policy.name.as_str());
        }
        list
    }
}

pub struct Deployer {
    repository: Repository<Unloaded>,
    live: Option<Arc<Live>>,
    /// The version of the files that were accepted last.
    accepted: Option<Digest>,
}

impl Deployer {
    pub fn new(repository: Repository<Unloaded>) -> Self {
        Self { repository, live: None, accepted: None }
    }

    /// Loads the deployment that the store says is live, since another process may have changed it.
    pub fn refresh(&mut self) -> Result<Arc<Live>, DeployError> {
        let store = self.repository.data.store()?;
        let (revision, ledger) = store.deployment::<Ledger>()?;
        let ledger = ledger.ok_or(DeployError::NeverServed)?;
        let generation = match self.live.as_ref().filter(|live| live.ledger.live == ledger.live) {
            Some(live) => live.repository.generation.clone(),
            None => Arc::new(
                self.repository.loader(Some(&store)).load(&ledger.live.manifest.clone().into())?,
            ),
        };
        Ok(self.go_live(generation, ledger, revision))
    }

    /// Opens a mirror of the remote in the live configuration, if a remote is configured.
    pub fn open_mirror(&mut self, live: Arc<Live>) -> Result<Arc<Live>, DeployError> {
        let Some(remote) = live.server().remote.clone() else { return Ok(live) };
        let mirror = Mirror::open(Mirror::folder_in(self.repository.data.path()), remote)?;
        self.repository.code = Arc::new(Code::of_mirror(mirror));
        Ok(self.go_live(live.repository.generation.clone(), live.ledger.clone(), live.revision))
    }

    /// Deploys the files if they have changed. Otherwise a rollback stays in force.
    pub fn apply_files(&mut self, files: Files) -> Result<Arc<Live>, DeployError> {
        let (version, accepted, is_shared) =
            (files.version(), self.accepted, self.repository.data.is_shared());
        let Files { draft, server, services, is_blank, .. } = files;
        if let Some(forge) = services.forge(&self.secrets(&server)) {
            forge.check_credentials()?;
        }
        let manifest = draft.manifest.clone();
        let live = self.change(draft, false, |ledger, _| {
            let mut ledger = ledger.unwrap_or_else(|| Ledger::new(manifest.clone()));
            // An editor may empty a file before writing it, and an empty file would be valid.
            if is_blank && ledger.has_config {
                return Err(DeployError::Emptied);
            }
            if is_shared && !ledger.admit(version, accepted) {
                return Err(DeployError::Stale);
            }
            ledger.follow_files(manifest.clone());
            (ledger.server, ledger.services, ledger.has_config) =
                (server.clone(), services.clone(), !is_blank);
            Ok(ledger)
        })?;
        self.accepted = Some(version);
        Ok(live)
    }

    pub fn push(
        &mut self,
        name: &PolicyName,
        change: &PolicyChange,
    ) -> Result<Arc<Live>, DeployError> {
        self.change(Draft::default(), change.force, |ledger, draft| {
            let mut ledger = ledger.ok_or(DeployError::NeverServed)?;
            draft.manifest = ledger.live.manifest.clone();
            draft.change(name, change)?;
            ledger.push(name, draft.manifest.clone());
            Ok(ledger)
        })
    }

    /// Returns to the previous generation. With `from`, fails unless that generation is live.
    pub fn roll_back(
        &mut self,
        from: Option<&str>,
        is_forced: bool,
    ) -> Result<Arc<Live>, DeployError> {
        self.change(Draft::default(), is_forced, |ledger, _| {
            let ledger = ledger.ok_or(DeployError::NeverServed)?;
            if from.is_some_and(|id| id != ledger.live.manifest.id()) {
                return Err(DeployError::Overtaken);
            }
            ledger.roll_back().ok_or(DeployError::NothingEarlier)
        })
    }

    /// `draft` holds the new components. If another process deploys first, `plan` is called again.
    fn change(
        &mut self,
        mut draft: Draft,
        is_forced: bool,
        plan: impl Fn(Option<Ledger>, &mut Draft) -> Result<Ledger, DeployError>,
    ) -> Result<Arc<Live>, DeployError> {
        let store = self.repository.data.store()?;
        loop {
            let (revision, before) = store.deployment::<Ledger>()?;
            let ledger = plan(before.clone(), &mut draft)?;
            draft.manifest = ledger.live.manifest.clone();
            let generation = Arc::new(self.repository.loader(Some(&store)).load(&draft)?);
            if !generation.has(Kind::Gate) {
                return Err(DeployError::NoGates);
            }
            if before.as_ref() == Some(&ledger) {
                return Ok(self.go_live(generation, ledger, revision));
            }
            if let Some(before) = before.filter(|_| !is_forced) {
                self.try_out(&store, &generation, &before, &draft)?;
            }
            if store.deploy(&ledger, &generation.components(), revision)? == WriteResult::Done {
                return Ok(self.go_live(generation, ledger, revision.next()));
            }
        }
    }

    fn try_out(
        &self,
        store: &Store,
        next: &Generation,
        before: &Ledger,
        draft: &Draft,
    ) -> Result<(), TrialError> {
        let resources = self.repository.with(Unloaded, self.services(before)).resources();
        let before = &before.live.manifest;
        let load_before = || self.repository.loader(Some(store)).load(&before.clone().into()).ok();
        Trial { store, resources: &resources, before }.run(next, &draft.forced(), load_before)
    }

    fn go_live(
        &mut self,
        generation: Arc<Generation>,
        ledger: Ledger,
        revision: Revision,
    ) -> Arc<Live> {
        let repository = self.repository.with(generation, self.services(&ledger));
        self.live.insert(Arc::new(Live { repository, revision, ledger })).clone()
    }

    /// Reuses the clients, with their tokens and connections, if their settings are unchanged.
    fn services(&self, ledger: &Ledger) -> Arc<Services> {
        match &self.live {
            Some(live)
                if (&live.ledger.services, &live.server().secrets)
                    == (&ledger.services, &ledger.server.secrets) =>
            {
                live.repository.services.clone()
            }
            _ => Arc::new(Services::of_server(&ledger.services, &self.secrets(&ledger.server))),
        }
    }

    fn secrets(&self, server: &ServerConfig) -> Secrets {
        self.repository.secrets().with_folder(server.secrets.clone())
    }
}
