//! Matches reports to the workflow jobs that produced them, to learn how those jobs ended and
//! whether they ran in this attempt.

use jiff::SignedDuration;

use crate::integrations::ci::JobFacts;
use crate::integrations::github::actions::Workflow;
use crate::integrations::github::{JobConclusion, WorkflowJob};
use crate::model::{JobName, Problem, RunId};

/// The runners' clocks may differ by this much.
const SKEW: SignedDuration = SignedDuration::from_secs(5);

pub struct Jobs {
    run: u64,
    attempt: u32,
    /// The key of the current job in the workflow file.
    key: String,
    latest: Vec<Execution>,
}

/// A job's latest run.
struct Execution {
    name: String,
    attempt: u32,
    problem: Option<Problem>,
    is_skipped: bool,
    is_own: bool,
    /// True for the current job, and for a job that ended before the current job could start.
    may_have_left_reports: bool,
}

impl Jobs {
    /// `listed` has the entries of all attempts.
    pub fn new(workflow: &Workflow, mut listed: Vec<WorkflowJob>) -> Self {
        listed.retain(|job| job.run_attempt <= workflow.attempt);
        let own = own_name(workflow, &listed);
        let namesakes =
            |name: &str| listed.iter().filter(|job| job.name == name).collect::<Vec<_>>();
        let execution = |job: &WorkflowJob| {
            let same_run =
                namesakes(&job.name).into_iter().filter(|other| other.started_at == job.started_at);
            let is_own = Some(job.name.as_str()) == own;
            let attempt =
                same_run.map(|other| other.run_attempt).min().filter(|_| job.conclusion.is_some());
            let attempt = attempt.unwrap_or(job.run_attempt);
            let ran_beside_own = namesakes(own.unwrap_or_default())
                .iter()
                .any(|own| own.run_attempt == attempt && overlap(own, job));
            Execution {
                name: job.name.clone(),
                attempt,
                problem: problem(job),
                is_skipped: job.conclusion == Some(JobConclusion::Skipped),
                is_own,
                may_have_left_reports: is_own || (job.conclusion.is_some() && !ran_beside_own),
            }
        };
        let is_latest = |job: &&WorkflowJob| {
            namesakes(&job.name).iter().all(|other| other.run_attempt <= job.run_attempt)
        };
        let latest = listed.iter().filter(is_latest).map(execution).collect();
        Self {
            run: workflow.run,
            attempt: workflow.attempt,
            key: workflow.job.clone().unwrap_or_default(),
            latest,
        }
    }

    /// `all` holds every job name given to this command. A name that matches no workflow job may
    /// come from any workflow job that the other names do not match.
    pub fn facts(&self, name: &JobName, all: &[&JobName]) -> JobFacts {
        let mut sources = self.named(name);
        let own = self.latest.iter().find(|job| job.is_own);
        let names_own =
            sources.iter().any(|job| job.is_own) || words(name.as_str()) == words(&self.key);
        let mut entry = None;
        if let Some(own) = own.filter(|_| names_own) {
            sources = vec![own];
            let is_exact = words(&own.name) == words(name.as_str()) || name.as_str().contains('/');
            entry = (!is_exact).then(|| matrix_entry(&own.name).unwrap_or(&own.name));
        } else if sources.is_empty() {
            entry = own.and_then(|own| matrix_entry(&own.name));
            let is_claimed = |job: &Execution| {
                all.iter()
                    .flat_map(|other| self.named(other))
                    .any(|claimed| claimed.name == job.name)
            };
            sources.extend(
                self.latest.iter().filter(|job| job.may_have_left_reports && !is_claimed(job)),
            );
        } else if sources.iter().all(|job| job.is_skipped) {
            // A job is skipped either on purpose, or because a job that it needs has failed.
            let is_wanted =
                self.latest.iter().any(|job| job.may_have_left_reports && job.problem.is_some());
            let problem = if is_wanted { Problem::Cancelled } else { Problem::Other };
            return JobFacts {
                broken: vec![(sources[0].name.clone(), problem)],
                ..JobFacts::default()
            };
        }
        let oldest = sources.iter().filter(|job| !job.is_skipped).min_by_key(|job| job.attempt);
        JobFacts {
            entry: entry.map(str::to_owned),
            broken: sources
                .iter()
                .filter_map(|job| Some((job.name.clone(), job.problem?)))
                .collect(),
            carried: oldest
                .filter(|job| job.attempt < self.attempt)
                .map(|job| (RunId::attempt(self.run, job.attempt), job.name.clone())),
        }
    }

    /// The workflow jobs that match a name. `it/pg` matches `it (pg)`, `it / pg` or `pg`. Without
    /// an exact match, `it` matches every `it (…)` and `it / …`.
    fn named(&self, name: &JobName) -> Vec<&Execution> {
        let whole = words(name.as_str());
        let (parent, entry) =
            name.as_str().split_once('/').map(|(a, b)| (words(a), words(b))).unzip();
        let parent_of = |job: &Execution| job.name.split(['(', '/']).next().map(words);
        let rules: [&dyn Fn(&Execution) -> bool; 4] = [
            &|job| words(&job.name) == whole,
            &|job| Some(words(&job.name)) == entry,
            &|job| parent_of(job).as_ref() == Some(&whole),
            // A skipped matrix is listed as one job.
            &|job| job.is_skipped && parent_of(job) == parent,
        ];
        let matches = |rule: &dyn Fn(&Execution) -> bool| {
            self.latest.iter().filter(|job| rule(job)).collect::<Vec<_>>()
        };
        rules.into_iter().map(matches).find(|jobs| !jobs.is_empty()).unwrap_or_default()
    }
}

fn own_name<'a>(workflow: &Workflow, listed: &'a [WorkflowJob]) -> Option<&'a str> {
    let running = || {
        listed.iter().filter(|job| job.run_attempt == workflow.attempt && job.conclusion.is_none())
    };
    let only = |mut jobs: Vec<&'a WorkflowJob>| jobs.pop().filter(|_| jobs.is_empty());
    let on_this_runner =
        running().filter(|job| job.runner_name.is_some() && job.runner_name == workflow.runner);
    let by_key = || running().find(|job| Some(&job.name) == workflow.job.as_ref());
    let own = only(on_this_runner.collect()).or_else(by_key).or_else(|| only(running().collect()));
    Some(&own?.name)
}

/// Whether `own` certainly started before `other` ended, and so does not depend on `other`.
fn overlap(own: &WorkflowJob, other: &WorkflowJob) -> bool {
    let has_started =
        !matches!(own.conclusion, Some(JobConclusion::Skipped | JobConclusion::Cancelled));
    let times = own.started_at.zip(other.completed_at);
    has_started && times.is_some_and(|(start, end)| end.duration_since(start) > SKEW)
}

fn problem(job: &WorkflowJob) -> Option<Problem> {
    let has_failed_step =
        job.steps.iter().any(|step| step.conclusion == Some(JobConclusion::Failure));
    match job.conclusion {
        Some(JobConclusion::Success | JobConclusion::Neutral | JobConclusion::Skipped) => None,
        Some(JobConclusion::Cancelled) => Some(Problem::Cancelled),
        Some(JobConclusion::TimedOut) => Some(Problem::Timeout),
        Some(JobConclusion::Failure) => Some(Problem::ExitCode),
        None => has_failed_step.then_some(Problem::ExitCode),
    }
}

/// Returns `pg` for `it (pg)`.
fn matrix_entry(name: &str) -> Option<&str> {
    name.split_once('(')?.1.strip_suffix(')')
}

fn words(name: &str) -> Vec<String> {
    name.split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

#[cfg(test)]
mod tests;
