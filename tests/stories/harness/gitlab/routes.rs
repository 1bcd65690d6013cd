//! What the fake does for each route.

use serde_json::{Value, json};

use super::{
    BOT, FORK_ID, NEW_TOKEN, PROJECT, PROJECT_ID, STRANGERS_TOKEN, State, TOKEN, refusal, user,
};
use crate::harness::web::{Request, Response};

pub fn answer(state: &mut State, route: &str, request: &Request) -> Response {
    let username =
        match request.header("authorization").and_then(|value| value.strip_prefix("Bearer ")) {
            Some(TOKEN) => BOT,
            Some(NEW_TOKEN) => "project_7_bot_9c2e",
            Some(STRANGERS_TOKEN) => "stranger",
            _ => return refusal(401, "401 Unauthorized"),
        };
    let parts: Vec<&str> = request.path().split('/').skip(3).collect();
    let known = [PROJECT.replace('/', "%2F"), PROJECT_ID.to_string()];
    let is_visible = |project: &&str| {
        known.iter().any(|own| own == project)
            || (username == "stranger" && **project == FORK_ID.to_string())
    };
    if !parts.get(1).is_none_or(is_visible) {
        return refusal(404, "404 Project Not Found");
    }
    if request.method() != "GET" && (username == "stranger" || state.scope != "api") {
        return refusal(403, "403 Forbidden");
    }
    let (done, query) = (|body: &Value| Response::json(200, body), request.query());
    match (request.method(), route.trim_start_matches("projects/%s")) {
        ("GET", "user") => done(&user(username)),
        ("GET", "") => done(
            &json!({ "path_with_namespace": PROJECT, "permissions": { "project_access": { "access_level": state.access_level }, "group_access": null } }),
        ),
        ("GET", "/merge_requests") => page(request, vec![merge_request(state)]),
        ("GET", "/merge_requests/%d") if parts[3] == "1" => done(&merge_request(state)),
        ("GET", "/merge_requests/%d/resource_label_events") => {
            page(request, state.label_events.clone())
        }
        ("GET", "/merge_requests/%d/notes") => {
            let mut notes = state.notes.clone();
            if query.get("sort").is_none_or(|sort| sort != "asc") {
                notes.reverse();
            }
            page(request, notes)
        }
        ("POST", "/merge_requests/%d/notes") => {
            let body = note_body(state, request);
            Response::json(201, &state.add_note(username, &body))
        }
        (_, "/merge_requests/%d/notes/%d") => {
            change_note(state, request, parts[5].parse().unwrap())
        }
        ("GET", "/pipelines/%d/jobs") => {
            let mut jobs: Vec<Value> = state
                .jobs
                .iter()
                .rev()
                .filter(|job| job["pipeline"]["id"].as_u64() == parts[3].parse().ok())
                .cloned()
                .collect();
            let mut names = std::collections::BTreeSet::new();
            jobs.retain(|job| {
                names.insert(job["name"].to_string()) || query.contains_key("include_retried")
            });
            page(request, jobs)
        }
        ("GET", "/repository/commits/%s/statuses") => {
            let own = state
                .statuses
                .iter()
                .filter(|(_, status)| status["sha"] == parts[4] && status["ref"] == query["ref"]);
            page(request, own.map(|(_, status)| status.clone()).collect())
        }
        ("POST", "/statuses/%s") => {
            let given = request.json();
            if state.jobs.iter().any(|job| job["name"] == given["name"]) {
                return refusal(400, "Name has already been taken");
            }
            let status = json!({
                "id": state.next_id(), "sha": parts[3], "ref": given["ref"], "name": given["name"],
                "status": given["state"], "description": given["description"],
            });
            state.statuses.push((
                format!("{} {} {}", parts[1], parts[3], given["pipeline_id"]),
                status.clone(),
            ));
            Response::json(201, &status)
        }
        _ => refusal(404, "404 Not found"),
    }
}

fn merge_request(state: &State) -> Value {
    json!({
        "iid": 1, "title": "Mend the cart", "state": "opened", "draft": false, "sha": state.head,
        "source_branch": "topic", "target_branch": "main",
        "source_project_id": if state.is_fork { FORK_ID } else { PROJECT_ID }, "target_project_id": PROJECT_ID,
        "author": user("author"), "labels": state.labels, "head_pipeline": state.head_pipeline,
        "web_url": format!("https://gitlab.example/{PROJECT}/-/merge_requests/1"),
    })
}

fn change_note(state: &mut State, request: &Request, id: u64) -> Response {
    let Some(at) = state.notes.iter().position(|note| note["id"] == id) else {
        return refusal(404, "404 Note Not Found");
    };
    if request.method() == "DELETE" {
        state.notes.remove(at);
        return Response::json(204, &Value::Null);
    }
    state.notes[at]["body"] = note_body(state, request).into();
    Response::json(200, &state.notes[at])
}

/// GitLab takes the commands out of a note, and trims it.
fn note_body(state: &mut State, request: &Request) -> String {
    let body = request.json()["body"].as_str().unwrap().replace('\r', "");
    let (commands, text): (Vec<&str>, Vec<&str>) =
        body.lines().partition(|line| line.starts_with('/'));
    state.quick_actions.extend(commands.into_iter().map(str::to_owned));
    text.join("\n").trim_end().to_owned()
}

fn page(request: &Request, items: Vec<Value>) -> Response {
    let query = request.query();
    let number = |name: &str, default: usize| {
        query.get(name).map_or(default, |value| value.parse().unwrap())
    };
    let (size, page) = (number("per_page", 20).min(100), number("page", 1));
    let next = if page * size < items.len() { (page + 1).to_string() } else { String::new() };
    let shown = items.into_iter().skip((page - 1) * size).take(size).collect();
    Response::json(200, &shown).with("x-next-page", &next)
}
