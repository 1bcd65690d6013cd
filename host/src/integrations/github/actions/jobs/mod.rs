//! The latest run of each of a workflow's jobs.

use jiff::SignedDuration;

use crate::integrations::ci::jobs::{Execution, Jobs};
use crate::integrations::github::actions::Workflow;
use crate::integrations::github::{JobConclusion, WorkflowJob};
use crate::model::{Problem, RunId};

/// The runners' clocks may differ by this much.
const SKEW: SignedDuration = SignedDuration::from_secs(5);

/// `listed` has the entries of all attempts.
pub fn latest(workflow: &Workflow, mut listed: Vec<WorkflowJob>) -> Jobs {
    listed.retain(|job| job.run_attempt <= workflow.attempt);
    // Only a listing that names runners can tell a job from a check run.
    if listed.iter().any(|job| job.runner_name.is_some()) {
        listed.retain(|job| !job.is_check_run());
    }
    let own = own_name(workflow, &listed).filter(|_| workflow.relayed.is_none());
    let namesakes = |name: &str| listed.iter().filter(|job| job.name == name).collect::<Vec<_>>();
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
            carried_from: (attempt < workflow.attempt)
                .then(|| (attempt, RunId::attempt(workflow.run, attempt))),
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

    Jobs { key: workflow.job.clone().unwrap_or_default(), latest }
}

fn own_name<'a>(workflow: &Workflow, listed: &'a [WorkflowJob]) -> Option<&'a str> {
    let running = || {
        listed.iter().filter(|job| job.run_attempt == workflow.attempt && job.conclusion.is_none())
    };
    let only = |mut jobs: Vec<&'a WorkflowJob>| jobs.pop().filter(|_| jobs.is_empty());
    let on_this_runner =
        running().filter(|job| job.runner_name.is_some() && job.runner_name == workflow.runner);
    let has_key = |job: &&WorkflowJob| job.name.rsplit(" / ").next() == workflow.job.as_deref();
    let by_key = || only(running().filter(has_key).collect());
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

#[cfg(test)]
mod tests;
