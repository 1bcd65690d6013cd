//! A server that writes the note and sets a commit status itself.

use serde_json::{Value, json};

use crate::harness::github::BYPASS;
use crate::harness::gitlab::{GitLab, PROJECT, TOKEN, client_source, refusal};
use crate::harness::{FLUSH, Output, Project, Server, eventually};

const SECRET: &str = "a secret of the webhook";

struct Setup {
    project: Project,
    gitlab: GitLab,
    server: Server,
}

impl Setup {
    fn new() -> Self {
        let project = Project::java();
        let gitlab = GitLab::start(&project.git("rev-parse topic"));
        let project = project.configure(&format!(
            "[gitlab]\nproject = '{PROJECT}'\napi_url = '{}'\npoll_seconds = 86400",
            gitlab.api_url
        ));
        let secrets = [("GITLAB_TOKEN", TOKEN), ("FLAKEGATE_GITLAB_WEBHOOK_SECRET", SECRET)];
        let server = project.start(project.serve_command().args(["--repo", "repo"]).envs(secrets));
        Self { project, gitlab, server }
    }

    fn check(&self, flags: &str, outcome: char) -> Output {
        self.server
            .run(&format!("check --pr 1 {flags} {}", self.project.report(&[(FLUSH, outcome)])))
    }

    fn deliver(&self, project: &str, secret: &str) -> u16 {
        let event = json!({
            "object_kind": "merge_request",
            "project": { "path_with_namespace": project },
            "object_attributes": { "iid": 1, "action": "update" },
        });
        client_source::check("MergeEvent", &event).unwrap();
        self.server
            .http(
                "POST /v1/gitlab/webhook",
                &[&format!("X-Gitlab-Token: {secret}")],
                &event.to_string(),
            )
            .0
    }

    /// Waits for this many statuses, and returns the last with where it was posted.
    #[track_caller]
    fn status(&self, count: usize) -> (String, Value) {
        eventually("the status is set", || self.gitlab.state().statuses.len() == count);
        self.gitlab.state().statuses[count - 1].clone()
    }
}

#[test]
fn it_sets_a_status_and_the_bypass_label_takes_effect_at_once() {
    let setup = Setup::new();
    setup.gitlab.faults().instead(
        "POST /statuses",
        1,
        &refusal(409, "Another update is in progress"),
    );
    setup.check(&format!("--label {BYPASS}"), 'R').exits(1);
    let (place, status) = setup.status(1);
    assert_eq!(place, format!("7 {} null", setup.project.git("rev-parse topic")));
    assert_eq!(
        [&status["name"], &status["status"], &status["ref"]],
        ["flakegate/verdict", "failed", "topic"]
    );

    setup.gitlab.label("maintainer", BYPASS, true);
    assert_eq!([setup.deliver(PROJECT, "wrong"), setup.deliver("acme/other", SECRET)], [401, 200]);
    assert_eq!(setup.deliver(PROJECT, SECRET), 200);
    assert_eq!(setup.status(2).1["status"], "success");
    eventually("the note is up to date", || {
        setup.gitlab.notes().concat().contains("which `maintainer` applied")
    });
    setup.gitlab.shows("flakegate passes");
    assert!(!setup.server.log().contains(TOKEN));
}

#[test]
fn the_status_joins_the_pipeline_of_the_merged_result() {
    let setup = Setup::new();
    let merged = "e".repeat(40);
    setup.gitlab.state().head_pipeline =
        json!({ "id": 90, "project_id": 7, "sha": merged, "ref": "refs/merge-requests/1/merge" });
    setup.check("", 'P').exits(0);
    assert_eq!(setup.status(1).0, format!("7 {merged} 90"));
    assert_eq!(setup.gitlab.notes(), [""; 0]);
}

#[test]
fn a_forks_own_pipeline_takes_no_status_and_holds_up_no_note() {
    let setup = Setup::new();
    setup.gitlab.state().is_fork = true;
    setup.check("", 'F').exits(1);
    eventually("it has given the status up", || setup.server.log().contains("gets no status"));
    setup.gitlab.shows("flakegate blocks");
}
