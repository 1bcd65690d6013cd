//! What can be asked of a data folder. The command line and the server both call this, which is
//! why their answers are the same.

mod queues;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::Timestamp;

use crate::api::{
    Backtest, BacktestRequest, CheckRequest, Dispute, DisputeQuery, Disputes, RecordRequest,
    Recording, State, StateQuery,
};
use crate::capabilities::{Case, HostError, Surroundings};
use crate::deploy::DeployError;
use crate::gate::{
    self, BacktestError, Draft, GateError, Generation, GenerationError, Loader, ReplayError,
};
use crate::git::{self, GitError, Mirror};
use crate::model::{
    BranchBuild, BranchName, CommitId, Decision, Effect, Job, Kind, Memory, Mode, Origin,
    PullRequest, Round, Run, RunId, Standing, Subject,
};
use crate::queue::QueueError;
use crate::sandbox::{Policy, Sandbox};
use crate::services::Services;
use crate::services::bigquery::BigQueryError;
use crate::services::github::GitHubError;
use crate::services::jira::JiraError;
use crate::services::mail::MailError;
use crate::services::slack::SlackError;
use crate::services::teamcity::TeamCityError;
use crate::store::{DataFolder, Recorded, Slice, Store, StoreError};

const SHORTEST_ID: usize = 4;

#[derive(Debug, thiserror::Error)]
pub enum ServiceError {
    #[error("{0}")]
    Invalid(String),
    /// What was asked for is not there.
    #[error("{0}")]
    Unknown(String),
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
    BigQuery(#[from] BigQueryError),
    #[error(transparent)]
    GitHub(#[from] GitHubError),
    #[error(transparent)]
    TeamCity(#[from] TeamCityError),
    #[error(transparent)]
    Jira(#[from] JiraError),
    #[error(transparent)]
    Mail(#[from] MailError),
    #[error(transparent)]
    Slack(#[from] SlackError),
    #[error(transparent)]
    Host(#[from] HostError),
    #[error(transparent)]
    Queue(#[from] QueueError),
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
    pub data: DataFolder,
    pub code: Code,
}

impl Service {
    pub fn record(
        &self,
        services: &Services,
        request: RecordRequest,
    ) -> Result<Recording, ServiceError> {
        let RecordRequest { run, branch, trigger, pr } = request;
        require_evidence(&run)?;
        let build = BranchBuild { branch, trigger, pr };
        let effects = Vec::from_iter(upload(services, &run, || Origin::Branch(build.clone())));
        let new = self.data.store()?.record(&run, &build, &effects)? == Recorded::New;
        Ok(Recording {
            counts: run.counts(),
            run: run.id,
            commit: run.commit,
            branch: build.branch,
            new,
        })
    }

    /// With a `memory`, the pull request's state and earlier runs are that one's, not the store's.
    pub fn check(
        &self,
        generation: &Generation,
        services: &Arc<Services>,
        CheckRequest { mut run, mut pull_request }: CheckRequest,
        memory: Option<Memory>,
    ) -> Result<Decision, ServiceError> {
        require_evidence(&run)?;
        let mut effects = Vec::new();
        if let Some((github, pr)) = services.github.as_ref().zip(pull_request.subject.number()) {
            // What the caller says of labels and authors is then not needed, and not believed.
            let (pull, live) = github.pull_request(pr)?;
            pull_request = PullRequest { runs: pull_request.runs, ..live };
            if run.commit != pull.head.sha {
                run.mark_outdated();
            }
            effects.push(Effect::Publish { pr });
        }
        // A branch that is checked on somebody's machine must not excuse other people's flakes.
        if pull_request.subject.number().is_some() {
            effects.extend(upload(services, &run, || Origin::PullRequest(pull_request.clone())));
        }
        self.decide(generation, services, CheckRequest { run, pull_request }, memory, &effects)
    }

    /// The decision about all that has been reported for `head`, or else for the commit that was
    /// judged last. The last one will do, unless it saw only some of the jobs, other labels, or a
    /// state that a run of another commit has changed since.
    pub fn standing(
        &self,
        generation: &Generation,
        services: &Arc<Services>,
        pull_request: PullRequest,
        head: &CommitId,
    ) -> Result<Option<Decision>, ServiceError> {
        let store = self.data.store()?;
        let Some(last) = store.latest_decision(&pull_request.subject, head)? else {
            return Ok(None);
        };
        let (run, jobs) = (
            store.decided_run(&last.id)?,
            store.standing_jobs(&pull_request.subject, &last.commit)?,
        );
        let saw_all = jobs
            .iter()
            .all(|(name, job)| run.jobs.get(name).is_some_and(|seen| seen.ended_like(job)));
        if saw_all && last.pull_request.is_judged_like(&pull_request) && store.is_latest(&last)? {
            return Ok(Some(last));
        }
        let pull_request = PullRequest { runs: last.pull_request.runs, ..pull_request };
        let request = CheckRequest { run: Run { jobs, ..run }, pull_request };
        self.decide(generation, services, request, None, &[]).map(Some)
    }

    fn decide(
        &self,
        generation: &Generation,
        services: &Arc<Services>,
        CheckRequest { run, pull_request }: CheckRequest,
        memory: Option<Memory>,
        effects: &[Effect],
    ) -> Result<Decision, ServiceError> {
        // Most runs never need git, so a remote that is down stops only those that do.
        let unfetched = match &self.code {
            Code::Mirror(mirror) => {
                let token = services.git_token(mirror.address());
                git::lending(token, || mirror.fetch_for(&run.commit, &pull_request).err())
            }
            Code::Checkout(_) => None,
        };
        if let Some(error) = &unfetched {
            tracing::warn!(reason = ?error.to_string(), "the mirror is not up to date");
        }
        let surroundings = self.surroundings(services);
        let case = Arc::new(Case { memory, ..gate::new_case(run, pull_request, &surroundings)? });
        gate::decide(generation, &self.data.store()?, &case, &surroundings, effects).map_err(
            |decision| match unfetched {
                Some(source) if decision.is_about_git() => {
                    ServiceError::Unfetched { decision: Box::new(decision), source }
                }
                _ => decision.into(),
            },
        )
    }

    /// What the policies of a visa would find against another base. Nothing is stored.
    pub fn rehearse(
        &self,
        generation: &Generation,
        services: &Arc<Services>,
        Standing { pull_request, commit, at, general, .. }: &Standing,
        base: BranchName,
    ) -> Result<Decision, ServiceError> {
        let store = self.data.store()?;
        let jobs = store.standing_jobs(&pull_request.subject, commit)?;
        let (id, commit) = (RunId::new(&general.decision), commit.clone());
        let case = Arc::new(Case {
            run: Run { id, commit, at: *at, has_uncommitted_changes: false, jobs },
            pull_request: PullRequest { base, ..pull_request.clone() },
            base_tips: Vec::new(),
            memory: None,
            history_ends: None,
        });
        let surroundings = self.surroundings(&services.with_local_history());
        Ok(gate::rehearse(&visa_policies(generation, services)?, &store, &case, &surroundings)?.0)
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

    pub fn decision(&self, id: &str) -> Result<Decision, ServiceError> {
        self.find(id, Store::decisions_starting)
    }

    pub fn round(&self, id: &str) -> Result<Round, ServiceError> {
        self.find(id, Store::rounds_starting)
    }

    /// By its id, or the start of it.
    fn find<T>(
        &self,
        id: &str,
        starting: fn(&Store, &str) -> Result<Vec<T>, StoreError>,
    ) -> Result<T, ServiceError> {
        let store = self.store()?.filter(|_| id.len() >= SHORTEST_ID);
        let mut found = store.map(|store| starting(&store, id)).transpose()?.unwrap_or_default();
        if found.len() > 1 {
            return Err(ServiceError::Invalid(format!(
                "more than one decision's id starts with `{id}`"
            )));
        }
        found.pop().ok_or_else(|| ServiceError::NoDecision(id.to_owned()))
    }

    pub fn replay(&self, id: &str) -> Result<Decision, ServiceError> {
        let (mut decision, store) = (self.decision(id)?, self.store()?);
        gate::replay(
            self.loader(store.as_ref()),
            decision.limits,
            &mut decision.outcomes,
            Policy::judge,
        )
        .map_err(|source| unreproducible(id, source))?;
        Ok(decision)
    }

    pub fn replay_round(&self, id: &str) -> Result<Round, ServiceError> {
        let (mut round, store) = (self.round(id)?, self.store()?);
        gate::replay(
            self.loader(store.as_ref()),
            round.limits,
            &mut round.outcomes,
            Policy::conclude,
        )
        .map_err(|source| unreproducible(id, source))?;
        Ok(round)
    }

    pub fn disputes(&self, query: &DisputeQuery) -> Result<Disputes, ServiceError> {
        let (shadow, limit) =
            (query.policy.as_ref(), Slice::first(query.limit.unwrap_or(50).min(1000)));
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
        services: &Arc<Services>,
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
        if !candidate.has(Kind::Gate) {
            return Err(ServiceError::Invalid(format!(
                "`{policy}` is no gate, so it has no verdicts to compare; try it in advise mode"
            )));
        }
        let (decisions, changes) = gate::backtest(
            &candidate,
            &store,
            &self.surroundings(services),
            since.unwrap_or(Timestamp::MIN),
        )?;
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
        self.data.existing_store()
    }

    pub fn surroundings(&self, services: &Arc<Services>) -> Surroundings {
        let (repository, data) = (self.repository().to_owned(), self.data.clone());
        Surroundings { repository, data, services: services.clone() }
    }

    pub fn repository(&self) -> &Path {
        match &self.code {
            Code::Checkout(path) => path,
            Code::Mirror(mirror) => mirror.path(),
        }
    }
}

pub fn visa_policies(
    generation: &Generation,
    services: &Services,
) -> Result<Generation, ServiceError> {
    generation.enforcing(&services.settings.watchlist.visa_policies).map_err(|name| {
        ServiceError::Invalid(format!("a visa is judged by `{name}`, which is off or no gate"))
    })
}

fn unreproducible(id: &str, source: ReplayError) -> ServiceError {
    ServiceError::Replay { id: id.to_owned(), source: Box::new(source) }
}

fn upload(services: &Services, run: &Run, origin: impl FnOnce() -> Origin) -> Option<Effect> {
    services.uploads_to().map(|_| Effect::Upload { run: run.clone(), origin: Box::new(origin()) })
}

fn require_evidence(run: &Run) -> Result<(), ServiceError> {
    if run.jobs.values().all(Job::is_blank) {
        return Err(ServiceError::Invalid("the run has no tests and no stated problem".to_owned()));
    }
    Ok(())
}
