//! Recording and judging runs.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{EngineError, Repository};
use crate::integrations::ci::{Posted, SavedState, Thread};
use crate::model::api::{CheckRequest, RecordRequest, Recording};
use crate::model::{
    BranchBuild, BranchName, CommitId, Decision, Effect, Job, NextAttempts, Origin, PullRequest,
    PullRequestState, Run, RunId, Standing, Subject,
};
use crate::runtime::capabilities::{GateInput, Resources};
use crate::runtime::{self, Generation};
use crate::store::Recorded;

/// Each retry means that another job has saved its state, so this is enough for a large CI matrix.
const MAX_RACES: usize = 30;

impl<G> Repository<G> {
    /// Adds a run to a branch's history.
    pub fn record(&self, request: RecordRequest) -> Result<Recording, EngineError> {
        let RecordRequest { run, branch, trigger, pr, reruns } = request;
        require_results(&run)?;
        let build = BranchBuild { branch, trigger, pr };
        let effects = Vec::from_iter(self.upload(&run, || Origin::Branch(build.clone())));
        let new = self.data.store()?.record(&run, &build, &effects)? == Recorded::New;
        if new && !reruns.is_empty() {
            self.data.store()?.note_reruns(&run, &reruns)?;
        }
        Ok(Recording {
            counts: run.counts(),
            run: run.id,
            commit: run.commit,
            branch: build.branch,
            new,
        })
    }

    fn upload(&self, run: &Run, origin: impl FnOnce() -> Origin) -> Option<Effect> {
        let effect = |_| Effect::Upload { run: run.clone(), origin: Box::new(origin()) };
        self.services.uploads_to().map(effect)
    }
}

impl Repository {
    /// Judges a run of a pull request whose state is in the store.
    pub fn check(&self, request: CheckRequest) -> Result<Decision, EngineError> {
        self.check_with(request, None)
    }

    /// Judges a run of a pull request whose state is kept in `thread`, and saves the new state and
    /// the comment there. If another job saves first, this decides again on that job's state.
    pub fn check_on(
        &self,
        thread: &dyn Thread,
        request: &CheckRequest,
    ) -> Result<Posted, EngineError> {
        for _ in 0..MAX_RACES {
            let loaded = self.load_state(thread, &request.pull_request.subject)?;
            let decision = self.check_with(request.clone(), Some(loaded.pr_state.clone()))?;
            if let Some(posted) = thread.save(loaded, &request.run, &decision)? {
                return Ok(posted);
            }
        }
        Err(EngineError::Contended)
    }

    /// A thread without a state starts from the store's, so that moving it there clears no alert.
    pub fn load_state(
        &self,
        thread: &dyn Thread,
        subject: &Subject,
    ) -> Result<SavedState, EngineError> {
        let mut loaded = thread.load()?;
        if let Some(store) = self.data.existing_store()?.filter(|_| loaded.serial == 0) {
            for policy in self.generation.specs().map(|spec| &spec.name) {
                if let Some(document) = store.state(subject, policy)? {
                    loaded
                        .pr_state
                        .set_state(policy, document)
                        .map_err(|error| EngineError::Invalid(error.to_string()))?;
                }
            }
        }
        Ok(loaded)
    }

    fn check_with(
        &self,
        CheckRequest { mut run, mut pull_request, attempts }: CheckRequest,
        pr_state: Option<PullRequestState>,
    ) -> Result<Decision, EngineError> {
        require_results(&run)?;
        let mut effects = Vec::new();
        if let Some((forge, pr)) = self.services.forge.as_ref().zip(pull_request.subject.number()) {
            // Take the labels and the author from the forge, rather than trusting the caller.
            let pull = forge.with_labellers(forge.pull(pr)?)?;
            pull_request = PullRequest { runs: pull_request.runs, ..pull.pull_request };
            if run.commit != pull.head {
                run.mark_outdated();
            }
            effects.push(Effect::Publish { pr });
        }
        // A branch that is checked on somebody's machine must not excuse other people's flakes.
        if pull_request.subject.number().is_some() {
            effects.extend(self.upload(&run, || Origin::PullRequest(pull_request.clone())));
        }
        self.decide(CheckRequest { run, pull_request, attempts }, pr_state, &effects)
    }

    /// Asks the planners which tests to run next. `pr_state` is `None` if the state is in the store.
    pub fn plan_attempts(
        &self,
        CheckRequest { run, pull_request, attempts }: CheckRequest,
        pr_state: Option<PullRequestState>,
    ) -> Result<NextAttempts, EngineError> {
        require_results(&run)?;
        let (store, base_tips) = (self.data.store()?, self.code.tips(&pull_request.base)?);
        let attempts = Some(attempts.unwrap_or_default());
        let input = Arc::new(GateInput {
            base_tips,
            pr_state,
            attempts,
            ..GateInput::new(run, pull_request)
        });
        let mut next = runtime::plan_attempts(&self.generation, &store, &input, &self.resources())?;

        let commits =
            next.requests.iter().filter_map(|request| request.commit.as_ref()?.parse().ok());
        for commit in commits.collect::<BTreeSet<CommitId>>() {
            let is_earlier_head = match &input.pr_state {
                Some(pr_state) => pr_state.commit.as_ref() == Some(&commit),
                None => store.has_judged(&input.pull_request.subject, &commit)?,
            };
            next.earlier_heads.extend(is_earlier_head.then_some(commit));
        }
        Ok(next)
    }

    /// The decision about all jobs reported for `head`, or else for the commit that was judged
    /// last. The last decision is reused, unless it missed some results, the base or the labels
    /// have changed, or a run of another commit has been judged since.
    pub fn standing(
        &self,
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
        let request = CheckRequest { run: Run { jobs, ..run }, pull_request, attempts: None };
        self.decide(request, None, &[]).map(Some)
    }

    fn decide(
        &self,
        CheckRequest { run, pull_request, attempts }: CheckRequest,
        pr_state: Option<PullRequestState>,
        effects: &[Effect],
    ) -> Result<Decision, EngineError> {
        // Most runs never need git, so a failed fetch is an error only if a policy does need git.
        let unfetched = self.code.mirror().and_then(|mirror| {
            let credentials = self.services.git_credentials(mirror.address());
            mirror.fetch_for(&run.commit, &pull_request, &credentials).err()
        });
        if let Some(error) = &unfetched {
            tracing::warn!(reason = ?error.to_string(), "the mirror is not up to date");
        }
        let base_tips = self.code.tips(&pull_request.base)?;
        let input = Arc::new(GateInput {
            base_tips,
            pr_state,
            attempts,
            ..GateInput::new(run, pull_request)
        });
        let store = self.data.store()?;
        let decision =
            runtime::decide(&self.generation, &store, &input, &self.resources(), effects);
        decision.map_err(|error| match unfetched {
            Some(source) if error.is_about_git() => {
                EngineError::Unfetched { decision: Box::new(error), source }
            }
            _ => error.into(),
        })
    }

    /// What the visa policies would find against another base branch. Nothing is stored.
    pub fn dry_run(
        &self,
        Standing { pull_request, commit, at, general, .. }: &Standing,
        base: BranchName,
    ) -> Result<Decision, EngineError> {
        let store = self.data.store()?;
        let jobs = store.standing_jobs(&pull_request.subject, commit)?;
        let (id, commit) = (RunId::new(&general.decision), commit.clone());
        let input = Arc::new(GateInput::new(
            Run { id, commit, at: *at, has_uncommitted_changes: false, jobs },
            PullRequest { base, ..pull_request.clone() },
        ));
        let (policies, resources) = (self.visa_policies()?, self.resources_with_local_history());
        Ok(runtime::dry_run(&policies, &store, &input, &resources)?.0)
    }

    pub(super) fn visa_policies(&self) -> Result<Generation, EngineError> {
        self.generation.enforcing(&self.services.settings.watchlist.visa_policies).map_err(|name| {
            EngineError::Invalid(format!("a visa is judged by `{name}`, which is off or no gate"))
        })
    }

    /// Resources that always read history from the store, which is where synced builds are.
    pub(super) fn resources_with_local_history(&self) -> Resources {
        Resources { services: self.services.with_local_history(), ..self.resources() }
    }
}

fn require_results(run: &Run) -> Result<(), EngineError> {
    if run.jobs.values().all(Job::is_blank) {
        return Err(EngineError::Invalid("the run has no tests and no stated problem".to_owned()));
    }
    Ok(())
}
