//! All that one server serves: its only repository, or those of its `[repository.NAME]` tables.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::path::Path;
use std::sync::Arc;

use parking_lot::RwLock;

use super::access::Access;
use super::mount::Mount;
use super::pace::Pace;
use super::{ServeError, Served};
use crate::config::{Config, ConfigError, ConfigPath, Members};
use crate::engine::deployment::{DeployError, Files};
use crate::engine::{Code, EngineError, Repository, Unloaded};
use crate::integrations::Secrets;
use crate::model::api::{Repositories, RepositoryInfo};
use crate::model::{RepositoryName, with_causes};
use crate::store::{DataFolder, Database};

/// The error says why the repository could not be started.
pub type Member = Result<Arc<Served>, String>;

pub struct Organisation {
    pub root: Arc<Mount>,
    pub config: ConfigPath,
    pub database: Option<Database>,
    /// Without `[repository.NAME]` tables, this one is served at the root.
    pub only: Option<Arc<Served>>,
    members: RwLock<BTreeMap<RepositoryName, Member>>,
    pace: Arc<Pace>,
    /// Has the data folder, the secrets and the sandbox that the members start from.
    base: Repository<Unloaded>,
    /// Locks the data folder, because a second server would replace this server's policies.
    _exclusive: File,
}

impl Organisation {
    pub fn start(
        mut base: Repository<Unloaded>,
        config: ConfigPath,
        database: Option<Database>,
        access: Access,
    ) -> Result<Self, ServeError> {
        // A file that cannot be read is reported below, as a single repository's.
        let members = config.members().ok().flatten();
        let files = members.is_none().then(|| Files::read(&config));
        if files.iter().flatten().any(Files::needs_clone) {
            base.code.open().map_err(EngineError::from)?;
        }
        if let Some(database) = database.as_ref().filter(|_| members.is_none()) {
            let data = DataFolder::in_database(base.data.path().to_owned(), database, "");
            base.data = data.map_err(EngineError::from)?;
        }
        if members.is_none() {
            base.data.store().map_err(EngineError::from)?;
        }
        let exclusive = lock_data_folder(base.data.path())?;
        let root = Arc::new(Mount::root(access));
        let only =
            files.map(|files| Served::start(base.clone(), files, root.clone())).transpose()?;
        if let Some(Err(error)) = only.as_ref().map(|only| only.repository().fetch_branches()) {
            tracing::warn!(reason = ?error.to_string(), "the mirror is not up to date");
        }
        let (only, members_so_far) = (only.map(Arc::new), RwLock::default());
        let organisation = Self {
            root,
            config,
            database,
            only,
            members: members_so_far,
            pace: Pace::new().into(),
            base,
            _exclusive: exclusive,
        };
        organisation.follow(members.unwrap_or_default());
        let failure = organisation.members.read().values().find_map(|member| member.clone().err());
        if let Some(reason) = failure.filter(|_| organisation.served().is_empty()) {
            return Err(EngineError::Invalid(reason).into());
        }
        organisation.base.sandbox.spare_cores()?;
        Ok(organisation)
    }

    pub fn secrets(&self) -> &Secrets {
        self.base.secrets()
    }

    pub fn member(&self, name: &str) -> Option<Member> {
        self.members.read().get(&name.parse::<RepositoryName>().ok()?).cloned()
    }

    pub fn members(&self) -> BTreeMap<RepositoryName, Member> {
        self.members.read().clone()
    }

    pub fn served(&self) -> Vec<Arc<Served>> {
        self.members.read().values().flatten().chain(&self.only).cloned().collect()
    }

    pub fn list(&self) -> Repositories {
        let info = |(name, member): (RepositoryName, Member)| match member
            .map(|served| served.policies())
        {
            Ok(list) => {
                let problem = list.rejected.map(|rejection| rejection.reason);
                RepositoryInfo { name, generation: Some(list.generation), problem }
            }
            Err(reason) => RepositoryInfo { name, generation: None, problem: Some(reason) },
        };
        Repositories { repositories: self.members().into_iter().map(info).collect() }
    }

    /// Whether some files are not in use, so that they are worth another try.
    pub fn has_rejections(&self) -> bool {
        self.members.read().values().any(Result::is_err)
            || self.served().iter().any(|served| served.has_rejection())
    }

    /// Starts, changes and drops repositories. A dropped repository keeps its data.
    pub fn follow(&self, wanted: Members) {
        self.members.write().retain(|name, _| {
            let stays = wanted.contains_key(name);
            if !stays {
                tracing::info!(repository = %name, "no longer served");
            }
            stays
        });
        for (name, config) in wanted {
            if let Some(Ok(served)) = self.member(name.as_str()) {
                served.offer_files(config.map_err(DeployError::from).and_then(Files::of));
                continue;
            }
            let _span = tracing::info_span!("repository", %name).entered();
            let member =
                self.start_member(&name, config).map(Arc::new).map_err(|error| with_causes(&error));
            if let Err(reason) = &member {
                tracing::error!(reason, "it cannot be served");
            }
            self.members.write().insert(name, member);
        }
    }

    fn start_member(
        &self,
        name: &RepositoryName,
        config: Result<Config, ConfigError>,
    ) -> Result<Served, ServeError> {
        let folder = DataFolder::member_path(self.base.data.path(), name);
        let data = match &self.database {
            Some(database) => DataFolder::in_database(folder.clone(), database, name.as_str())
                .map_err(EngineError::from)?,
            None => DataFolder::new(&folder),
        };
        let repository = Repository::new(
            self.base.sandbox.clone(),
            data,
            Code::of_checkout(folder),
            self.secrets().clone(),
        );
        let mount = self.root.member(name, self.pace.clone());
        let served = Served::start(
            repository,
            config.map_err(DeployError::from).and_then(Files::of),
            mount.into(),
        )?;
        served.read_tokens(self.root.access())?;
        Ok(served)
    }
}

/// Locks the data folder. The lock is released when the process ends, even after a crash.
fn lock_data_folder(data: &Path) -> Result<File, EngineError> {
    let lock = fs::create_dir_all(data).and_then(|()| File::create(data.join("server.lock")));
    lock.map_err(TryLockError::Error).and_then(|lock| lock.try_lock().map(|()| lock)).map_err(
        |error| {
            EngineError::Invalid(match error {
                TryLockError::WouldBlock => format!("another server is using `{}`", data.display()),
                TryLockError::Error(error) => format!("cannot lock `{}`: {error}", data.display()),
            })
        },
    )
}
