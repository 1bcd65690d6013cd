//! A stateful fake of GitHub Enterprise Server, with the repository `acme/shop` and pull request 1.

mod app;
mod description;
mod limits;
mod pulls;
mod routes;
mod rules;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;

use serde_json::{Value, json};

pub use self::app::{APP_ID, APP_LOGIN, app_key};
use self::description::Operation;
pub use self::description::payload;
pub use self::limits::HOURLY_LIMIT;
pub use self::pulls::WRITER;
use super::faults::Faults;
use super::web::{self, Request, Response};

pub const REPOSITORY: &str = "acme/shop";
pub const WORKFLOW_TOKEN: &str = "ghs_of-the-workflow";
pub const WORKFLOW_LOGIN: &str = "github-actions[bot]";
pub const PERSONAL_TOKEN: &str = "ghp_of-the-operator";
/// An installation token of the App, such as another step might have created.
pub const APP_TOKEN: &str = "ghs_of-the-app";
pub const BYPASS: &str = "ci:flaky-test-bypass";
pub const MARKER: &str = "<!-- new-flaky-tests-alert -->";

pub struct GitHub {
    pub api_url: String,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    faults: Faults,
    /// Each violation of GitHub's OpenAPI description.
    violations: Mutex<Vec<String>>,
}

/// The lists hold items in the API's format, oldest first.
#[derive(Default)]
pub struct State {
    pub head: String,
    pub title: String,
    pub is_fork: bool,
    pub labels: BTreeSet<String>,
    pub events: Vec<Value>,
    pub comments: Vec<Value>,
    pub issues: Vec<Value>,
    pub check_runs: Vec<Value>,
    pub statuses: Vec<Value>,
    pub runs: Vec<Value>,
    pub jobs: Vec<Value>,
    /// Who last edited each comment, by the comment's node id.
    editors: BTreeMap<String, String>,
    /// The permissions that the token lacks, such as `checks: write`.
    pub withheld: Vec<&'static str>,
    /// The App's valid tokens.
    pub app_tokens: Vec<String>,
    /// Pull requests by number. If there are any, they replace the single default pull request.
    pub pulls: BTreeMap<u64, Value>,
    pull_events: Vec<(u64, Value)>,
    pub unreviewed: Vec<u64>,
    /// What GraphQL says of each pull request, beside what it says of a clean one.
    pub reviews: BTreeMap<u64, Value>,
    /// The rules of the rulesets that apply to `main`.
    pub rules: Vec<Value>,
    /// `main`'s protection, as GraphQL's `refUpdateRule`.
    pub protection: Value,
    /// The bare repository, whose branches the pull requests then follow.
    pub remote: Option<PathBuf>,
    /// How many requests have counted against the hourly limits.
    pub counted: u64,
    last_id: u64,
}

impl GitHub {
    pub fn start(head: &str) -> Self {
        let shared = Arc::new(Shared::default());
        let site = web::serve_plain({
            let shared = shared.clone();
            move |request| {
                shared.answer(&request).unwrap_or_else(|violation| {
                    let line = format!("{} {}", request.method(), request.target());
                    shared.violations.lock().unwrap().push(format!("{line}: {violation}"));
                    refusal(400, &violation)
                })
            }
        });
        let github = Self { api_url: format!("{site}/api/v3"), shared };
        head.clone_into(&mut github.state().head);
        github.state().app_tokens.push(APP_TOKEN.to_owned());
        github
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.shared.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn faults(&self) -> &Faults {
        &self.shared.faults
    }

    pub fn label(&self, login: &str, label: &str, is_applied: bool) {
        let mut state = self.state();
        if is_applied {
            state.labels.insert(label.to_owned());
        } else {
            state.labels.remove(label);
        }
        let event = if is_applied { "labeled" } else { "unlabeled" };
        state.events.push(
            json!({ "event": event, "actor": { "login": login }, "label": { "name": label } }),
        );
    }

    /// The bodies of someone's comments.
    pub fn comments_by(&self, login: &str) -> Vec<String> {
        let state = self.state();
        let own = state.comments.iter().filter(|comment| comment["user"]["login"] == login);
        own.map(|comment| comment["body"].as_str().unwrap().to_owned()).collect()
    }

    /// The workflow's comment, of which there must be exactly one.
    #[track_caller]
    pub fn comment(&self) -> String {
        let [comment] = self.comments_by(WORKFLOW_LOGIN).try_into().unwrap();
        comment
    }

    /// Edits the workflow's comment, as anyone with write access can. `None` deletes the comment.
    pub fn tamper(&self, body: Option<&str>) {
        let State { comments, editors, .. } = &mut *self.state();
        let at =
            comments.iter().position(|comment| comment["user"]["login"] == WORKFLOW_LOGIN).unwrap();
        editors.insert(comments[at]["node_id"].to_string(), "author".to_owned());
        match body {
            Some(body) => comments[at]["body"] = body.into(),
            None => drop(comments.remove(at)),
        }
    }

    pub fn writes(&self) -> usize {
        ["POST", "PATCH", "DELETE"].iter().map(|method| self.faults().count(method)).sum()
    }
}

impl Drop for GitHub {
    fn drop(&mut self) {
        let violations = self.shared.violations.lock().unwrap().clone();
        if thread::panicking() {
            return eprintln!("against GitHub's description: {violations:#?}");
        }
        assert!(violations.is_empty(), "against GitHub's description: {violations:#?}");
        self.faults().assert_all_met();
    }
}

impl Shared {
    fn answer(&self, request: &Request) -> Result<Response, String> {
        let response = self.answer_in_full(request)?;
        Ok(limits::apply(&mut self.state.lock().unwrap(), request, response))
    }

    fn answer_in_full(&self, request: &Request) -> Result<Response, String> {
        if request.path() == "/api/graphql" {
            let is_about_rules =
                request.json()["query"].as_str().unwrap().contains("refUpdateRule");
            let answer = if is_about_rules { rules::answer } else { routes::last_editor };
            return Ok(answer(&self.state.lock().unwrap(), &request.json()));
        }
        let path = request.path().strip_prefix("/api/v3").ok_or("the API's prefix is missing")?;
        let operation = Operation::find(request.method(), path)?;
        operation.check_request(&request.query(), &request.json())?;
        for header in ["user-agent", "accept", "x-github-api-version"] {
            request.header(header).ok_or(format!("{header} is missing"))?;
        }
        let response = self.faults.around(operation.name.clone(), || {
            routes::answer(&mut self.state.lock().unwrap(), &operation, request)
        });
        if response.status >= 300 {
            return Ok(response);
        }
        let body = serde_json::from_slice(&response.body).unwrap_or_default();
        let whole =
            Response::json(response.status, &operation.complete_answer(response.status, body)?);
        Ok(Response { body: whole.body, ..response })
    }
}

impl State {
    pub fn add_comment(&mut self, login: &str, body: &str) -> Value {
        let id = self.next_id();
        let url = format!("https://github.example/{REPOSITORY}/pull/1#issuecomment-{id}");
        self.comments
            .push(json!({ "id": id, "node_id": format!("IC_{id}"), "html_url": url, "user": { "login": login }, "body": body }));
        self.comments.last().unwrap().clone()
    }

    pub fn pull(&self) -> Value {
        let labels: Value = self.labels.iter().map(|name| json!({ "name": name })).collect();
        json!({
            "number": 1,
            "title": self.title,
            "user": { "login": "author" },
            "labels": labels,
            // The repository is itself a fork. Its own pull requests must not count as forks.
            "head": { "sha": self.head, "ref": "topic", "repo": { "full_name": self.head_repository(), "fork": true } },
            "base": { "ref": "main" },
        })
    }

    pub fn head_repository(&self) -> &str {
        if self.is_fork { "stranger/shop" } else { REPOSITORY }
    }

    pub fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }
}

pub fn refusal(status: u16, message: &str) -> Response {
    Response::json(status, &json!({ "message": message }))
}
