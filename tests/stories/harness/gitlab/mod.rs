//! A stateful fake of GitLab, with the project `acme/web/shop` and merge request 1.

pub mod client_source;
pub mod pipelines;
mod routes;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;

use serde_json::{Value, json};

use self::client_source::Call;
use super::faults::Faults;
use super::web::{self, Request, Response};

pub const PROJECT: &str = "acme/web/shop";
pub const PROJECT_ID: u64 = 7;
pub const FORK_ID: u64 = 8;
pub const TOKEN: &str = "glpat-of-the-project";
pub const BOT: &str = "project_7_bot_1f3a";
/// The token that replaces `TOKEN`. It has another user.
pub const NEW_TOKEN: &str = "glpat-of-next-year";
/// The token of a fork's owner, who may only read the project.
pub const STRANGERS_TOKEN: &str = "glpat-of-a-stranger";

pub struct GitLab {
    pub api_url: String,
    shared: Arc<(Mutex<State>, Faults)>,
}

/// The lists hold items in the API's format, oldest first.
#[derive(Default)]
pub struct State {
    pub head: String,
    pub is_fork: bool,
    pub head_pipeline: Value,
    pub notes: Vec<Value>,
    pub jobs: Vec<Value>,
    /// Each has the project, the commit and the pipeline that it was posted to.
    pub statuses: Vec<(String, Value)>,
    /// The lines of notes that GitLab would have run as commands.
    pub quick_actions: Vec<String>,
    pub access_level: u64,
    pub scope: &'static str,
    labels: BTreeSet<String>,
    label_events: Vec<Value>,
    violations: Vec<String>,
    last_id: u64,
}

impl GitLab {
    pub fn start(head: &str) -> Self {
        let state =
            State { head: head.to_owned(), access_level: 30, scope: "api", ..State::default() };
        let shared = Arc::new((Mutex::new(state), Faults::default()));
        let site = web::serve_plain({
            let shared = shared.clone();
            move |request| {
                let ((state, faults), name) =
                    (&*shared, format!("{} {}", request.method(), request.path()));
                faults.around(name.clone(), || {
                    let state = &mut *state.lock().unwrap();
                    checked_answer(state, &request).unwrap_or_else(|violation| {
                        state.violations.push(format!("{name}: {violation}"));
                        refusal(400, &violation)
                    })
                })
            }
        });
        Self { api_url: format!("{site}/api/v4"), shared }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.shared.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn faults(&self) -> &Faults {
        &self.shared.1
    }

    pub fn label(&self, username: &str, label: &str, is_applied: bool) {
        let mut state = self.state();
        state.labels.retain(|own| own != label);
        state.labels.extend(is_applied.then(|| label.to_owned()));
        let event = json!({
            "id": state.next_id(),
            "action": if is_applied { "add" } else { "remove" },
            "created_at": "2026-03-06T20:00:00.000Z",
            "user": user(username),
            "label": { "name": label },
        });
        state.label_events.push(event);
    }

    /// The bodies of the gate's notes.
    pub fn notes(&self) -> Vec<String> {
        let state = self.state();
        let own = state.notes.iter().filter(|note| note["author"]["username"] == BOT);
        own.map(|note| note["body"].as_str().unwrap().to_owned()).collect()
    }

    /// Asserts that the gate has exactly one note, and that it has this text.
    #[track_caller]
    pub fn shows(&self, text: &str) {
        let [note] = self.notes().try_into().unwrap();
        assert!(note.contains(text), "no `{text}` in:\n{note}");
    }
}

impl Drop for GitLab {
    fn drop(&mut self) {
        let violations = self.state().violations.clone();
        if thread::panicking() {
            return eprintln!("against GitLab's client: {violations:#?}");
        }
        assert!(violations.is_empty(), "against GitLab's client: {violations:#?}");
        self.faults().assert_all_met();
    }
}

impl State {
    pub fn add_note(&mut self, username: &str, body: &str) -> Value {
        let note = json!({ "id": self.next_id(), "author": user(username), "body": body, "system": false });
        self.notes.push(note.clone());
        note
    }

    pub fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }
}

fn checked_answer(state: &mut State, request: &Request) -> Result<Response, String> {
    let path = request.path().strip_prefix("/api/v4/").ok_or("the API's prefix is missing")?;
    // This route is newer than the client that Debian has.
    if path == "personal_access_tokens/self" {
        return Ok(Response::json(200, &json!({ "scopes": [state.scope] })));
    }
    let call = Call::find(request.method(), path)?;
    call.check_request(&request.query(), &request.json())?;
    let response = routes::answer(state, &call.route, request);
    if response.status < 300 {
        call.check_answer(&serde_json::from_slice(&response.body).unwrap_or_default())?;
    }
    Ok(response)
}

fn user(username: &str) -> Value {
    json!({ "id": username.bytes().map(u64::from).sum::<u64>(), "username": username })
}

pub fn refusal(status: u16, message: &str) -> Response {
    Response::json(status, &json!({ "message": message }))
}
