//! What the fake does for each route.

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use super::description::Operation;
use super::{
    APP_LOGIN, PERSONAL_TOKEN, State, WORKFLOW_LOGIN, WORKFLOW_TOKEN, app, pulls, refusal,
};
use crate::harness::web::{Request, Response};

const MAX_TEXT_CHARS: usize = 65_535;

pub fn answer(state: &mut State, operation: &Operation, request: &Request) -> Response {
    let token = request.header("authorization").and_then(|value| value.strip_prefix("Bearer "));
    let route = operation.name.replace("/repos/{owner}/{repo}", "");
    if route.contains("/app") || route.contains("/installation") {
        return if token.is_some_and(app::is_valid_jwt) {
            as_app(state, &route)
        } else {
            refusal(401, "Bad JWT")
        };
    }
    let login = match token.unwrap_or_default() {
        WORKFLOW_TOKEN => WORKFLOW_LOGIN,
        PERSONAL_TOKEN => "operator",
        token if state.app_tokens.iter().any(|good| good == token) => APP_LOGIN,
        // Echo the token, as a proxy might.
        token => return refusal(401, &format!("Bad credentials: {token}")),
    };
    if !state.pulls.is_empty()
        && let Some(response) = pulls::answer(state, &route, operation, request, login)
    {
        return response;
    }
    let is_other =
        |name: &str, own: &str| operation.parameters.get(name).is_some_and(|given| given != own);
    if is_other("owner", "acme") || is_other("repo", "shop") || is_other("pull_number", "1") {
        return refusal(404, "Not Found");
    }
    let is_app = login.ends_with("[bot]");
    let is_for_others = if is_app { route == "GET /user" } else { route == "POST /check-runs" };
    if is_for_others || state.withheld.contains(&permission(&route).as_str()) {
        return refusal(403, "Resource not accessible by integration");
    }
    let is_too_long = |pointer| {
        request
            .json()
            .pointer(pointer)
            .and_then(Value::as_str)
            .is_some_and(|text| text.chars().count() > MAX_TEXT_CHARS)
    };
    if ["/body", "/output/summary", "/output/text"].into_iter().any(is_too_long) {
        return refusal(422, "Validation Failed");
    }
    match request.method() {
        "GET" => read(state, &route, operation, request, login),
        _ => write(state, &route, operation, &request.json(), login),
    }
}

pub fn last_editor(state: &State, request: &Value) -> Response {
    let id = &request["variables"]["id"];
    let comment = state.comments.iter().find(|comment| comment["node_id"] == *id).unwrap();
    let editor =
        state.editors.get(&id.to_string()).map(|login| match login.strip_suffix("[bot]") {
            Some(slug) => json!({ "__typename": "Bot", "login": slug }),
            None => json!({ "__typename": "User", "login": login }),
        });
    Response::json(
        200,
        &json!({ "data": { "node": { "body": comment["body"], "editor": editor } } }),
    )
}

fn permission(route: &str) -> String {
    let area = ["actions", "check", "statuses"].into_iter().find(|area| route.contains(area));
    let level = if route.starts_with("GET") { "read" } else { "write" };
    format!("{}: {level}", area.unwrap_or("pull-requests").replace("check", "checks"))
}

fn as_app(state: &mut State, route: &str) -> Response {
    match route {
        "GET /app" => Response::json(200, &json!({ "slug": APP_LOGIN.replace("[bot]", "") })),
        "GET /installation" => {
            let level = |name: &str| {
                let is_withheld =
                    |level| state.withheld.contains(&format!("{name}: {level}").as_str());
                (!is_withheld("read")).then(|| {
                    (name.to_owned(), json!(if is_withheld("write") { "read" } else { "write" }))
                })
            };
            let names = ["checks", "pull_requests", "issues", "contents", "statuses"];
            let permissions: Value = names.into_iter().filter_map(level).collect();
            Response::json(200, &json!({ "id": 5, "permissions": permissions }))
        }
        _ => {
            let token = format!("ghs_issued-{}", state.next_id());
            state.app_tokens.push(token.clone());
            let expires_at = Timestamp::now() + SignedDuration::from_hours(1);
            Response::json(201, &json!({ "token": token, "expires_at": expires_at }))
        }
    }
}

fn read(
    state: &State,
    route: &str,
    operation: &Operation,
    request: &Request,
    login: &str,
) -> Response {
    let (query, given) = (request.query(), |name: &str| operation.parameters[name].as_str());
    let wants_all = query.get("filter").is_some_and(|filter| filter == "all");
    let select = |items: &[Value], is_wanted: &dyn Fn(&Value) -> bool| -> Vec<Value> {
        items.iter().filter(|item| is_wanted(item)).cloned().collect()
    };
    let newest_first = |items: Vec<Value>| items.into_iter().rev().collect::<Vec<_>>();
    match route {
        "GET /user" => Response::json(200, &json!({ "login": login })),
        "GET /branches" => page(request, None, &[]),
        "GET /pulls" => {
            let head = format!("{}:topic", state.head_repository().split('/').next().unwrap());
            page(
                request,
                None,
                &select(&[state.pull()], &|_| query.get("head").is_none_or(|given| *given == head)),
            )
        }
        "GET /pulls/{pull_number}" => Response::json(200, &state.pull()),
        "GET /issues" => page(
            request,
            None,
            &select(&state.issues, &|issue| {
                issue["state"] == query["state"] && issue["user"]["login"] == query["creator"]
            }),
        ),
        "GET /issues/{issue_number}/events" => page(request, None, &state.events),
        "GET /issues/{issue_number}/comments" => page(request, None, &state.comments),
        "GET /actions/runs" => {
            let runs = select(&state.runs, &|run| {
                query.get("branch").is_none_or(|name| run["head_branch"] == *name)
            });
            page(request, Some("workflow_runs"), &newest_first(runs))
        }
        "GET /actions/runs/{run_id}/jobs" => {
            let jobs =
                select(&state.jobs, &|job| job["run_id"].as_u64() == given("run_id").parse().ok());
            let latest = jobs.last().map(|job| job["run_attempt"].clone()).unwrap_or_default();
            page(
                request,
                Some("jobs"),
                &select(&jobs, &|job| wants_all || job["run_attempt"] == latest),
            )
        }
        "GET /commits/{ref}/check-runs" => {
            let runs = select(&state.check_runs, &|run| {
                run["head_sha"] == given("ref") && run["name"] == query["check_name"]
            });
            let mut runs = newest_first(runs);
            runs.truncate(if wants_all { usize::MAX } else { 1 });
            for run in &mut runs {
                run["output"].as_object_mut().unwrap().remove("annotations");
            }
            page(request, Some("check_runs"), &runs)
        }
        "GET /commits/{ref}/statuses" => page(
            request,
            None,
            &newest_first(select(&state.statuses, &|status| status["url"] == given("ref"))),
        ),
        _ => refusal(501, "the fake has no such route"),
    }
}

fn write(
    state: &mut State,
    route: &str,
    operation: &Operation,
    body: &Value,
    login: &str,
) -> Response {
    let mut item = body.clone();
    match route {
        "POST /issues/{issue_number}/comments" => {
            Response::json(201, &state.add_comment(login, body["body"].as_str().unwrap()))
        }
        "PATCH /issues/comments/{comment_id}" | "DELETE /issues/comments/{comment_id}" => {
            let id = operation.parameters["comment_id"].parse().ok();
            let Some(at) = state.comments.iter().position(|comment| comment["id"].as_u64() == id)
            else {
                return refusal(404, "Not Found");
            };
            if body.is_null() {
                state.comments.remove(at);
                return Response::json(204, body);
            }
            state.comments[at]["body"] = body["body"].clone();
            state.editors.insert(state.comments[at]["node_id"].to_string(), login.to_owned());
            Response::json(200, &state.comments[at])
        }
        "POST /issues" => {
            let number = state.next_id() + 100;
            state.issues.push(json!({ "number": number, "state": "open", "title": body["title"], "body": body["body"], "user": { "login": login } }));
            Response::json(201, state.issues.last().unwrap())
        }
        "PATCH /issues/{issue_number}" => {
            let number = operation.parameters["issue_number"].parse().ok();
            let issue =
                state.issues.iter_mut().find(|issue| issue["number"].as_u64() == number).unwrap();
            issue["state"] = body["state"].clone();
            Response::json(200, issue)
        }
        "POST /actions/runs/{run_id}/cancel" => {
            let id = operation.parameters["run_id"].parse().ok();
            let run = state.runs.iter_mut().find(|run| run["id"].as_u64() == id).unwrap();
            (run["status"], run["conclusion"]) = ("completed".into(), "cancelled".into());
            Response::json(202, &json!({}))
        }
        "POST /check-runs" => {
            (item["id"], item["app"]) =
                (state.next_id().into(), json!({ "slug": login.replace("[bot]", "") }));
            state.check_runs.push(item.clone());
            Response::json(201, &json!({ "id": item["id"] }))
        }
        "POST /statuses/{sha}" => {
            item["url"] = operation.parameters["sha"].as_str().into();
            state.statuses.push(item.clone());
            Response::json(201, &item)
        }
        _ => refusal(501, "the fake has no such route"),
    }
}

/// `wrapper` names the field that holds the items, if the list is in an object.
pub fn page(request: &Request, wrapper: Option<&str>, items: &[Value]) -> Response {
    let mut query = request.query();
    let number = |name: &str, default: usize| {
        query.get(name).map_or(default, |value| value.parse().unwrap())
    };
    let (size, page) = (number("per_page", 30).min(100), number("page", 1));
    let shown: Value = items.iter().skip((page - 1) * size).take(size).cloned().collect();
    let body =
        wrapper.map_or(shown.clone(), |name| json!({ "total_count": items.len(), name: shown }));
    let response = Response::json(200, &body);
    if page * size >= items.len() {
        return response;
    }
    query.insert("page".to_owned(), (page + 1).to_string());
    let query = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(query).finish();
    let next = format!("http://{}{}?{query}", request.header("host").unwrap(), request.path());
    response.with("link", &format!(r#"<{next}>; rel="next""#))
}
