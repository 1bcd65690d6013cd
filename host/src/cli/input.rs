//! Makes a run and a pull request of the flags, with git filling in what they leave out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use jiff::Timestamp;

use super::args::{CheckArgs, RunArgs};
use super::console;
use crate::git::Repository;
use crate::model::{CommitId, Digest, Job, JobName, Problem, PullRequest, Run, RunId, Subject};
use crate::reports::{self, Reports, Runner};

pub const NO_SUBJECT: &str =
    "the commit is on no branch, so the pull request is unknown; pass --pr N";

#[derive(Default)]
struct JobArgs {
    paths: Vec<PathBuf>,
    problems: BTreeSet<Problem>,
}

pub fn run(repository: &Repository, args: &RunArgs) -> Result<Run> {
    let commit = repository.resolve(&args.commit)?;
    let jobs = jobs(args)?;
    if jobs.values().all(Job::is_blank) {
        let paths: Vec<_> = args.paths.iter().map(|path| format!("`{}`", path.display())).collect();
        bail!(
            "there are no tests in {}; if the job broke before they ran, say how with --problem JOB=KIND",
            paths.join(", ")
        );
    }
    for (name, _) in jobs.iter().filter(|(_, job)| job.is_blank()) {
        console::note(&format!("job {name} has no tests; if it broke, say how with --problem"));
    }
    Ok(Run {
        id: args.run.clone().unwrap_or_else(|| derived_id(&commit, args.at, &jobs)),
        at: args.at.unwrap_or_else(now),
        has_uncommitted_changes: repository.has_uncommitted_changes(&commit)?,
        commit,
        jobs,
    })
}

pub fn pull_request(repository: &Repository, args: &CheckArgs) -> Result<PullRequest> {
    let head_ref = args.head_ref.clone().or_else(|| repository.branch_of(&args.run.commit));
    // History is kept under `main`, also for someone who says `origin/main`.
    let base = match &args.base {
        Some(base) => repository.branch_of(base.as_str()).unwrap_or_else(|| base.clone()),
        None => repository
            .default_branch()
            .context("cannot tell the base branch; pass --base BRANCH")?,
    };
    let subject = args.pr.map(Subject::Number).or(head_ref.clone().map(Subject::Branch));
    Ok(PullRequest {
        subject: subject.context(NO_SUBJECT)?,
        base,
        head_ref,
        author: args.author.clone(),
        labels: args.labels.clone(),
        is_fork: args.fork,
    })
}

/// Reads reports, and passes their notes on to the user.
pub fn reports(paths: &[PathBuf], runner: Option<Runner>) -> Result<Reports> {
    let reports = reports::read(paths, runner)?;
    reports.notes.lines().for_each(|note| console::note(&note));
    Ok(reports)
}

fn jobs(args: &RunArgs) -> Result<BTreeMap<JobName, Job>> {
    let mut by_name: BTreeMap<JobName, JobArgs> = BTreeMap::new();
    for argument in &args.paths {
        let (job, path) = job_and_path(argument)?;
        by_name.entry(job).or_default().paths.push(path);
    }
    for (job, problem) in &args.problems {
        by_name.entry(job.clone()).or_default().problems.insert(*problem);
    }

    let mut jobs = BTreeMap::new();
    for (name, JobArgs { paths, problems }) in by_name {
        let job = if paths.is_empty() {
            Job::new(Vec::new(), problems, None)
        } else {
            let reports = reports(&paths, args.runner)?;
            Job::new(reports.results, problems, Some(reports.digest))
        };
        jobs.insert(name, job);
    }
    Ok(jobs)
}

/// Both a job's name and a path may contain `=`, so a reading that names a real path is preferred.
fn job_and_path(argument: &Path) -> Result<(JobName, PathBuf)> {
    let text = argument.to_str().filter(|_| !reports::exists(argument)).unwrap_or_default();
    let readings =
        || text.match_indices('=').map(|(at, _)| (&text[..at], Path::new(&text[at + 1..])));
    match readings().find(|(_, path)| reports::exists(path)).or_else(|| readings().next()) {
        Some((job, path)) => {
            Ok((job.parse().with_context(|| format!("in `{text}`"))?, path.to_owned()))
        }
        None => Ok((JobName::default(), argument.to_owned())),
    }
}

/// The same for the same reports, so that repeating a command does not count a run twice.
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

/// To the millisecond, as it is stored.
fn now() -> Timestamp {
    let now = Timestamp::now();
    Timestamp::from_millisecond(now.as_millisecond()).unwrap_or(now)
}
