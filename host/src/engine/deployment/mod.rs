//! Which generation a server runs. Each change is fully loaded, then stored, and only then served.
//! So a bad change has no effect, and a good change survives a restart.

mod error;
mod ledger;

use std::sync::Arc;

pub use self::error::DeployError;
use self::ledger::Ledger;
use crate::config::{ConfigPath, ServerConfig};
use crate::engine::{Code, Repository, Unloaded};
use crate::integrations::git_remote::Mirror;
use crate::integrations::{self, Services};
use crate::model::api::{PolicyChange, PolicyList};
use crate::model::{Kind, Manifest, PolicyName};
use crate::runtime::{Draft, Generation, GenerationError, Loader};
use crate::store::{Store, WriteResult};

/// The configuration and the components that it names, as they were read at one moment.
pub struct Files {
    pub draft: Draft,
    pub server: ServerConfig,
    pub services: integrations::Settings,
    pub is_blank: bool,
}

impl Files {
    pub fn read(path: &ConfigPath) -> Result<Self, DeployError> {
        let config = path.load()?;
        Ok(Self {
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

    /// Changes with the meaning of the files, but not with their comments or modification times.
    pub fn signature(&self) -> String {
        let Self { draft, server, services, is_blank } = self;
        format!("{} {server:?} {services:?} {is_blank}", draft.manifest.id())
    }
}

/// The repository that is being served, with the ledger that its generation came from.
pub struct Live {
    pub repository: Repository,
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
    store: Store,
    live: Option<Arc<Live>>,
}

impl Deployer {
    pub fn new(repository: Repository<Unloaded>, store: Store) -> Self {
        Self { repository, store, live: None }
    }

    /// Loads the deployment that the store says is live, since another process may have changed it.
    pub fn refresh(&mut self) -> Result<Arc<Live>, DeployError> {
        let ledger: Ledger = self.store.deployment()?.1.ok_or(DeployError::NeverServed)?;
        if let Some(live) = self.live.as_ref().filter(|live| live.ledger == ledger) {
            return Ok(live.clone());
        }
        let generation = self.load(&ledger.live.manifest.clone().into())?;
        Ok(self.go_live(Arc::new(generation), ledger))
    }

    /// Opens a mirror of the remote in the live configuration, if a remote is configured.
    pub fn open_mirror(&mut self, live: Arc<Live>) -> Result<Arc<Live>, DeployError> {
        let Some(remote) = live.server().remote.clone() else { return Ok(live) };
        let mirror = Mirror::open(Mirror::folder_in(self.repository.data.path()), remote)?;
        self.repository.code = Arc::new(Code::of_mirror(mirror));
        Ok(self.go_live(live.repository.generation.clone(), live.ledger.clone()))
    }

    /// Deploys the files if they have changed. Otherwise a rollback stays in force.
    pub fn apply_files(&mut self, files: Files) -> Result<Arc<Live>, DeployError> {
        let Files { draft, server, services, is_blank } = files;
        if let Some(forge) = services.forge(self.repository.secrets()) {
            forge.check_credentials()?;
        }
        let manifest = draft.manifest.clone();
        self.change(draft, |ledger, _| {
            let mut ledger = ledger.unwrap_or_else(|| Ledger::new(manifest.clone()));
            // An editor may empty a file before writing it, and an empty file would be valid.
            if is_blank && ledger.has_config {
                return Err(DeployError::Emptied);
            }
            ledger.follow_files(manifest.clone());
            Ok(Ledger {
                server: server.clone(),
                services: services.clone(),
                has_config: !is_blank,
                ..ledger
            })
        })
    }

    pub fn push(
        &mut self,
        name: &PolicyName,
        change: &PolicyChange,
    ) -> Result<Arc<Live>, DeployError> {
        self.change(Draft::default(), |ledger, draft| {
            let mut ledger = ledger.ok_or(DeployError::NeverServed)?;
            draft.manifest = ledger.live.manifest.clone();
            draft.change(name, change)?;
            ledger.push(name, draft.manifest.clone());
            Ok(ledger)
        })
    }

    /// Returns to the previous generation. With `from`, fails unless that generation is live.
    pub fn roll_back(&mut self, from: Option<&str>) -> Result<Arc<Live>, DeployError> {
        self.change(Draft::default(), |ledger, _| {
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
        plan: impl Fn(Option<Ledger>, &mut Draft) -> Result<Ledger, DeployError>,
    ) -> Result<Arc<Live>, DeployError> {
        loop {
            let (revision, ledger) = self.store.deployment()?;
            let ledger = plan(ledger, &mut draft)?;
            draft.manifest = ledger.live.manifest.clone();
            let generation = self.load(&draft)?;
            if !generation.has(Kind::Gate) {
                return Err(DeployError::NoGates);
            }
            if self.store.deploy(&ledger, &generation.components(), revision)? == WriteResult::Done
            {
                return Ok(self.go_live(Arc::new(generation), ledger));
            }
        }
    }

    /// Reuses the clients, with their tokens and connections, if their settings are unchanged.
    fn go_live(&mut self, generation: Arc<Generation>, ledger: Ledger) -> Arc<Live> {
        let services = match &self.live {
            Some(live) if live.ledger.services == ledger.services => {
                live.repository.services.clone()
            }
            _ => Arc::new(Services::of_server(&ledger.services, self.repository.secrets())),
        };
        let repository = self.repository.with(generation, services);
        self.live.insert(Arc::new(Live { repository, ledger })).clone()
    }

    fn load(&self, draft: &Draft) -> Result<Generation, GenerationError> {
        let running = self.live.as_ref().map(|live| &*live.repository.generation);
        Loader { running, ..self.repository.loader(Some(&self.store)) }.load(draft)
    }
}
