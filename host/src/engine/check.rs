//! Recording and judging runs.

use std::sync::Arc;

use super::{Code, EngineError, Service};
use crate::integrations::{Services, git_remote};
use crate::model::api::{CheckRequest, RecordRequest, Recording};
use crate::model::{
    BranchBuild, BranchName, CommitId, Decision, Effect, Job, Origin, PullRequest,
    PullRequestState, Run, RunId, Standing,
};
use crate::runtime::capabilities::Case;
use crate::runtime::{self, Generation};
use crate::store::Recorded;

impl Service {
    pub fn record(
        &self,
        services: &Services,
        request: RecordRequest,
    ) -> Result<Recording, EngineError> {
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
        pr_state: Option<PullRequestState>,
    ) -> Result<Decision, EngineError> {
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
        self.decide(generation, services, CheckRequest { run, pull_request }, pr_state, &effects)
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
    ) -> Result<Option<Decision>, EngineError> {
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
        pr_state: Option<PullRequestState>,
        effects: &[Effect],
    ) -> Result<Decision, EngineError> {
        // Most runs never need git, so a remote that is down stops only those that do.
        let unfetched = match &self.code {
            Code::Mirror(mirror) => {
                let token = services.git_token(mirror.address());
                git_remote::lending(token, || mirror.fetch_for(&run.commit, &pull_request).err())
            }
            Code::Checkout(_) => None,
        };
        if let Some(error) = &unfetched {
            tracing::warn!(reason = ?error.to_string(), "the mirror is not up to date");
        }
        let resources = self.resources(services);
        let base_tips = self.tips.tips(self.repository(), &pull_request.base)?;
        let case = Arc::new(Case { run, pull_request, base_tips, pr_state, history_ends: None });
        runtime::decide(generation, &self.data.store()?, &case, &resources, effects).map_err(
            |decision| match unfetched {
                Some(source) if decision.is_about_git() => {
                    EngineError::Unfetched { decision: Box::new(decision), source }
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
    ) -> Result<Decision, EngineError> {
        let store = self.data.store()?;
        let jobs = store.standing_jobs(&pull_request.subject, commit)?;
        let (id, commit) = (RunId::new(&general.decision), commit.clone());
        let case = Arc::new(Case {
            run: Run { id, commit, at: *at, has_uncommitted_changes: false, jobs },
            pull_request: PullRequest { base, ..pull_request.clone() },
            base_tips: Vec::new(),
            pr_state: None,
            history_ends: None,
        });
        let resources = self.resources(&services.with_local_history());
        Ok(runtime::rehearse(&visa_policies(generation, services)?, &store, &case, &resources)?.0)
    }
}

pub fn visa_policies(
    generation: &Generation,
    services: &Services,
) -> Result<Generation, EngineError> {
    generation.enforcing(&services.settings.watchlist.visa_policies).map_err(|name| {
        EngineError::Invalid(format!("a visa is judged by `{name}`, which is off or no gate"))
    })
}

fn upload(services: &Services, run: &Run, origin: impl FnOnce() -> Origin) -> Option<Effect> {
    services.uploads_to().map(|_| Effect::Upload { run: run.clone(), origin: Box::new(origin()) })
}

fn require_evidence(run: &Run) -> Result<(), EngineError> {
    if run.jobs.values().all(Job::is_blank) {
        return Err(EngineError::Invalid("the run has no tests and no stated problem".to_owned()));
    }
    Ok(())
}
