//! What can be asked of a data folder. The command line and the server both call this, which is
//! why their answers are the same.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::Timestamp;

use crate::api::{
    Backtest, BacktestRequest, CheckRequest, Dispute, DisputeQuery, Disputes, RecordRequest,
    Recording, State, StateQuery,
};
use crate::deploy::DeployError;
use crate::gate::{
    self, BacktestError, Draft, GateError, Generation, GenerationError, Loader, ReplayError,
};
use crate::git::{GitError, Mirror};
use crate::model::{Decision, Job, Mode, Run, Subject};
use crate::sandbox::Sandbox;
use crate::store::{Recorded, Store, StoreError};

const SHORTEST_ID: usize = 4;

#[derive(Debug, thiserror::Error)]
pub enum ServiceError {
    #[error("{0}")]
    Invalid(String),
    #[error("there is no decision `{0}`")]
    NoDecision(String),
    #[error("decision {id} cannot be reproduced")]
    Replay { id: String, source: Box<ReplayError> },
    /// A policy needed what the mirror could not get.
    #[error("{decision}")]
    Unfetched { decision: Box<GateError>, source: GitError },
    #[error(transparent)]
    Gate(#[from] GateError),
    #[error(transparent)]
    Generation(#[from] GenerationError),
    #[error(transparent)]
    Backtest(#[from] BacktestError),
    #[error(transparent)]
    Deploy(#[from] DeployError),
    #[error(transparent)]
    Git(#[from] GitError),
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// Where policies read commits.
pub enum Code {
    Checkout(PathBuf),
    Mirror(Mirror),
}

pub struct Service {
    pub sandbox: Arc<Sandbox>,
    pub data: PathBuf,
    pub code: Code,
}

impl Service {
    pub fn record(
        &self,
        RecordRequest { run, branch }: RecordRequest,
    ) -> Result<Recording, ServiceError> {
        require_evidence(&run)?;
        let new = Store::open(&self.data)?.record(&run, &branch)? == Recorded::New;
        Ok(Recording { counts: run.counts(), run: run.id, commit: run.commit, branch, new })
    }

    pub fn check(
        &self,
        generation: &Generation,
        CheckRequest { run, pull_request }: CheckRequest,
    ) -> Result<Decision, ServiceError> {
        require_evidence(&run)?;
        // Most runs never need git, so a remote that is down stops only those that do.
        let unfetched = match &self.code {
            Code::Mirror(mirror) => mirror.fetch_for(&run.commit, &pull_request).err(),
            Code::Checkout(_) => None,
        };
        if let Some(error) = &unfetched {
            tracing::warn!(reason = ?error.to_string(), "the mirror is not up to date");
        }
        let case = Arc::new(gate::new_case(run, pull_request, self.repository(), &self.data)?);
        gate::decide(generation, &Store::open(&self.data)?, &case).map_err(|decision| {
            match unfetched {
                Some(source) if decision.is_about_git() => {
                    ServiceError::Unfetched { decision: Box::new(decision), source }
                }
                _ => decision.into(),
            }
        })
    }

    pub fn state(
        &self,
        StateQuery { policy, pr, branch }: StateQuery,
    ) -> Result<State, ServiceError> {
        let subject = pr.map(Subject::Number).or(branch.map(Subject::Branch));
        let subject =
            subject.ok_or_else(|| ServiceError::Invalid("give `pr` or `branch`".to_owned()))?;
        let document =
            self.store()?.map(|store| store.state(&subject, &policy)).transpose()?.flatten();
        let damaged =
            |_| ServiceError::Invalid(format!("the stored state of policy `{policy}` is damaged"));
        Ok(State(serde_json::from_str(document.as_deref().unwrap_or("null")).map_err(damaged)?))
    }

    /// By its id, or the start of it.
    pub fn decision(&self, id: &str) -> Result<Decision, ServiceError> {
        let store = self.store()?.filter(|_| id.len() >= SHORTEST_ID);
        let mut found =
            store.map(|store| store.decisions_starting(id)).transpose()?.unwrap_or_default();
        if found.len() > 1 {
            return Err(ServiceError::Invalid(format!(
                "more than one decision's id starts with `{id}`"
            )));
        }
        found.pop().ok_or_else(|| ServiceError::NoDecision(id.to_owned()))
    }

    pub fn replay(&self, id: &str) -> Result<Decision, ServiceError> {
        let (decision, store) = (self.decision(id)?, self.store()?);
        gate::replay(self.loader(store.as_ref()), decision)
            .map_err(|source| ServiceError::Replay { id: id.to_owned(), source: Box::new(source) })
    }

    pub fn disputes(&self, query: &DisputeQuery) -> Result<Disputes, ServiceError> {
        let (shadow, limit) = (query.policy.as_ref(), query.limit.unwrap_or(50).min(1000));
        let disputed = self.store()?.map(|store| store.disputed_decisions(shadow, limit));
        let (judged, decisions) = disputed.transpose()?.unwrap_or_default();
        if let Some(shadow) = shadow.filter(|_| judged == 0) {
            return Err(ServiceError::Invalid(format!(
                "no policy `{shadow}` has judged a run in shadow mode"
            )));
        }
        let mut disagreements = Vec::new();
        for decision in &decisions {
            let wanted = decision
                .disagreements()
                .into_iter()
                .filter(|d| shadow.is_none_or(|name| d.shadow == *name));
            disagreements.extend(
                wanted.map(|disagreement| Dispute { decision: decision.into(), disagreement }),
            );
        }
        Ok(Disputes { judged, disagreements })
    }

    /// `draft` holds the policies that the candidate is a change to.
    pub fn backtest(
        &self,
        mut draft: Draft,
        request: BacktestRequest,
    ) -> Result<Backtest, ServiceError> {
        let BacktestRequest { policy, mut change, since } = request;
        let nothing =
            || ServiceError::Invalid("there are no past decisions to try it on".to_owned());
        let store = self.store()?.ok_or_else(nothing)?;
        change.mode = Some(Mode::Enforce);
        // A second copy of a stock policy that is live replaces nothing.
        let is_second_copy =
            draft.manifest.policy(&policy).is_some_and(|spec| spec.mode != Mode::Shadow);
        draft.change(&policy, &change)?;
        draft.manifest.policies.retain(|spec| spec.name == policy);
        for spec in draft.manifest.policies.iter_mut().filter(|_| is_second_copy) {
            spec.shadows.clone_from(&change.shadows);
        }

        let candidate = self.loader(Some(&store)).load(&draft)?;
        let (decisions, changes) =
            gate::backtest(&candidate, &store, self.repository(), since.unwrap_or(Timestamp::MIN))?;
        if decisions == 0 { Err(nothing()) } else { Ok(Backtest { policy, decisions, changes }) }
    }

    /// Gets a draft's components from their URLs ahead of loading it.
    pub fn download(&self, draft: &mut Draft) -> Result<(), DeployError> {
        Ok(self.loader(self.store()?.as_ref()).download(draft)?)
    }

    /// Loads a draft, with the store's components at hand.
    pub fn load(&self, draft: &Draft) -> Result<Generation, ServiceError> {
        Ok(self.loader(self.store()?.as_ref()).load(draft)?)
    }

    fn loader<'a>(&'a self, store: Option<&'a Store>) -> Loader<'a> {
        Loader { sandbox: &self.sandbox, store, running: None }
    }

    fn store(&self) -> Result<Option<Store>, StoreError> {
        Store::open_existing(&self.data)
    }

    fn repository(&self) -> &Path {
        match &self.code {
            Code::Checkout(path) => path,
            Code::Mirror(mirror) => mirror.path(),
        }
    }
}

fn require_evidence(run: &Run) -> Result<(), ServiceError> {
    if run.jobs.values().all(Job::is_blank) {
        return Err(ServiceError::Invalid("the run has no tests and no stated problem".to_owned()));
    }
    Ok(())
}
