//! A workflow with the jobs `test` and `gate`, on hosted runners: each step gets a new clone, with
//! nothing of any run before it.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;

use jiff::Timestamp;
use serde_json::{Value, json};

use super::github::{self, GitHub, REPOSITORY, WORKFLOW_TOKEN};
use super::{FLUSH, Output, Project, components, flakegate, isolated};

pub struct Actions {
    pub project: Project,
    pub github: GitHub,
    run: Mutex<Run>,
}

#[derive(Clone, Default)]
pub struct Run {
    id: u64,
    attempt: u32,
    event: &'static str,
    /// The event's payload from when the run first started.
    payload: Value,
    /// The commit to test, and whether to merge it into `main` first.
    commit: (String, bool),
}

/// A machine with a checkout, on which a step can run.
pub struct Runner {
    pub folder: PathBuf,
    variables: Vec<(&'static str, String)>,
}

impl Actions {
    /// The Java project, with this configuration on `main`, and a first run of its pull request.
    pub fn new(config: &str) -> Self {
        let project = Project::java();
        let actions = Self { github: GitHub::start(""), project, run: Mutex::default() };
        actions.merge_config(config);
        actions.push();
        actions
    }

    pub fn merge_config(&self, config: &str) {
        let config = components::with_stock_under_test(config);
        self.project.on("main", || self.project.commit(&[("flakegate.toml", &config)]));
    }

    /// Pushes `topic` as it stands, which starts a run.
    pub fn push(&self) {
        let head = self.project.git("rev-parse topic");
        let mut state = self.github.state();
        state.head.clone_from(&head);
        let payload =
            json!({ "pull_request": state.pull(), "repository": { "default_branch": "main" } });
        let id = state.next_id() + 1000;
        let repository = json!({ "full_name": state.head_repository() });
        state.runs.push(json!({ "id": id, "head_sha": head, "head_branch": "topic", "head_repository": repository }));
        drop(state);
        let payload = github::payload("pull-request-synchronize", payload);
        self.begin(Run { id, attempt: 0, event: "pull_request", payload, commit: (head, true) });
    }

    /// Starts a run of `main` for another event.
    pub fn trigger(&self, event: &'static str, mut payload: Value) {
        payload["repository"]["default_branch"] = "main".into();
        let id = self.github.state().next_id() + 1000;
        self.begin(Run {
            id,
            attempt: 0,
            event,
            payload,
            commit: (self.project.git("rev-parse main"), false),
        });
    }

    /// Ends the current run, and starts a `workflow_run` for it. The payload names no pull request.
    pub fn relay(&self) {
        let Run { id, attempt, event, commit: (commit, is_merged), .. } = self.current_run();
        let (branch, origin) = if is_merged {
            ("topic", self.github.state().head_repository().to_owned())
        } else {
            ("main", REPOSITORY.to_owned())
        };
        self.github.state().jobs.retain(|job| job["run_id"] != id || job["name"] != "gate");
        let ended = json!({
            "id": id, "run_attempt": attempt, "event": event, "head_sha": commit, "head_branch": branch,
            "head_repository": { "full_name": origin }, "pull_requests": [],
        });
        self.trigger(
            "workflow_run",
            github::payload("workflow-run-completed", json!({ "workflow_run": ended })),
        );
    }

    pub fn current_run(&self) -> Run {
        self.run.lock().unwrap().clone()
    }

    pub fn build_id(&self) -> String {
        let Run { id, attempt, .. } = self.current_run();
        format!("{id}/{attempt}")
    }

    /// Starts a new attempt of the given run, with all its jobs.
    pub fn begin(&self, run: Run) {
        *self.run.lock().unwrap() = run;
        self.rerun_all();
    }

    pub fn rerun_all(&self) {
        self.attempt(true);
    }

    pub fn rerun_gate(&self) {
        self.attempt(false);
    }

    /// Sets the conclusion of the job `test` in this attempt.
    pub fn conclude_test(&self, conclusion: &str) {
        let jobs = &mut self.github.state().jobs;
        jobs.iter_mut().rfind(|job| job["name"] == "test").unwrap()["conclusion"] =
            conclusion.into();
    }

    /// Adds jobs that ran in parallel with `test` in this attempt, each with its conclusion.
    pub fn add_jobs(&self, more: &[(&str, &str)]) {
        let jobs = &mut self.github.state().jobs;
        let mut job = jobs.iter().rfind(|job| job["name"] == "test").unwrap().clone();
        for (name, conclusion) in more {
            (job["name"], job["conclusion"]) = ((*name).into(), (*conclusion).into());
            jobs.push(job.clone());
        }
    }

    /// Runs `flakegate check` with no flags except the format.
    pub fn gate(&self, results: &[(&str, char)]) -> Output {
        self.runner().check(&self.project.report(results))
    }

    /// Re-runs all jobs once for each letter, with that outcome of `flush`. Returns the findings.
    pub fn reruns(&self, outcomes: &str) -> Vec<String> {
        let rerun = |outcome| {
            self.rerun_all();
            self.gate(&[(FLUSH, outcome)]).findings()
        };
        outcomes.chars().map(rerun).collect()
    }

    /// A new runner whose clone has the whole history, as with `fetch-depth: 0`.
    pub fn runner(&self) -> Runner {
        let Run { id, attempt, event, payload, commit: (commit, is_merged) } = self.current_run();
        let folder = self.project.path(&format!("runner-{}", self.project.next()));
        let checkout = folder.join("checkout");
        fs::create_dir_all(folder.join("temp")).unwrap();
        fs::write(folder.join("event.json"), payload.to_string()).unwrap();

        let git =
            |arguments: &str| self.project.git(&format!("-C {} {arguments}", checkout.display()));
        self.project.git(&format!("clone -q --no-local --no-checkout . {}", checkout.display()));
        git(&format!("checkout -q --detach {}", if is_merged { "origin/main" } else { &commit }));
        if is_merged {
            git(&format!("merge -q --no-ff -X theirs -m merge-{} {commit}", self.project.next()));
        }
        let file = |name: &str| folder.join(name).display().to_string();
        let variables = vec![
            ("GITHUB_ACTIONS", "true".to_owned()),
            ("GITHUB_API_URL", self.github.api_url.clone()),
            ("GITHUB_SERVER_URL", "https://github.example".to_owned()),
            ("GITHUB_REPOSITORY", REPOSITORY.to_owned()),
            ("GITHUB_TOKEN", WORKFLOW_TOKEN.to_owned()),
            ("GITHUB_EVENT_NAME", event.to_owned()),
            ("GITHUB_EVENT_PATH", file("event.json")),
            (
                "GITHUB_REF",
                if is_merged { "refs/pull/1/merge" } else { "refs/heads/main" }.to_owned(),
            ),
            ("GITHUB_BASE_REF", if is_merged { "main" } else { "" }.to_owned()),
            ("GITHUB_SHA", git("rev-parse HEAD")),
            ("GITHUB_RUN_ID", id.to_string()),
            ("GITHUB_RUN_ATTEMPT", attempt.to_string()),
            ("GITHUB_JOB", "gate".to_owned()),
            ("GITHUB_WORKSPACE", checkout.display().to_string()),
            ("GITHUB_OUTPUT", file("outputs")),
            ("GITHUB_STEP_SUMMARY", file("summary")),
            ("RUNNER_TEMP", file("temp")),
            ("GOOGLE_OAUTH_ACCESS_TOKEN", super::bigquery::TOKEN.to_owned()),
        ];
        Runner { folder, variables }
    }

    /// A job that is not run again is listed under the new attempt with its old times.
    fn attempt(&self, runs_tests: bool) {
        let mut run = self.run.lock().unwrap();
        let mut state = self.github.state();
        let earlier = |job: &&mut Value| job["run_id"] == run.id;
        for job in state.jobs.iter_mut().filter(earlier).filter(|job| job["conclusion"].is_null()) {
            (job["status"], job["conclusion"]) = ("completed".into(), "failure".into());
        }
        let carried = state
            .jobs
            .iter()
            .rfind(|job| job["run_id"] == run.id && job["name"] == "test")
            .cloned();
        run.attempt = carried
            .as_ref()
            .map_or(1, |job| u32::try_from(job["run_attempt"].as_u64().unwrap()).unwrap() + 1);

        let time = |minute: i64| {
            Timestamp::from_second((i64::from(run.attempt) * 60 + minute) * 60).unwrap()
        };
        let ran = json!({ "name": "test", "status": "completed", "conclusion": "success", "started_at": time(0), "completed_at": time(5) });
        let gate = json!({ "name": "gate", "status": "in_progress", "conclusion": null, "started_at": time(6), "completed_at": null });
        for mut job in [carried.filter(|_| !runs_tests).unwrap_or(ran), gate] {
            (job["runner_name"], job["labels"]) = ("Runner".into(), json!(["ubuntu-latest"]));
            (job["run_id"], job["run_attempt"]) = (run.id.into(), run.attempt.into());
            state.jobs.push(job);
        }
    }
}

impl Runner {
    pub fn checkout(&self) -> PathBuf {
        self.folder.join("checkout")
    }

    /// The words of `command` are separated by spaces.
    pub fn flakegate(&self, command: &str) -> Command {
        let mut flakegate = flakegate(&self.checkout());
        flakegate.envs(self.variables.clone()).args(command.split_whitespace());
        flakegate
    }

    pub fn program(&self, name: &str) -> Command {
        let mut program = isolated(name, &self.checkout());
        program.envs(self.variables.clone());
        program
    }

    pub fn check(&self, arguments: &str) -> Output {
        Output::of(&mut self.flakegate(&format!("check --format json {arguments}")))
    }

    pub fn summary(&self) -> String {
        fs::read_to_string(self.folder.join("summary")).unwrap()
    }

    pub fn outputs(&self) -> BTreeMap<String, String> {
        let lines = fs::read_to_string(self.folder.join("outputs")).unwrap();
        let pair = |line: &str| {
            line.split_once('=').map(|(name, value)| (name.into(), value.into())).unwrap()
        };
        lines.lines().map(pair).collect()
    }
}
