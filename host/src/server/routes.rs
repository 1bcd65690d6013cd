//! The API. One table makes both the router and the OpenAPI document, so they cannot differ.

use std::sync::Arc;

use axum::extract::{Query, Request};
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{MethodFilter, get, on};
use axum::{Json, Router};
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;
use serde_json::{Value, json};

use super::access::Role;
use super::access::Role::{Admin, Ci, Signed};
use super::endpoint::{self, Handler, Input, Raw, json_content};
use super::organisation::Organisation;
use super::refusal::Refusal;
use super::target::{MEMBER_PATH, Target};
use super::{Served, dashboard, metrics};
use crate::engine::EngineError;
use crate::engine::watch::TriggerMode;
use crate::integrations::WEBHOOKS;
use crate::integrations::forge::Webhook;
use crate::model::api::{DecisionSummary, Failure, IssueQuery, RollbackQuery};
use crate::model::{Clock, PolicyName};
use crate::store::Database;

type Method = (MethodFilter, &'static str);
const GET: Method = (MethodFilter::GET, "get");
const POST: Method = (MethodFilter::POST, "post");
const PATCH: Method = (MethodFilter::PATCH, "patch");

pub fn router(organisation: &Arc<Organisation>) -> Router {
    let api = [decisions, policies, watching, flaky, queue, webhooks, repositories, health]
        .into_iter()
        .fold(Api::new(), |api, routes| routes(api));
    let mut router = api.finish(dashboard::routes::router());
    if organisation.only.is_none() {
        let without_slash = async |target: Target| Redirect::permanent(&target.mount.prefix);
        router = router
            .clone()
            .nest(MEMBER_PATH, router)
            .route(&format!("{MEMBER_PATH}/"), get(without_slash));
    }
    router.with_state(organisation.clone())
}

fn health(api: Api) -> Api {
    const TEXT: &str = "text/plain";
    api.add_public("/healthz", "Answers once the server has started", TEXT, |_| {
        Ok("ok\n".to_owned())
    })
    .add_public("/readyz", "Fails while the database is unavailable", TEXT, |organisation| {
        organisation.database.iter().try_for_each(Database::check)?;
        Ok("ok\n".to_owned())
    })
    .add_public("/metrics", "Prometheus metrics", metrics::CONTENT_TYPE, |organisation| {
        Ok(organisation.root.metrics.encode())
    })
}

fn repositories(api: Api) -> Api {
    api.add_at_root(
        GET,
        "/v1/repositories",
        Ci,
        "List an organisation's repositories",
        |target, ()| {
            if target.served().is_ok() {
                let message = "only the root of a server with several repositories lists them";
                return Err(Refusal::new(StatusCode::NOT_FOUND, message));
            }
            Ok(target.organisation.list())
        },
    )
}

fn decisions(api: Api) -> Api {
    api.add(POST, "/v1/runs", Ci, "Add a run to a branch's history", |served, _, Json(request)| {
        served.repository().record(request)
    })
    .add(POST, "/v1/decisions", Ci, "Judge a run of a pull request", |served, _, Json(request)| {
        served.check(request)
    })
    .add(
        POST,
        "/v1/attempts",
        Ci,
        "Ask which tests to run again before a run is judged",
        |served, _, Json(request)| served.repository().plan_attempts(request, None),
    )
    .add(GET, "/v1/decisions/{id}", Ci, "Read a decision's whole record", |served, id, ()| {
        served.repository().decision(id)
    })
    .add(POST, "/v1/decisions/{id}/replay", Ci, "Reproduce a decision", |served, id, ()| {
        Ok(DecisionSummary::from(&served.repository().replay(id)?))
    })
    .add(
        GET,
        "/v1/state",
        Ci,
        "Read a policy's stored document",
        |served, _, Query(query)| served.repository().state(query),
    )
}

fn policies(api: Api) -> Api {
    api.add(
        GET,
        "/v1/disagreements",
        Ci,
        "List where shadow policies differed",
        |served, _, Query(query)| served.repository().disagreements(&query),
    )
    .add(GET, "/v1/policies", Ci, "Show the live generation", |served, _, ()| Ok(served.policies()))
    .add(
        PATCH,
        "/v1/policies/{name}",
        Admin,
        "Upload or change a policy",
        |served, name, Json(change)| {
            let name = name
                .parse::<PolicyName>()
                .map_err(|error| EngineError::Invalid(error.to_string()))?;
            served.push(&name, &change)
        },
    )
    .add(
        POST,
        "/v1/rollback",
        Admin,
        "Return to the previous generation",
        |served, _, Query(RollbackQuery { force })| served.roll_back(None, force == Some(true)),
    )
    .add(
        POST,
        "/v1/backtests",
        Admin,
        "Try a candidate on past decisions",
        |served, _, Json(request)| {
            let repository = served.repository();
            repository.backtest(repository.generation.manifest.clone().into(), request)
        },
    )
}

fn watching(api: Api) -> Api {
    api.add(
        GET,
        "/v1/issues",
        Ci,
        "List a branch's issues",
        |served, _, Query(IssueQuery { branch })| {
            Ok(served.repository().watcher(Clock::default()).issues(&branch))
        },
    )
    .add(GET, "/v1/plans", Ci, "Say which builds would start now", |served, _, ()| {
        Ok(served.repository().watcher(Clock::default()).trigger(TriggerMode::DryRun))
    })
    .add(GET, "/v1/rounds/{id}", Ci, "Read a round's whole record", |served, id, ()| {
        served.repository().round(id)
    })
    .add(POST, "/v1/rounds/{id}/replay", Ci, "Reproduce a round", |served, id, ()| {
        served.repository().replay_round(id)
    })
    .add(POST, "/v1/visas", Ci, "Judge a TeamCity chain", |served, _, Json(request)| {
        served.repository().watcher(Clock::default()).visa(&request)
    })
    .add(
        POST,
        "/v1/visas/comments",
        Admin,
        "Judge one, and comment in Jira",
        |served, _, Json(request)| {
            served.repository().watcher(Clock::default()).comment_visa(&request)
        },
    )
    .add(
        POST,
        "/v1/visas/observations",
        Admin,
        "Start one, to comment later",
        |served, _, Json(request)| served.repository().watcher(Clock::default()).observe(&request),
    )
}

fn flaky(api: Api) -> Api {
    api.add(GET, "/v1/flaky", Ci, "Rank the flaky tests by cost", |served, _, Query(query)| {
        served.repository().flaky_tests(&query)
    })
    .add(GET, "/v1/quarantine", Ci, "List the tests in quarantine", |served, _, ()| {
        served.repository().quarantine()
    })
    .add(
        POST,
        "/v1/quarantine/additions",
        Admin,
        "Put a test in quarantine",
        |served, _, Json(addition)| served.repository().add_to_quarantine(addition),
    )
    .add(
        POST,
        "/v1/quarantine/removals",
        Admin,
        "Take a test out of quarantine",
        |served, _, Json(removal)| served.repository().remove_from_quarantine(removal),
    )
}

fn queue(api: Api) -> Api {
    api.add(GET, "/v1/queue", Ci, "Show a merge queue", |served, _, Query(query)| {
        served.repository().queue(query)
    })
    .add(POST, "/v1/queue/removals", Admin, "Take an entry out", |served, _, Json(request)| {
        served.repository().remove_entry(request).inspect(|_| served.wake_queues())
    })
    .add(POST, "/v1/queue/restarts", Admin, "Test an entry again", |served, _, Json(request)| {
        served.repository().restart_entry(request).inspect(|_| served.wake_queues())
    })
    .add(POST, "/v1/queue/pauses", Admin, "Pause a merge queue", |served, _, Json(query)| {
        served.repository().pause_queue(query, true)
    })
    .add(POST, "/v1/queue/resumptions", Admin, "Resume a queue", |served, _, Json(query)| {
        served.repository().pause_queue(query, false).inspect(|_| served.wake_queues())
    })
}

fn webhooks(api: Api) -> Api {
    WEBHOOKS.iter().fold(api, |api, webhook| {
        let mut api = api.add_at_root(
            POST,
            webhook.path,
            Signed,
            webhook.summary,
            move |target, delivery| Ok(receive(target, webhook, &delivery)?),
        );
        api.paths[webhook.path]["post"]["security"] = json!([{ webhook.table: [] }]);
        api.security_schemes[webhook.table] =
            json!({ "type": "apiKey", "in": "header", "name": webhook.signature_header });
        api
    })
}

/// At the root of an organisation, a delivery goes to the repositories that it names.
fn receive(
    target: &Target,
    webhook: &Webhook,
    Raw { headers, body }: &Raw,
) -> Result<(), EngineError> {
    let deliver = |served: &Served| {
        if served.repository().receive(webhook, headers, body)? {
            served.wake_queues();
        }
        Ok(())
    };
    if let Ok(served) = target.served() {
        (webhook.verify)(served.repository().secrets(), headers, body)?;
        return deliver(served);
    }
    (webhook.verify)(target.organisation.secrets(), headers, body)?;
    let payload: Value = serde_json::from_slice(body).map_err(|error| {
        EngineError::Invalid(format!(
            "the webhook's content type must be application/json ({error})"
        ))
    })?;
    let path = payload.pointer(webhook.repository).and_then(Value::as_str).unwrap_or_default();
    let mut named = target.organisation.served();
    named.retain(|served| served.repository().services.settings.is_at(webhook, path));
    named.iter().try_for_each(|served| deliver(served))
}

struct Api {
    security_schemes: Value,
    router: Router<Arc<Organisation>>,
    paths: Value,
    schemas: SchemaGenerator,
}

impl Api {
    fn new() -> Self {
        let bearer =
            |description| json!({ "type": "http", "scheme": "bearer", "description": description });
        let mut settings = SchemaSettings::draft2020_12();
        settings.definitions_path = "/components/schemas".into();
        Self {
            security_schemes: json!({
                "ci": bearer("Hands in runs, and reads"),
                "admin": bearer("Also changes policies and the quarantine, starts builds and comments in Jira"),
            }),
            router: Router::new(),
            paths: json!({}),
            schemas: settings.into_generator(),
        }
    }

    fn add<I: Input, O: Serialize + JsonSchema + 'static>(
        self,
        method: Method,
        path: &'static str,
        role: Role,
        summary: &str,
        handler: impl Handler<I, O>,
    ) -> Self {
        self.add_at_root(method, path, role, summary, move |target, input| {
            Ok(handler(target.served()?, &target.parameter, input)?)
        })
    }

    /// Adds a route that also works at the root of an organisation.
    fn add_at_root<I: Input, O: Serialize + JsonSchema + 'static>(
        mut self,
        (filter, method): Method,
        path: &'static str,
        role: Role,
        summary: &str,
        handler: impl Fn(&Target, I) -> Result<O, Refusal> + Copy + Send + Sync + 'static,
    ) -> Self {
        let security = match role {
            Admin => json!([{ "admin": [] }]),
            _ => json!([{ "ci": [] }, { "admin": [] }]),
        };
        let mut operation = json!({
            "summary": summary,
            "security": security,
            "responses": {
                "200": { "description": "Done", "content": json_content::<O>(&mut self.schemas) },
                "default": { "description": "Refused", "content": json_content::<Failure>(&mut self.schemas) },
            },
        });
        I::describe(&mut operation, &mut self.schemas);
        if let Some(name) = path.split(['{', '}']).nth(1) {
            operation["parameters"] = json!([{ "name": name, "in": "path", "required": true, "schema": { "type": "string" } }]);
        }
        self.paths[path][method] = operation;

        let serve = move |target: Target, request: Request| async move {
            let response = endpoint::respond(&target, role, handler, request).await.into_response();
            target.mount.metrics.count_request(path, response.status().as_u16());
            response
        };
        Self { router: self.router.route(path, on(filter, serve)), ..self }
    }

    /// Adds a route that needs no token. It runs on the event loop, so a busy server still answers.
    fn add_public(
        mut self,
        path: &'static str,
        summary: &str,
        content_type: &'static str,
        page: impl Fn(&Organisation) -> Result<String, EngineError> + Clone + Send + Sync + 'static,
    ) -> Self {
        let content = json!({ content_type: {} });
        self.paths[path]["get"] = json!({ "summary": summary, "responses": { "200": { "description": "Done", "content": content } } });
        let serve = move |target: Target, headers: HeaderMap| async move {
            target.mount.access().admit(Role::Anyone, &headers)?;
            Ok::<Response, Refusal>(
                ([(CONTENT_TYPE, content_type)], page(&target.organisation)?).into_response(),
            )
        };
        Self { router: self.router.route(path, get(serve)), ..self }
    }

    fn finish(mut self, pages: Router<Arc<Organisation>>) -> Router<Arc<Organisation>> {
        let document = json!({
            "openapi": "3.1.0",
            "info": { "title": "flakegate", "version": env!("CARGO_PKG_VERSION") },
            "paths": self.paths,
            "components": {
                "schemas": self.schemas.take_definitions(true),
                "securitySchemes": self.security_schemes,
            },
        });
        let document: Arc<str> = format!("{document:#}\n").into();
        self.add_public("/openapi.json", "This document", "application/json", move |_| {
            Ok(document.to_string())
        })
        .router
        .merge(pages)
        .fallback(async || {
            Refusal::new(StatusCode::NOT_FOUND, "there is no such route; see /openapi.json")
        })
        .method_not_allowed_fallback(async || {
            Refusal::new(
                StatusCode::METHOD_NOT_ALLOWED,
                "this route takes another method; see /openapi.json",
            )
        })
    }
}
