//! Builds a run, and its branch or pull request, from the flags. Missing values come from the CI
//! variables, and then from git.

mod jobs;

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};
use jiff::Timestamp;

pub use self::jobs::{GivenJobs, reports};
use super::args::{CheckArgs, Common, RecordArgs, RunArgs};
use super::console;
use crate::code::git::GitRepository;
use crate::engine::rerun::FirstRun;
use crate::integrations::ci::{Build, Checkout, Event, JobFacts, Pipeline, Thread};
use crate::integrations::forge::ForgeError;
use crate::model::api::{CheckRequest, RecordRequest};
use crate::model::{
    BranchBuild, BranchName, Clock, CommitId, Digest, Job, JobName, PullRequest, Run, RunId,
    Subject,
};

pub const NO_SUBJECT: &str =
    "the commit is on no branch, so the pull request is unknown; pass --pr N";

pub struct Input<'a> {
    pub git: GitRepository,
    build: Option<&'a Build>,
}

/// What `check` should do with the run.
pub enum Task<'a> {
    Judge(Box<Change<'a>>),
    Record(BranchBuild),
}

/// The pull request to judge, before [its reports are read](Input::check_request).
pub struct Change<'a> {
    pub pull_request: PullRequest,
    /// Set only in a pipeline of the forge's own CI system.
    pub thread: Option<Box<dyn Thread + 'a>>,
    commit: CommitId,
}

impl<'a> Input<'a> {
    pub fn new(common: &Common, build: Option<&'a Build>) -> Result<Self> {
        Ok(Self { git: GitRepository::discover(&common.repo)?, build })
    }

    pub fn record(&self, RecordArgs { branch, run: args }: &RecordArgs) -> Result<RecordRequest> {
        // Check the commit first: "no such commit" is a more helpful error than "on no branch".
        self.commit(args, &self.revisions())?;
        let build = match (branch.clone(), self.event()) {
            (branch, Event::History(build) | Event::Branch(build)) if args.commit.is_none() => {
                BranchBuild {
                    branch: branch.unwrap_or_else(|| build.branch.clone()),
                    ..build.clone()
                }
            }
            (Some(branch), _) => branch.into(),
            (None, Event::PullRequest(_) | Event::Relayed | Event::Foreign(_)) => {
                bail!(
                    "this build is not a branch's own; use `flakegate check`, or pass --branch NAME"
                )
            }
            (None, _) => self
                .branch_of(args)
                .context("the commit is on no branch; pass --branch NAME")?
                .into(),
        };
        self.history(args, build)
    }

    pub fn check(&self, args: &CheckArgs) -> Result<Task<'_>> {
        let is_asked_to_judge = args.pr.is_some() || args.base.is_some();
        let (mut number, mut known, mut revisions) = (args.pr, None, self.revisions());
        match self.event() {
            Event::Relayed if number.is_none() => {
                let found = self.pipeline().map(Pipeline::relayed_pull_request).transpose()?;
                number = Some(found.flatten().context(
                    "the run that has ended belongs to no open pull request, or to several; pass --pr N",
                )?);
            }
            Event::PullRequest(own)
                if args.pr.is_none_or(|pr| own.subject.number() == Some(pr)) =>
            {
                known = Some(own.clone());
            }
            Event::PullRequest(_) | Event::Foreign(_) if is_asked_to_judge => revisions.clear(),
            Event::Foreign(name) => {
                bail!(
                    "a `{name}` event is no run of a pull request or a branch; pass --pr N, or use `flakegate record --branch NAME`"
                )
            }
            Event::History(build) if !is_asked_to_judge => {
                return Ok(Task::Record(build.clone()));
            }
            Event::Branch(build)
                if !is_asked_to_judge && self.default_branch().as_ref() == Some(&build.branch) =>
            {
                return Ok(Task::Record(build.clone()));
            }
            _ => {}
        }

        let number = number.or(known.as_ref().and_then(|known| known.subject.number()));
        let mut thread = None;
        if let Some((pipeline, number)) = self.pipeline().zip(number) {
            let (opened, live) = pipeline.open_thread(number, args.blocking)?;
            if revisions.is_empty() {
                revisions.push(opened.head().to_string());
            }
            (thread, known) = (Some(opened), Some(live));
        }
        let commit = self.commit(&args.run, &revisions)?;
        if self.checkout() == Checkout::Base && args.run.commit.is_none() {
            self.require_checkout(&commit)?;
        }
        let pull_request = self.pull_request(args, known)?;
        Ok(Task::Judge(Box::new(Change { pull_request, thread, commit })))
    }

    /// Fails if tests in this checkout would say nothing about the change, or the run of a branch.
    pub fn require_testable(&self, args: &RunArgs, change: Option<&Change>) -> Result<()> {
        if self.checkout() == Checkout::Judged && !matches!(self.event(), Event::Foreign(_)) {
            return Ok(());
        }
        match change {
            Some(change) => self.require_checkout(&change.commit),
            None => self.require_checkout(&self.commit(args, &self.revisions())?),
        }
    }

    fn require_checkout(&self, commit: &CommitId) -> Result<()> {
        ensure!(
            self.git.has_checked_out(commit)?,
            "this job has not checked out {}, so its tests say nothing about that commit; run the tests on \
             `pull_request`, and judge their reports there or on `workflow_run`",
            commit.short()
        );
        Ok(())
    }

    pub fn check_request(&self, args: &RunArgs, change: &Change) -> Result<CheckRequest> {
        let given = GivenJobs::parse(args, self.git.commit_time(&change.commit))?;
        let jobs = given.read(&self.job_facts(&given)?)?;
        self.request(args, change, jobs)
    }

    /// The jobs of a test command that flakegate has just run.
    pub fn first_jobs(
        &self,
        given: &GivenJobs,
        first: &FirstRun,
    ) -> Result<BTreeMap<JobName, Job>> {
        given.read_first_run(first, &self.optional_job_facts(given)?)
    }

    pub fn request(
        &self,
        args: &RunArgs,
        change: &Change,
        jobs: BTreeMap<JobName, Job>,
    ) -> Result<CheckRequest> {
        let mut run = self.run(args, change.commit.clone(), jobs)?;
        if change.thread.as_ref().is_some_and(|thread| *thread.head() != run.commit) {
            console::note(
                "this commit is no longer the pull request's head, so the run can raise an alert but clear none",
            );
            run.mark_outdated();
        }
        Ok(CheckRequest { run, pull_request: change.pull_request.clone(), attempts: None })
    }

    pub fn history(&self, args: &RunArgs, build: BranchBuild) -> Result<RecordRequest> {
        let commit = self.commit(args, &self.revisions())?;
        let given = GivenJobs::parse(args, self.git.commit_time(&commit))?;
        let jobs = given.read(&self.optional_job_facts(&given)?)?;
        Ok(RecordRequest::new(self.run(args, commit, jobs)?, build))
    }

    pub fn branch_run(&self, args: &RunArgs, jobs: BTreeMap<JobName, Job>) -> Result<Run> {
        self.run(args, self.commit(args, &self.revisions())?, jobs)
    }

    /// The default branch, if it is checked out outside CI.
    pub fn checked_out_default_branch(&self) -> Option<BranchName> {
        let checked_out =
            self.git.branch_of("HEAD").filter(|_| matches!(self.event(), Event::Unknown));
        checked_out.filter(|branch| self.default_branch().as_ref() == Some(branch))
    }

    fn optional_job_facts(&self, given: &GivenJobs) -> Result<BTreeMap<JobName, JobFacts>> {
        match self.job_facts(given) {
            Err(error @ ForgeError::Credentials(_)) => {
                console::note(&format!("the jobs' conclusions are not recorded: {error}"));
                Ok(BTreeMap::new())
            }
            facts => Ok(facts?),
        }
    }

    fn run(&self, args: &RunArgs, commit: CommitId, jobs: BTreeMap<JobName, Job>) -> Result<Run> {
        if jobs.values().all(Job::is_blank) {
            let paths: Vec<_> =
                args.paths.iter().map(|path| format!("`{}`", path.display())).collect();
            bail!(
                "there are no tests in {}; if the job broke before they ran, say how with --problem JOB=KIND",
                paths.join(", ")
            );
        }
        for (name, _) in jobs.iter().filter(|(_, job)| job.is_blank()) {
            console::note(&format!("job {name} has no tests; if it broke, say how with --problem"));
        }
        let of_pipeline = self.pipeline().filter(|_| args.run.is_none()).map(Pipeline::run_id);
        let id = args
            .run
            .clone()
            .or(of_pipeline.transpose()?.flatten())
            .or_else(|| self.build?.run.clone());
        Ok(Run {
            id: id.unwrap_or_else(|| derived_id(&commit, args.at, &jobs)),
            at: Clock(args.at).now(),
            has_uncommitted_changes: self.git.has_uncommitted_changes(&commit)?,
            commit,
            jobs,
        })
    }

    fn commit(&self, args: &RunArgs, revisions: &[String]) -> Result<CommitId> {
        let (last, earlier) = match (&args.commit, revisions.split_last()) {
            (Some(given), _) => return Ok(self.git.resolve(given)?),
            (None, Some((last, earlier))) => (last.as_str(), earlier),
            (None, None) => ("HEAD", revisions),
        };
        // A ref may have moved on since the build began, to a commit that it has not tested.
        let is_tested = |commit: &CommitId| {
            self.git.has_checked_out(commit).unwrap_or(false)
                || self.git.is_reachable(commit.as_str(), last).unwrap_or(true)
        };
        let tested = |revision: &String| {
            let commit = self.git.resolve(revision).ok()?;
            (!revision.starts_with("refs/") || is_tested(&commit)).then_some(commit)
        };
        match earlier.iter().find_map(tested) {
            Some(commit) => Ok(commit),
            // A shallow clone of a merge lacks the head commit. Only some decisions need it.
            None => Ok(last.parse().or_else(|_| self.git.resolve(last))?),
        }
    }

    fn pull_request(&self, args: &CheckArgs, known: Option<PullRequest>) -> Result<PullRequest> {
        // History is stored under `main`, even if the user writes `origin/main`.
        let base = args.base.clone().map(|base| self.git.branch_of(base.as_str()).unwrap_or(base));
        let mut pull_request = if let Some(known) = known {
            known
        } else {
            let head_ref = args.head_ref.clone().or_else(|| self.branch_of(&args.run));
            let base = base.clone().or_else(|| self.default_branch());
            let base = base.context("cannot tell the base branch; pass --base BRANCH")?;
            let subject = args.pr.map(Subject::Number).or(head_ref.clone().map(Subject::Branch));
            PullRequest { head_ref, ..PullRequest::new(subject.context(NO_SUBJECT)?, base) }
        };
        pull_request.base = base.unwrap_or(pull_request.base);
        pull_request.head_ref = args.head_ref.clone().or(pull_request.head_ref);
        pull_request.author = args.author.clone().or(pull_request.author);
        pull_request.is_fork |= args.fork;
        if !args.labels.is_empty() {
            pull_request.labels.clone_from(&args.labels);
            pull_request.labelled_by.retain(|label, _| args.labels.contains(label));
        }
        Ok(pull_request)
    }

    fn job_facts(&self, given: &GivenJobs) -> Result<BTreeMap<JobName, JobFacts>, ForgeError> {
        self.pipeline().map_or(Ok(BTreeMap::new()), |pipeline| pipeline.job_facts(&given.names()))
    }

    fn pipeline(&self) -> Option<&'a dyn Pipeline> {
        self.build?.pipeline.as_deref()
    }

    fn branch_of(&self, args: &RunArgs) -> Option<BranchName> {
        match (&args.commit, self.event()) {
            (None, Event::History(build) | Event::Branch(build)) => Some(build.branch.clone()),
            (commit, _) => self.git.branch_of(commit.as_deref().unwrap_or("HEAD")),
        }
    }

    fn default_branch(&self) -> Option<BranchName> {
        let stated = self.build.and_then(|build| build.default_branch.clone());
        stated.or_else(|| self.git.default_branch())
    }

    fn checkout(&self) -> Checkout {
        self.build.map(|build| build.checkout).unwrap_or_default()
    }

    fn event(&self) -> &Event {
        self.build.map_or(&Event::Unknown, |build| &build.event)
    }

    fn revisions(&self) -> Vec<String> {
        self.build.map(|build| build.revisions.clone()).unwrap_or_default()
    }
}

/// The same reports give the same id, so that repeating a command does not count a run twice.
fn derived_id(commit: &CommitId, at: Option<Timestamp>, jobs: &BTreeMap<JobName, Job>) -> RunId {
    let mut parts = vec![commit.to_string()];
    parts.extend(at.map(|at| at.to_string()));
    for (name, job) in jobs {
        parts.push(name.to_string());
        parts.extend(job.reports().map(|digest| digest.to_string()));
        parts.extend(job.problems().iter().map(ToString::to_string));
    }
    RunId::new(Digest::of_parts(parts).short())
}
