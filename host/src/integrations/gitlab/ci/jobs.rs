//! The jobs of a pipeline. GitLab retries single jobs, so an attempt is one start of the gate's job.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Deserialize;

use crate::integrations::ci::jobs::{Execution, Jobs};
use crate::integrations::gitlab::{GitLab, GitLabError};
use crate::integrations::http::Method;
use crate::model::{Problem, RunId};

pub struct PipelineJobs {
    pipeline: u64,
    /// Oldest first, with the jobs that were retried.
    listed: Vec<PipelineJob>,
    own: usize,
}

#[derive(Deserialize)]
struct PipelineJob {
    id: u64,
    name: String,
    #[serde(default)]
    status: String,
    failure_reason: Option<String>,
    #[serde(default, rename = "allow_failure")]
    may_fail: bool,
    started_at: Option<Timestamp>,
    finished_at: Option<Timestamp>,
    #[serde(default)]
    artifacts: Vec<Artifact>,
}

#[derive(Deserialize)]
struct Artifact {
    file_type: String,
}

impl PipelineJobs {
    /// Returns `None` if the pipeline does not list the job.
    pub fn read(
        gitlab: &GitLab,
        project: &str,
        pipeline: u64,
        job: u64,
    ) -> Result<Option<Self>, GitLabError> {
        let request =
            gitlab.request_in(project, Method::GET, &["pipelines", &pipeline.to_string(), "jobs"]);
        let mut listed: Vec<PipelineJob> =
            gitlab.list("read the pipeline's jobs", &request.query("include_retried", "true"))?;
        listed.sort_by_key(|job| job.id);
        Ok(listed.iter().position(|own| own.id == job).map(|own| Self { pipeline, listed, own }))
    }

    pub fn run_id(&self) -> RunId {
        RunId::attempt(
            self.pipeline,
            self.earlier_attempts().last().map_or(1, |(attempt, _)| attempt + 1),
        )
    }

    pub fn latest(&self) -> Jobs {
        let own = &self.listed[self.own];
        let execution = |job: &PipelineJob| {
            let mut seen_by = self.earlier_attempts().filter(|(_, gate)| job.ended_before(gate));
            let problem = job.problem();
            let has_reports = job.artifacts.iter().any(|artifact| artifact.file_type == "junit");
            Execution {
                name: with_entry_in_brackets(&job.name),
                carried_from: seen_by
                    .next()
                    .map(|(attempt, _)| (attempt, RunId::attempt(self.pipeline, attempt))),
                problem,
                is_skipped: matches!(job.status.as_str(), "skipped" | "manual"),
                is_own: job.id == own.id,
                may_have_left_reports: job.id == own.id
                    || (job.ended_before(own)
                        && (has_reports
                            || problem.is_some_and(|problem| {
                                !job.may_fail || problem != Problem::ExitCode
                            }))),
            }
        };
        // A job that was retried after the gate's job began has not given it any reports.
        let is_later = |job: &&PipelineJob| {
            job.id > own.id && (job.name == own.name || !job.ended_before(own))
        };
        let (later, earlier): (Vec<_>, Vec<_>) = self.listed.iter().partition(is_later);
        let by_name: BTreeMap<&str, &PipelineJob> =
            later.into_iter().chain(earlier).map(|job| (job.name.as_str(), job)).collect();
        Jobs { key: String::new(), latest: by_name.into_values().map(execution).collect() }
    }

    /// The earlier starts of the gate's job, each with its number.
    fn earlier_attempts(&self) -> impl Iterator<Item = (u32, &PipelineJob)> {
        let name = &self.listed[self.own].name;
        (1..).zip(self.listed[..self.own].iter().filter(move |job| job.name == *name))
    }
}

impl PipelineJob {
    fn ended_before(&self, other: &Self) -> bool {
        self.finished_at.zip(other.started_at).is_some_and(|(end, start)| end <= start)
            && self.id != other.id
    }

    fn problem(&self) -> Option<Problem> {
        match (self.status.as_str(), self.failure_reason.as_deref()) {
            ("canceled" | "canceling", _) => Some(Problem::Cancelled),
            ("failed", Some(reason)) if reason.contains("timeout") => Some(Problem::Timeout),
            ("failed", None | Some("script_failure")) => Some(Problem::ExitCode),
            ("failed", _) => Some(Problem::Crash),
            _ => None,
        }
    }
}

/// GitLab writes `it 1/3` for a parallel job, and `it: [pg, 14]` for an entry of a matrix.
fn with_entry_in_brackets(name: &str) -> String {
    let of_matrix = || name.strip_suffix(']')?.split_once(": [");
    let of_parallel = || {
        let (job, share) = name.rsplit_once(' ')?;
        let (index, total) = share.split_once('/')?;
        (index.parse::<u32>().is_ok() && total.parse::<u32>().is_ok()).then_some((job, index))
    };
    of_matrix()
        .or_else(of_parallel)
        .map_or_else(|| name.to_owned(), |(job, entry)| format!("{job} ({entry})"))
}
