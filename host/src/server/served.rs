//! A repository that is being served: its live version, and how that version is swapped.

use std::sync::Arc;
use std::thread;
use std::time::Instant;

use arc_swap::{ArcSwap, ArcSwapOption};
use jiff::Timestamp;
use parking_lot::Mutex;
use tracing::Span;

use super::ServeError;
use super::access::Access;
use super::mount::Mount;
use crate::engine::deployment::{DeployError, Deployer, Files, Live};
use crate::engine::{EngineError, Repository, Unloaded};
use crate::model::api::{CheckRequest, DecisionSummary, PolicyChange, PolicyList, Rejection};
use crate::model::{PolicyName, with_causes};

pub struct Served {
    pub(super) mount: Arc<Mount>,
    /// Names the repository in the log, if the server has several.
    pub(super) span: Span,
    live: ArcSwap<Live>,
    rejection: ArcSwapOption<Rejection>,
    /// Held while a generation is compiled. Checks never take it.
    deployer: Mutex<Deployer>,
    /// The newest files that wait to be applied, and the lock under which they are.
    offered: Mutex<Option<Result<Files, DeployError>>>,
    applying: Mutex<()>,
}

impl Served {
    /// Starts with the configuration files, or with any last good generation if they are invalid.
    pub fn start(
        repository: Repository<Unloaded>,
        files: Result<Files, DeployError>,
        mount: Arc<Mount>,
    ) -> Result<Self, EngineError> {
        let mut deployer = Deployer::new(repository);
        let (live, rejected) = match files.and_then(|files| deployer.apply_files(files)) {
            Ok(live) => (live, None),
            Err(error) => match deployer.refresh() {
                Ok(live) => (live, Some(error)),
                Err(_) => return Err(error.into()),
            },
        };
        let live = deployer.open_mirror(live)?;
        tracing::info!(generation = %live.repository.generation.id, "policies are live");
        let served = Self {
            mount,
            span: Span::current(),
            live: ArcSwap::new(live),
            rejection: ArcSwapOption::empty(),
            deployer: Mutex::new(deployer),
            offered: Mutex::default(),
            applying: Mutex::default(),
        };
        served.set_rejection(rejected.as_ref());
        Ok(served)
    }

    /// Lets in the repository's own tokens beside the organisation's. If they cannot be read, nothing
    /// changes.
    pub(super) fn read_tokens(&self, organisation: Access) -> Result<(), ServeError> {
        organisation
            .with_tokens_of(self.repository().secrets())
            .map(|access| self.mount.set_access(access))
    }

    pub(super) fn live(&self) -> Arc<Live> {
        self.live.load_full()
    }

    /// The live repository. Each request calls this once, so a swap never affects the request.
    pub(super) fn repository(&self) -> Repository {
        self.live.load().repository.clone()
    }

    /// A failure costs only time, because the queues are also polled.
    pub(super) fn wake_queues(&self) {
        match self.repository().data.wake_queues() {
            Ok(()) => self.mount.metrics.count_queue_wakeup(),
            Err(error) => tracing::warn!(reason = with_causes(&error), "the queues were not woken"),
        }
    }

    pub(super) fn check(&self, request: CheckRequest) -> Result<DecisionSummary, EngineError> {
        let (start, subject) = (Instant::now(), request.pull_request.subject.to_string());
        let repository = self.repository();
        let published =
            repository.services.forge.is_some() && request.pull_request.subject.number().is_some();
        let decision = repository.check(request);
        self.mount.metrics.count_decision(decision.as_ref().ok(), start.elapsed());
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

    pub(super) fn roll_back(
        &self,
        from: Option<&str>,
        is_forced: bool,
    ) -> Result<PolicyList, EngineError> {
        self.administer("rollback", |deployer| deployer.roll_back(from, is_forced))
    }

    /// Applies the files on a thread of their own, so that no other repository has to wait.
    pub(super) fn offer_files(self: &Arc<Self>, files: Result<Files, DeployError>) {
        *self.offered.lock() = Some(files);
        let served = self.clone();
        let work = move || served.span.in_scope(|| served.apply_offered());
        if thread::Builder::new().name("deploy".to_owned()).spawn(work).is_err() {
            self.apply_offered();
        }
    }

    fn apply_offered(&self) {
        let _applying = self.applying.lock();
        let Some(files) = self.offered.lock().take() else { return };
        // Download before taking the deployer, so that a slow site cannot delay a rollback.
        let applied = files.and_then(|mut files| {
            files.download(&self.repository())?;
            self.swap("files", |deployer| deployer.apply_files(files))
        });
        self.set_rejection(applied.as_ref().err());
    }

    pub(super) fn has_rejection(&self) -> bool {
        self.rejection.load().is_some()
    }

    /// Picks up a push or a rollback that another process has stored.
    pub(super) fn refresh(&self) -> Result<(), DeployError> {
        self.swap("another process", Deployer::refresh).map(drop)
    }

    fn administer(
        &self,
        cause: &'static str,
        change: impl FnOnce(&mut Deployer) -> Result<Arc<Live>, DeployError>,
    ) -> Result<PolicyList, EngineError> {
        let live = self
            .swap(cause, change)
            .inspect_err(|error| self.report_refusal(cause, &with_causes(error)))?;
        Ok(self.list(&live))
    }

    fn swap(
        &self,
        cause: &'static str,
        change: impl FnOnce(&mut Deployer) -> Result<Arc<Live>, DeployError>,
    ) -> Result<Arc<Live>, DeployError> {
        let mut deployer = self.deployer.lock();
        let live = change(&mut deployer)?;
        let before = self.live.swap(live.clone());
        if before.repository.generation.id != live.repository.generation.id {
            tracing::info!(generation = %live.repository.generation.id, cause, "policies are live");
            self.mount.metrics.count_swap("swapped");
            self.wake_queues();
        }
        if before.server().remote != live.server().remote {
            tracing::warn!("a change to `server.remote` takes a restart");
        }
        Ok(live)
    }

    fn set_rejection(&self, error: Option<&DeployError>) {
        let reason = error.map(|error| with_causes(error));
        self.mount.metrics.set_rejected(reason.is_some());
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
        self.mount.metrics.count_swap("rejected");
    }

    pub(super) fn list(&self, live: &Live) -> PolicyList {
        PolicyList { rejected: self.rejection.load().as_deref().cloned(), ..live.list() }
    }
}
