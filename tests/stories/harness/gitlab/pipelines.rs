//! A merge request's pipelines, with the jobs `test` and `gate`. Each job gets a new clone, with nothing
//! of any job before it. The clone has the merged result checked out.

use std::process::Command;
use std::sync::atomic::{AtomicU64, Ordering};

use jiff::Timestamp;
use serde_json::json;

use super::{FORK_ID, GitLab, PROJECT, PROJECT_ID, TOKEN};
use crate::harness::{FLUSH, Output, Project, components, flakegate, isolated};

pub struct Pipelines {
    pub project: Project,
    pub gitlab: GitLab,
    pipeline: AtomicU64,
}

impl Pipelines {
    /// The Java project, with this configuration on `main`, and a first pipeline.
    pub fn new(config: &str) -> Self {
        let (project, config) = (Project::java(), components::with_stock_under_test(config));
        project.on("main", || project.commit(&[("flakegate.toml", &config)]));
        let pipelines = Self { project, gitlab: GitLab::start(""), pipeline: AtomicU64::new(1000) };
        pipelines.push();
        pipelines
    }

    /// Pushes `topic` as it stands. That starts a pipeline, whose job `test` succeeds.
    pub fn push(&self) {
        self.project.git("update-ref refs/merge-requests/1/head topic");
        self.gitlab.state().head = self.project.git("rev-parse topic");
        self.pipeline.fetch_add(1, Ordering::Relaxed);
        self.run_job("test", "success");
    }

    /// Runs or retries a job, and returns its id. `outcome` is a status, or the reason for a failure.
    pub fn run_job(&self, name: &str, outcome: &str) -> u64 {
        let mut state = self.gitlab.state();
        let id = state.next_id();
        let time =
            |second| Timestamp::from_second(i64::try_from(id).unwrap() * 60 + second).unwrap();
        let has_failed = outcome.contains('_');
        state.jobs.push(json!({
            "id": id, "name": name, "pipeline": { "id": self.pipeline.load(Ordering::Relaxed) },
            "status": if has_failed { "failed" } else { outcome }, "failure_reason": has_failed.then_some(outcome),
            "started_at": time(0), "finished_at": (outcome != "running").then(|| time(30)),
            "allow_failure": name != "gate", "artifacts": if name == "test" { json!([{ "file_type": "junit" }]) } else { json!([]) },
        }));
        id
    }

    /// Starts a job on a new runner, and gives `program` there.
    pub fn job(&self, name: &str, program: &str) -> Command {
        let (project, id) = (&self.project, self.run_job(name, "running"));
        let (checkout, head) =
            (project.path(&format!("runner-{id}")), self.gitlab.state().head.clone());
        project.git(&format!("clone -q --no-local --no-checkout . {}", checkout.display()));
        let git = |arguments: &str| project.git(&format!("-C {} {arguments}", checkout.display()));
        git("checkout -q --detach origin/main");
        git(&format!("merge -q --no-ff -X theirs -m merge-{id} {head}"));
        let source = if self.gitlab.state().is_fork { FORK_ID } else { PROJECT_ID };

        let mut command = if program == "flakegate" {
            flakegate(&checkout)
        } else {
            isolated(program, &checkout)
        };
        command.envs([
            ("GITLAB_CI", "true"),
            ("GITLAB_TOKEN", TOKEN),
            ("CI_API_V4_URL", &self.gitlab.api_url),
            ("CI_COMMIT_SHA", &git("rev-parse HEAD")),
            ("CI_DEFAULT_BRANCH", "main"),
            ("CI_JOB_ID", &id.to_string()),
            ("CI_MERGE_REQUEST_EVENT_TYPE", "merged_result"),
            ("CI_MERGE_REQUEST_IID", "1"),
            ("CI_MERGE_REQUEST_PROJECT_ID", &PROJECT_ID.to_string()),
            ("CI_MERGE_REQUEST_PROJECT_PATH", PROJECT),
            ("CI_MERGE_REQUEST_SOURCE_BRANCH_NAME", "topic"),
            ("CI_MERGE_REQUEST_SOURCE_BRANCH_SHA", &head),
            ("CI_MERGE_REQUEST_SOURCE_PROJECT_ID", &source.to_string()),
            ("CI_MERGE_REQUEST_TARGET_BRANCH_NAME", "main"),
            ("CI_PIPELINE_ID", &self.pipeline.load(Ordering::Relaxed).to_string()),
            ("CI_PROJECT_DIR", &checkout.display().to_string()),
            ("CI_PROJECT_ID", &PROJECT_ID.to_string()),
        ]);
        command
    }

    /// The job `gate`, which checks `test`'s reports with this outcome of `flush`.
    pub fn gate(&self, outcome: char) -> Command {
        let mut gate = self.job("gate", "flakegate");
        gate.args([
            "check",
            "--format",
            "json",
            &format!("test={}", self.project.report(&[(FLUSH, outcome)])),
        ]);
        gate
    }

    #[track_caller]
    pub fn findings(&self, outcome: char) -> String {
        Output::of(&mut self.gate(outcome)).findings()
    }

    /// Retries `test` and then `gate`, once for each outcome of `flush`. Returns the findings.
    pub fn retries(&self, outcomes: &str) -> Vec<String> {
        let retry = |outcome| {
            self.run_job("test", "success");
            self.findings(outcome)
        };
        outcomes.chars().map(retry).collect()
    }
}
