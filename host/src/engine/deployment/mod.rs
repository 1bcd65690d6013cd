//! Which generation a server runs. Each change is loaded in full before it is stored, and stored
//! before it is served, so that a bad one changes nothing and a good one survives a restart.

mod ledger;

use std::sync::Arc;

use self::ledger::Ledger;
use crate::config::{ConfigError, ConfigPath, ServerConfig};
use crate::integrations::github::{GitHub, GitHubError};
use crate::integrations::{self, Services};
use crate::model::api::{DecisionSummary, PolicyChange, PolicyList};
use crate::model::{Decision, Kind, Manifest, PolicyName};
use crate::runtime::sandbox::Sandbox;
use crate::runtime::{Draft, Generation, GenerationError, Loader};
use crate::store::{Commit, Store, StoreError};

#[derive(Debug, thiserror::Error)]
pub enum DeployError {
    #[error("no server has run on this data folder; pass --server URL, or edit the configuration")]
    NeverServed,
    #[error("there is no earlier generation to return to")]
    NothingEarlier,
    #[error("the configuration is empty or gone; to return to the defaults, leave a comment in it")]
    Emptied,
    #[error("the policies have changed in the meantime; look at them again")]
    Overtaken,
    #[error("every gate would be off")]
    NoGates,
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    Generation(#[from] GenerationError),
    #[error(transparent)]
    GitHub(#[from] GitHubError),
    #[error(transparent)]
    Store(#[from] StoreError),
}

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

    /// A server that watches TeamCity has work to do without any git.
    pub fn needs_clone(&self) -> bool {
        self.server.remote.is_none() && self.services.teamcity.is_empty()
    }

    /// Equal for readings that mean the same, whatever their comments or modification times.
    pub fn signature(&self) -> String {
        let Self { draft, server, services, is_blank } = self;
        format!("{} {server:?} {services:?} {is_blank}", draft.manifest.id())
    }
}

/// The generation that serves.
pub struct Live {
    pub generation: Generation,
    pub services: Arc<Services>,
    ledger: Ledger,
}

impl Live {
    pub fn server(&self) -> &ServerConfig {
        &self.ledger.server
    }

    pub fn settings(&self) -> &integrations::Settings {
        &self.ledger.services
    }

    /// What a rollback would return to.
    pub fn previous(&self) -> Option<&Manifest> {
        self.ledger.previous().map(|previous| &previous.manifest)
    }

    pub fn summary(&self, decision: &Decision) -> DecisionSummary {
        let url = self.settings().url_of((&decision.pull_request.subject).into());
        DecisionSummary { url, ..decision.into() }
    }

    pub fn list(&self) -> PolicyList {
        let mut list = self.generation.list();
        list.previous = self.previous().map(Manifest::id);
        for policy in &mut list.policies {
            policy.pushed = self.ledger.live.pushed.contains_key(policy.name.as_str());
        }
        list
    }
}

pub struct Deployer {
    sandbox: Arc<Sandbox>,
    store: Store,
    live: Option<Arc<Live>>,
}

impl Deployer {
    pub fn new(sandbox: Arc<Sandbox>, store: Store) -> Self {
        Self { sandbox, store, live: None }
    }

    /// What the store says is live. Another process may have changed that.
    pub fn refresh(&mut self) -> Result<Arc<Live>, DeployError> {
        let ledger: Ledger = self.store.deployment()?.1.ok_or(DeployError::NeverServed)?;
        if let Some(live) = self.live.as_ref().filter(|live| live.ledger == ledger) {
            return Ok(live.clone());
        }
        let generation = self.load(&ledger.live.manifest.clone().into())?;
        Ok(self.go_live(generation, ledger))
    }

    /// Serves what the files say, if they say something new. Otherwise a rollback stays in force.
    pub fn apply_files(&mut self, files: Files) -> Result<Arc<Live>, DeployError> {
        let Files { draft, server, services, is_blank } = files;
        if let Some(github) = &services.github {
            GitHub::for_server(github).check_credentials()?;
        }
        let manifest = draft.manifest.clone();
        self.change(draft, |ledger, _| {
            let mut ledger = ledger.unwrap_or_else(|| Ledger::new(manifest.clone()));
            // An editor empties a file before it writes it, and an empty file is valid.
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

    /// With `from`, only if that generation is still live.
    pub fn roll_back(&mut self, from: Option<&str>) -> Result<Arc<Live>, DeployError> {
        self.change(Draft::default(), |ledger, _| {
            let ledger = ledger.ok_or(DeployError::NeverServed)?;
            if from.is_some_and(|id| id != ledger.live.manifest.id()) {
                return Err(DeployError::Overtaken);
            }
            ledger.roll_back().ok_or(DeployError::NothingEarlier)
        })
    }

    /// `draft` brings the new components. If another process is quicker, `plan` is asked again.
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
            if self.store.deploy(&ledger, &generation.components(), revision)? == Commit::Done {
                return Ok(self.go_live(generation, ledger));
            }
        }
    }

    /// The clients stay while their settings do, and with them their tokens and connections.
    fn go_live(&mut self, generation: Generation, ledger: Ledger) -> Arc<Live> {
        let services = match &self.live {
            Some(live) if *live.settings() == ledger.services => live.services.clone(),
            _ => Arc::new(Services::of_server(&ledger.services)),
        };
        self.live.insert(Arc::new(Live { generation, services, ledger })).clone()
    }

    fn load(&self, draft: &Draft) -> Result<Generation, GenerationError> {
        let running = self.live.as_ref().map(|live| &live.generation);
        Loader { sandbox: &self.sandbox, store: Some(&self.store), running }.load(draft)
    }
}
