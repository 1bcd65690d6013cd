//! Builds a run's jobs from `[JOB=]PATH`, `--problem` and what the CI system reports.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use jiff::Timestamp;

use crate::cli::args::RunArgs;
use crate::cli::console;
use crate::engine::rerun::FirstRun;
use crate::integrations::ci::JobFacts;
use crate::model::{Digest, Job, JobName, Problem, TestId, TestResult};
use crate::reports::{self, Reports, Runner};

#[derive(Default)]
struct JobArgs {
    paths: Vec<PathBuf>,
    problems: BTreeSet<Problem>,
}

/// Reads reports, and prints their notes for the user.
pub fn reports(paths: &[PathBuf], runner: Option<Runner>) -> Result<Reports> {
    let reports = reports::read(paths, runner)?;
    reports.notes.lines().for_each(|note| console::note(&note));
    Ok(reports)
}

/// The jobs that the flags name, before their reports are read.
pub struct GivenJobs {
    by_name: BTreeMap<JobName, JobArgs>,
    runner: Option<Runner>,
    /// A report that is older than this may be stale.
    commit_time: Option<Timestamp>,
}

impl GivenJobs {
    pub fn parse(args: &RunArgs, commit_time: Option<Timestamp>) -> Result<Self> {
        let mut by_name: BTreeMap<JobName, JobArgs> = BTreeMap::new();
        for argument in &args.paths {
            let (job, path) = job_and_path(argument)?;
            by_name.entry(job).or_default().paths.push(path);
        }
        for (job, problem) in &args.problems {
            by_name.entry(job.clone()).or_default().problems.insert(*problem);
        }

        // With `--at`, the user has said that the run is old.
        let commit_time = commit_time.map(|time| args.at.map_or(time, |at| time.min(at)));
        Ok(Self { by_name, runner: args.runner, commit_time })
    }

    /// Makes the paths relative to the folder in which the test command runs.
    pub fn inside(mut self, folder: &Path) -> Self {
        for path in self.by_name.values_mut().flat_map(|job| &mut job.paths) {
            let joined = folder.join(&*path);
            // The folder's name is no pattern, even if the path is one.
            let is_glob = path.to_string_lossy().contains(['*', '?', '[']) && !joined.exists();
            *path = if is_glob {
                Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(&*path)
            } else {
                joined
            };
        }
        self
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.by_name.values().flat_map(|job| job.paths.clone()).collect()
    }

    /// Reads only the reports that the command has just written, and adds what its exit status says.
    pub fn read_first_run(
        &self,
        first: &FirstRun,
        facts: &BTreeMap<JobName, JobFacts>,
    ) -> Result<BTreeMap<JobName, Job>> {
        let mut read = Vec::new();
        for (name, given) in &self.by_name {
            let has_reports = |path: &&PathBuf| reports::has_newer_files(path, &first.stale);
            let (paths, missing): (Vec<&PathBuf>, Vec<_>) =
                given.paths.iter().partition(has_reports);
            if let Some(path) = missing.first().filter(|_| first.status.success()) {
                bail!(
                    "the command succeeded, but wrote no report to `{}`; make it write one there",
                    path.display()
                );
            }
            let paths: Vec<PathBuf> = paths.into_iter().cloned().collect();
            let reports = reports::read_newer(&paths, self.runner, &first.stale)?;
            reports.notes.without_retry_advice().for_each(|note| console::note(&note));
            read.push((name, given, reports, missing.is_empty()));
        }
        let has_failure = read
            .iter()
            .flat_map(|(_, _, reports, _)| &reports.results)
            .any(|result| result.status.is_failure());
        let mut jobs = BTreeMap::new();
        for (name, given, reports, is_complete) in read {
            let problem = match first.problem {
                Some(Problem::ExitCode) if has_failure && is_complete => None,
                // The failed tests of one path do not explain why another path has no report.
                Some(Problem::ExitCode) if has_failure => Some(Problem::Crash),
                problem => problem,
            };
            // These reports are certainly new, even if an earlier run wrote the same bytes.
            let digest =
                Digest::of_parts([reports.digest.to_string(), Timestamp::now().to_string()]);
            let job = Job::new(
                reports.results,
                given.problems.iter().copied().chain(problem).collect(),
                Some(digest),
            );
            let entry = facts.get(name).and_then(|facts| facts.entry.as_ref());
            jobs.insert(
                entry.map_or_else(|| name.clone(), |entry| JobName::new(format!("{name}/{entry}"))),
                job,
            );
        }
        Ok(jobs)
    }

    pub fn names(&self) -> Vec<&JobName> {
        self.by_name.keys().collect()
    }

    /// `facts` is what the pipeline says about each job, and is empty outside a pipeline.
    pub fn read(&self, facts: &BTreeMap<JobName, JobFacts>) -> Result<BTreeMap<JobName, Job>> {
        let (mut jobs, no_facts) = (BTreeMap::new(), JobFacts::default());
        for (name, given) in &self.by_name {
            jobs.extend(self.job(name, given, facts.get(name).unwrap_or(&no_facts))?);
        }
        Ok(jobs)
    }

    /// Returns the job, plus an extra job for each workflow job whose problem is reported separately.
    fn job(
        &self,
        name: &JobName,
        given: &JobArgs,
        facts: &JobFacts,
    ) -> Result<Vec<(JobName, Job)>> {
        // Missing reports are not an error if the job broke or was skipped.
        let is_expected = |path: &&PathBuf| facts.broken.is_empty() || reports::has_files(path);
        let paths: Vec<PathBuf> = given.paths.iter().filter(is_expected).cloned().collect();
        let read = (!paths.is_empty()).then(|| reports(&paths, self.runner)).transpose()?;
        if let Some(warning) = read.as_ref().and_then(|read| read.stale_warning(self.commit_time?))
        {
            console::warning(&warning);
        }
        let (results, digest) = read.map(|read| (read.results, read.digest)).unzip();
        let results = results.unwrap_or_default();

        let (mut problems, apart) = facts.problems(most_failures_of_one_test(&results));
        problems.extend(&given.problems);
        let mut job = Job::new(results, problems, digest);
        if let Some((run, source)) = &facts.carried {
            console::note(&format!(
                "job {name} is no new run, since the workflow's job `{source}` was not run again; if \
             its reports are another job's, name that one: JOB=PATH"
            ));
            job.carried_from = Some(run.clone());
        }

        let child = |entry: &String| JobName::new(format!("{name}/{entry}"));
        let mut jobs = vec![(facts.entry.as_ref().map_or_else(|| name.clone(), child), job)];
        jobs.extend(apart.into_iter().map(|(source, problem)| {
            (child(source), Job::new(Vec::new(), [*problem].into(), None))
        }));
        Ok(jobs)
    }
}

/// A lower bound on the number of jobs with a failed test, since each job reports a test once.
fn most_failures_of_one_test(results: &[TestResult]) -> usize {
    let mut failures: HashMap<&TestId, usize> = HashMap::new();
    for result in results.iter().filter(|result| result.status.is_failure()) {
        *failures.entry(&result.test).or_default() += 1;
    }
    failures.into_values().max().unwrap_or(0)
}

/// A job's name and a path may both contain `=`, so prefer a split whose path exists.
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
