//! The routes of a repository with several pull requests and a merge queue. These routes replace
//! the usual routes once `State::pulls` is not empty.

use jiff::Timestamp;
use serde_json::{Value, json};

use super::description::Operation;
use super::routes::page;
use super::{GitHub, REPOSITORY, State, refusal};
use crate::harness::web::{Request, Response};
use crate::harness::{Output, isolated};

pub const WRITER: &str = "maintainer";

impl GitHub {
    pub fn open_pull(&self, number: u64, head: &str) {
        let pull = json!({
            "number": number,
            "state": "open",
            "draft": false,
            "title": format!("Change {number}"),
            "labels": [],
            "head": { "sha": head, "ref": format!("topic-{number}"), "repo": { "full_name": REPOSITORY } },
            "base": { "ref": "main" },
        });
        self.state().pulls.insert(number, pull);
    }

    pub fn label_pull(&self, number: u64, login: &str, label: &str) {
        let mut state = self.state();
        let labels = state.pulls.get_mut(&number).unwrap()["labels"].as_array_mut().unwrap();
        labels.retain(|own| own["name"] != label);
        labels.push(json!({ "name": label }));
        let event = json!({ "id": state.next_id(), "event": "labeled", "actor": { "login": login }, "label": { "name": label }, "created_at": now() });
        state.pull_events.push((number, event));
    }

    /// Adds an event to the pull request, dated a minute from now, such as `head_ref_force_pushed`.
    pub fn rewrite_pull(&self, number: u64, event: &str) {
        let mut state = self.state();
        let at = format!("{:.0}", Timestamp::now() + jiff::SignedDuration::from_mins(1));
        let event = json!({ "id": state.next_id(), "event": event, "created_at": at });
        state.pull_events.push((number, event));
    }

    pub fn say(&self, number: u64, login: &str, body: &str) {
        comment(&mut self.state(), number, login, body);
    }

    /// The body of the pull request's comment that contains `text`, or an empty string.
    pub fn comment_with(&self, number: u64, text: &str) -> String {
        let own = comments_of(&self.state(), number);
        own.iter()
            .filter_map(|comment| comment["body"].as_str())
            .find(|body| body.contains(text))
            .unwrap_or_default()
            .to_owned()
    }
}

pub fn answer(
    state: &mut State,
    route: &str,
    operation: &Operation,
    request: &Request,
    login: &str,
) -> Option<Response> {
    let number = || {
        ["pull_number", "issue_number"]
            .iter()
            .find_map(|name| operation.parameters.get(*name)?.parse::<u64>().ok())
            .unwrap()
    };
    if route.starts_with("GET /pulls") {
        follow_branches(state);
    }
    let done = |body: &Value| Response::json(200, body);
    Some(match route {
        "GET /pulls" => page(
            request,
            None,
            &state
                .pulls
                .values()
                .filter(|pull| pull["state"] == "open")
                .cloned()
                .collect::<Vec<_>>(),
        ),
        "GET /pulls/{pull_number}" => done(&state.pulls[&number()]),
        "PATCH /pulls/{pull_number}" => {
            state.pulls.get_mut(&number())?["state"] = request.json()["state"].clone();
            done(&state.pulls[&number()])
        }
        "GET /issues/{issue_number}/events" => {
            let own = state.pull_events.iter().filter(|(of, _)| *of == number());
            page(request, None, &own.map(|(_, event)| event.clone()).collect::<Vec<_>>())
        }
        "DELETE /issues/{issue_number}/labels/{name}" => {
            state.pulls.get_mut(&number())?["labels"] = json!([]);
            done(&json!([]))
        }
        "GET /issues/comments" => page(request, None, &state.comments),
        "GET /issues/{issue_number}/comments" => page(request, None, &comments_of(state, number())),
        "POST /issues/{issue_number}/comments" => {
            Response::json(201, &comment(state, number(), login, request.json()["body"].as_str()?))
        }
        "GET /collaborators/{username}/permission" => {
            match operation.parameters["username"].as_str() {
                WRITER => done(&json!({ "permission": "write" })),
                "triager" => done(&json!({ "permission": "read" })),
                _ => refusal(404, "Not Found"),
            }
        }
        "GET /branches/{branch}" => done(
            &json!({ "protection": { "required_status_checks": { "contexts": ["flakegate", "test"], "checks": [] } } }),
        ),
        "GET /rules/branches/{branch}" => page(request, None, &state.rules),
        "GET /commits/{ref}/check-runs" if !request.query().contains_key("check_name") => {
            let own = state.check_runs.iter().filter(|run| {
                run["head_sha"] == operation.parameters["ref"] && run["name"] != "flakegate"
            });
            page(request, Some("check_runs"), &own.cloned().collect::<Vec<_>>())
        }
        _ => return None,
    })
}

/// A pull request follows its branch. It is merged when a head that it already had reaches `main`,
/// and only closed if it is given a head that is there already.
fn follow_branches(state: &mut State) {
    let Some(remote) = &state.remote else { return };
    let git = |arguments: &[&str]| Output::of(isolated("git", remote).args(arguments));
    for pull in state.pulls.values_mut().filter(|pull| pull["state"] == "open") {
        let tip = git(&[
            "rev-parse",
            "--verify",
            &format!("refs/heads/{}", pull["head"]["ref"].as_str().unwrap()),
        ]);
        let Some(tip) = (tip.code == Some(0)).then(|| tip.stdout.trim()) else { continue };
        if git(&["merge-base", "--is-ancestor", tip, "main"]).code == Some(0) {
            (pull["state"], pull["merged_at"]) =
                (json!("closed"), json!((pull["head"]["sha"] == tip).then(now)));
        }
        pull["head"]["sha"] = tip.into();
    }
}

fn comment(state: &mut State, number: u64, login: &str, body: &str) -> Value {
    state.add_comment(login, body);
    let (comment, now) = (state.comments.last_mut().unwrap(), json!(now()));
    (comment["issue_url"], comment["created_at"], comment["updated_at"]) =
        (json!(issue_url(number)), now.clone(), now);
    comment.clone()
}

fn comments_of(state: &State, number: u64) -> Vec<Value> {
    state
        .comments
        .iter()
        .filter(|comment| comment["issue_url"] == issue_url(number))
        .cloned()
        .collect()
}

fn issue_url(number: u64) -> String {
    format!("https://github.example/api/v3/repos/{REPOSITORY}/issues/{number}")
}

fn now() -> String {
    format!("{:.0}", Timestamp::now())
}
