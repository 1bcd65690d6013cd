//! A server with a merge queue, the fake GitHub and a real repository.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::summary;
use crate::harness::github::{APP_ID, GitHub, REPOSITORY, app_key};
use crate::harness::teamcity::TOKEN;
use crate::harness::{FLUSH, Project, Server, eventually};

const SECRET: &str = "a secret of the webhook";
pub const LABEL: &str = "merge-queue";

pub struct Hub {
    pub project: Project,
    pub github: GitHub,
    pub server: Server,
}

impl Hub {
    /// `keys` is appended to the `[queue]` table of the configuration.
    pub fn new(keys: &str) -> Self {
        let github = GitHub::start("");
        let project = Project::with(&[("shared", "0\n")]).configure(&format!(
            "[server]\nremote = 'remote.git'\npublic_url = 'https://gate.invalid'\n[github]\nrepository = '{REPOSITORY}'\napi_url = '{}'\napp_id = {APP_ID}\n[queue]\nbranches = ['main']\n{keys}",
            github.api_url
        ));
        project.git("clone -q --bare . ../remote.git");
        project.git("-C ../remote.git config receive.denyNonFastForwards true");
        github.open_pull(99, &project.git("rev-parse main"));
        Self { server: serve(&project), project, github }
    }

    /// Pushes a commit to a pull request, and checks it with `result` as the outcome of its test.
    pub fn push(&self, number: u64, file: &str, result: char, flags: &str) {
        let branch = format!("topic-{number}");
        let head = self.project.on(&branch, || self.project.commit(&[(file, "x")]));
        self.project.git(&format!("push -q ../remote.git {branch}:refs/pull/{number}/head"));
        self.github.open_pull(number, &head);
        let report = self.project.report(&[(FLUSH, result)]);
        self.server
            .run(&format!("check --pr {number} --commit {head} {flags} {report}"))
            .exits((result == 'F').into());
    }

    pub fn webhook(&self, event: &str, mut payload: Value) {
        payload["repository"] = json!({ "full_name": REPOSITORY });
        assert_eq!(self.server.deliver(event, &payload, SECRET), 200);
    }

    /// The queue's branches on the remote, and their commits.
    pub fn branches(&self) -> BTreeMap<String, String> {
        let refs = self.project.git("-C ../remote.git for-each-ref --format=%(refname:short)=%(objectname) refs/heads/flakegate");
        refs.lines()
            .filter_map(|line| line.split_once('='))
            .map(|(name, commit)| (name.to_owned(), commit.to_owned()))
            .collect()
    }

    /// Finishes one of the queue's runs as CI would, and returns the run's commit.
    pub fn finish(&self, run: &str, conclusion: &str) -> String {
        let branch = format!("flakegate/queue/main/{run}");
        eventually(&branch, || self.branches().contains_key(&branch));
        let commit = self.branches()[&branch].clone();
        let id = self.github.state().next_id();
        self.github.state().check_runs.push(
            json!({ "id": id, "name": "test", "head_sha": commit, "conclusion": conclusion }),
        );
        self.webhook(
            "check_run",
            json!({ "action": "completed", "check_run": { "head_sha": commit } }),
        );
        commit
    }

    #[track_caller]
    pub fn comes_to(&self, expected: &str) {
        let is_there = || {
            summary(&self.server.run("queue status --base main --format json").exits(0).json())
                == expected
        };
        eventually(expected, is_there);
    }

    #[track_caller]
    pub fn tells(&self, number: u64, text: &str) {
        eventually(text, || self.github.comment_with(number, "Merge queue").contains(text));
    }

    pub fn files(&self) -> String {
        self.project.git("-C ../remote.git ls-tree --name-only main").replace('\n', " ")
    }
}

pub fn serve(project: &Project) -> Server {
    let secrets = [
        ("FLAKEGATE_GITHUB_APP_KEY", &*app_key()),
        ("FLAKEGATE_GITHUB_WEBHOOK_SECRET", SECRET),
        ("TEAMCITY_TOKEN", TOKEN),
    ];
    project.start(project.serve_command().envs(secrets))
}
