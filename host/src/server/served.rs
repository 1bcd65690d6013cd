//! A repository that is being served: its live version, and how that version is swapped.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Instant;

use arc_swap::{ArcSwap, ArcSwapOption};
use jiff::Timestamp;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::access::Access;
use super::metrics::Metrics;
use crate::config::ConfigPath;
use crate::engine::deployment::{DeployError, Deployer, Files, Live};
use crate::engine::{EngineError, Repository, Unloaded};
use crate::model::api::{CheckRequest, DecisionSummary, PolicyChange, PolicyList, Rejection};
use crate::model::{PolicyName, with_causes};

pub struct Served {
    pub(super) access: Access,
    pub(super) config: ConfigPath,
    pub(super) metrics: Metrics,
    /// Incremented whenever the scheduler should check the merge queues.
    pub(super) queue_wakeups: AtomicU64,

    live: ArcSwap<Live>,
    rejection: ArcSwapOption<Rejection>,
    /// Held while a generation is compiled. Checks never take it.
    deployer: Mutex<Deployer>,
    compilers: ThreadPool,
    /// Locks the data folder, because a second server would replace this server's policies.
    _exclusive: File,
}

impl Served {
    /// Starts with the configuration files, or with any last good generation if they are invalid.
    pub fn start(
        repository: Repository<Unloaded>,
        config: ConfigPath,
        access: Access,
    ) -> Result<Self, EngineError> {
        let files = Files::read(&config);
        if files.as_ref().is_ok_and(Files::needs_clone) {
            repository.code.open()?;
        }
        let store = repository.data.store()?;
        let exclusive = lock_data_folder(repository.data.path())?;
        store.release_claims()?;
        let mut deployer = Deployer::new(repository, store);
        let (live, rejected) = match files.and_then(|files| deployer.apply_files(files)) {
            Ok(live) => (live, None),
            Err(error) => match deployer.refresh() {
                Ok(live) => (live, Some(error)),
                Err(_) => return Err(error.into()),
            },
        };

        let live = deployer.open_mirror(live)?;
        if let Err(error) = live.repository.fetch_branches() {
            tracing::warn!(reason = ?error.to_string(), "the mirror is not up to date");
        }
        tracing::info!(generation = %live.repository.generation.id, "policies are live");
        let served = Self {
            access,
            config,
            metrics: Metrics::new(),
            compilers: compilers()?,
            queue_wakeups: AtomicU64::new(0),
            live: ArcSwap::new(live),
            rejection: ArcSwapOption::empty(),
            deployer: Mutex::new(deployer),
            _exclusive: exclusive,
        };
        served.set_rejection(rejected.as_ref());
        Ok(served)
    }

    pub(super) fn live(&self) -> Arc<Live> {
        self.live.load_full()
    }

    /// The live repository. Each request calls this once, so a swap never affects the request.
    pub(super) fn repository(&self) -> Repository {
        self.live.load().repository.clone()
    }

    pub(super) fn wake_queues(&self) {
        self.queue_wakeups.fetch_add(1, Ordering::Relaxed);
        self.metrics.count_queue_wakeup();
    }

    pub(super) fn check(&self, request: CheckRequest) -> Result<DecisionSummary, EngineError> {
        let (start, subject) = (Instant::now(), request.pull_request.subject.to_string());
        let repository = self.repository();
        let published =
            repository.services.forge.is_some() && request.pull_request.subject.number().is_some();
        let decision = repository.check(request);
        self.metrics.count_decision(decision.as_ref().ok(), start.elapsed());
        match &decision {
            Ok(decision) => {
                tracing::info!(id = %decision.id, ?subject, verdict = %decision.verdict(), "decided");
            }
            Err(error) => {
                tracing::warn!(?subject, reason = ?with_causes(error), "could not decide");
            }
        }
        Ok(DecisionSummary { published, ..repository.summary(&decision?) })
    }

    pub(super) fn policies(&self) -> PolicyList {
        self.list(&self.live())
    }

    pub(super) fn push(
        &self,
        name: &PolicyName,
        change: &PolicyChange,
    ) -> Result<PolicyList, EngineError> {
        self.administer("push", |deployer| deployer.push(name, change))
    }

    pub(super) fn roll_back(&self, from: Option<&str>) -> Result<PolicyList, EngineError> {
        self.administer("rollback", |deployer| deployer.roll_back(from))
    }

    /// Returns whether the files were accepted.
    pub(super) fn apply_files(&self, files: Result<Files, DeployError>) -> bool {
        // Download before taking the lock, so that a slow site cannot delay a rollback.
        let applied = files.and_then(|mut files| {
            files.download(&self.repository())?;
            self.swap("files", |deployer| deployer.apply_files(files))
        });
        self.set_rejection(applied.as_ref().err());
        applied.is_ok()
    }

    /// Picks up a push or a rollback that another process made in the data folder.
    pub(super) fn refresh(&self) -> Result<(), DeployError> {
        self.swap("command line", Deployer::refresh).map(drop)
    }

    fn administer(
        &self,
        cause: &'static str,
        change: impl FnOnce(&mut Deployer) -> Result<Arc<Live>, DeployError> + Send,
    ) -> Result<PolicyList, EngineError> {
        let live = self
            .swap(cause, change)
            .inspect_err(|error| self.report_refusal(cause, &with_causes(error)))?;
        Ok(self.list(&live))
    }

    fn swap(
        &self,
        cause: &'static str,
        change: impl FnOnce(&mut Deployer) -> Result<Arc<Live>, DeployError> + Send,
    ) -> Result<Arc<Live>, DeployError> {
        let mut deployer = self.deployer.lock().unwrap_or_else(PoisonError::into_inner);
        let deployer = &mut *deployer;
        let live = self.compilers.install(|| change(deployer))?;
        let before = self.live.swap(live.clone());
        if before.repository.generation.id != live.repository.generation.id {
            tracing::info!(generation = %live.repository.generation.id, cause, "policies are live");
            self.metrics.count_swap("swapped");
            self.wake_queues();
        }
        if before.server().remote != live.server().remote {
            tracing::warn!("a change to `server.remote` takes a restart");
        }
        Ok(live)
    }

    fn set_rejection(&self, error: Option<&DeployError>) {
        let reason = error.map(|error| with_causes(error));
        self.metrics.set_rejected(reason.is_some());
        if reason.as_ref() == self.rejection.load().as_ref().map(|known| &known.reason) {
            return;
        }
        if let Some(reason) = &reason {
            self.report_refusal("files", reason);
        }
        self.rejection
            .store(reason.map(|reason| Arc::new(Rejection { at: Timestamp::now(), reason })));
    }

    fn report_refusal(&self, cause: &'static str, reason: &str) {
        tracing::error!(cause, reason, serving = %self.live().repository.generation.id, "a change was rejected");
        self.metrics.count_swap("rejected");
    }

    pub(super) fn list(&self, live: &Live) -> PolicyList {
        PolicyList { rejected: self.rejection.load().as_deref().cloned(), ..live.list() }
    }
}

/// Locks the data folder. The lock is released when the process ends, even after a crash.
fn lock_data_folder(data: &Path) -> Result<File, EngineError> {
    let lock = File::create(data.join("server.lock")).map_err(TryLockError::Error);
    lock.and_then(|lock| lock.try_lock().map(|()| lock)).map_err(|error| {
        EngineError::Invalid(match error {
            TryLockError::WouldBlock => format!("another server is using `{}`", data.display()),
            TryLockError::Error(error) => format!("cannot lock `{}`: {error}", data.display()),
        })
    })
}

/// The pool that compiles new generations. It uses half the cores, and leaves the rest for checks.
fn compilers() -> Result<ThreadPool, EngineError> {
    let threads = thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2));
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|error| EngineError::Invalid(format!("cannot start a thread: {error}")))
}
