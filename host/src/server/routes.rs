//! The API. One table makes both the router and the OpenAPI document, so they cannot differ.

use std::sync::Arc;

use axum::extract::{Query, Request};
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, get, on};
use axum::{Json, Router};
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;
use serde_json::{Value, json};

use super::access::Role::{Admin, Ci, Signed};
use super::access::{Access, Role};
use super::endpoint::{self, Handler, Input, Refusal, json_content};
use super::github::{self, Webhook};
use super::{App, dashboard, metrics};
use crate::engine::EngineError;
use crate::engine::watch::TriggerMode;
use crate::model::PolicyName;
use crate::model::api::{DecisionSummary, Failure, IssueQuery};

type Method = (MethodFilter, &'static str);
const GET: Method = (MethodFilter::GET, "get");
const POST: Method = (MethodFilter::POST, "post");
const PATCH: Method = (MethodFilter::PATCH, "patch");

pub fn router(app: Arc<App>, access: Access) -> Router {
    let pages = dashboard::routes::router(&app, access);
    let api = [decisions, policies, watching, queue]
        .into_iter()
        .fold(Api::new(app, access), |api, routes| routes(api));
    api.add(
        POST,
        "/v1/github/webhook",
        Signed,
        "Take a webhook from GitHub",
        |app, _, Webhook { event, body }| app.receive(&event, &body),
    )
    .add_public("/healthz", "Answers once the server is ready", "text/plain", |_| "ok\n".to_owned())
    .add_public("/metrics", "Prometheus metrics", metrics::CONTENT_TYPE, |app| app.metrics.encode())
    .finish(pages)
}

fn decisions(api: Api) -> Api {
    api.add(POST, "/v1/runs", Ci, "Add a run to a branch's history", |app, _, Json(request)| {
        app.service.record(&app.live().services, request)
    })
    .add(POST, "/v1/decisions", Ci, "Judge a run of a pull request", |app, _, Json(request)| {
        app.check(request)
    })
    .add(GET, "/v1/decisions/{id}", Ci, "Read a decision's whole record", |app, id, ()| {
        app.service.decision(id)
    })
    .add(POST, "/v1/decisions/{id}/replay", Ci, "Reproduce a decision", |app, id, ()| {
        Ok(DecisionSummary::from(&app.service.replay(id)?))
    })
    .add(GET, "/v1/state", Ci, "Read a policy's stored document", |app, _, Query(query)| {
        app.service.state(query)
    })
}

fn policies(api: Api) -> Api {
    api.add(
        GET,
        "/v1/disagreements",
        Ci,
        "List where shadow policies differed",
        |app, _, Query(query)| app.service.disagreements(&query),
    )
    .add(GET, "/v1/policies", Ci, "Show the live generation", |app, _, ()| Ok(app.policies()))
    .add(
        PATCH,
        "/v1/policies/{name}",
        Admin,
        "Upload or change a policy",
        |app, name, Json(change)| {
            let name = name
                .parse::<PolicyName>()
                .map_err(|error| EngineError::Invalid(error.to_string()))?;
            app.push(&name, &change)
        },
    )
    .add(POST, "/v1/rollback", Admin, "Return to the previous generation", |app, _, ()| {
        app.roll_back(None)
    })
    .add(
        POST,
        "/v1/backtests",
        Admin,
        "Try a candidate on past decisions",
        |app, _, Json(request)| {
            let live = app.live();
            app.service.backtest(live.generation.manifest.clone().into(), &live.services, request)
        },
    )
}

fn watching(api: Api) -> Api {
    api.add(
        GET,
        "/v1/issues",
        Ci,
        "List a branch's issues",
        |app, _, Query(IssueQuery { branch })| Ok(app.watcher(&app.live()).issues(&branch)),
    )
    .add(GET, "/v1/plans", Ci, "Say which builds would start now", |app, _, ()| {
        Ok(app.watcher(&app.live()).trigger(TriggerMode::DryRun))
    })
    .add(GET, "/v1/rounds/{id}", Ci, "Read a round's whole record", |app, id, ()| {
        app.service.round(id)
    })
    .add(POST, "/v1/rounds/{id}/replay", Ci, "Reproduce a round", |app, id, ()| {
        app.service.replay_round(id)
    })
    .add(POST, "/v1/visas", Ci, "Judge a TeamCity chain", |app, _, Json(request)| {
        app.watcher(&app.live()).visa(&request)
    })
    .add(
        POST,
        "/v1/visas/comments",
        Admin,
        "Judge one, and comment in Jira",
        |app, _, Json(request)| app.watcher(&app.live()).comment_visa(&request),
    )
    .add(
        POST,
        "/v1/visas/observations",
        Admin,
        "Start one, to comment later",
        |app, _, Json(request)| app.watcher(&app.live()).observe(&request),
    )
}

fn queue(api: Api) -> Api {
    api.add(GET, "/v1/queue", Ci, "Show a merge queue", |app, _, Query(query)| {
        app.service.queue(query)
    })
    .add(POST, "/v1/queue/removals", Admin, "Take an entry out", |app, _, Json(request)| {
        app.service.remove_entry(request).inspect(|_| app.wake_queues())
    })
    .add(POST, "/v1/queue/restarts", Admin, "Test an entry again", |app, _, Json(request)| {
        app.service.restart_entry(request).inspect(|_| app.wake_queues())
    })
}

struct Api {
    app: Arc<App>,
    access: Access,
    router: Router,
    paths: Value,
    schemas: SchemaGenerator,
}

impl Api {
    fn new(app: Arc<App>, access: Access) -> Self {
        let mut settings = SchemaSettings::draft2020_12();
        settings.definitions_path = "/components/schemas".into();
        Self {
            app,
            access,
            router: Router::new(),
            paths: json!({}),
            schemas: settings.into_generator(),
        }
    }

    fn add<I: Input, O: Serialize + JsonSchema + 'static>(
        mut self,
        (filter, method): Method,
        path: &'static str,
        role: Role,
        summary: &str,
        handler: Handler<I, O>,
    ) -> Self {
        let security = match role {
            Admin => json!([{ "admin": [] }]),
            Signed => json!([{ "github": [] }]),
            Ci | Role::Viewer | Role::Anyone => json!([{ "ci": [] }, { "admin": [] }]),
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

        let (app, access) = (self.app.clone(), self.access);
        let serve = move |request: Request| async move {
            let response = endpoint::respond(app.clone(), access, role, handler, request)
                .await
                .into_response();
            app.metrics.count_request(path, response.status().as_u16());
            response
        };
        Self { router: self.router.route(path, on(filter, serve)), ..self }
    }

    /// A page that needs no token. It is made on the event loop, so a busy server still answers.
    fn add_public(
        mut self,
        path: &'static str,
        summary: &str,
        content_type: &'static str,
        page: impl Fn(&App) -> String + Clone + Send + Sync + 'static,
    ) -> Self {
        let content = json!({ content_type: {} });
        self.paths[path]["get"] = json!({ "summary": summary, "responses": { "200": { "description": "Done", "content": content } } });
        let (app, access) = (self.app.clone(), self.access);
        let serve = move |headers: HeaderMap| async move {
            access.admit(Role::Anyone, &headers)?;
            Ok::<Response, Refusal>(([(CONTENT_TYPE, content_type)], page(&app)).into_response())
        };
        Self { router: self.router.route(path, get(serve)), ..self }
    }

    fn finish(mut self, pages: Router) -> Router {
        let bearer =
            |description| json!({ "type": "http", "scheme": "bearer", "description": description });
        let document = json!({
            "openapi": "3.1.0",
            "info": { "title": "flakegate", "version": env!("CARGO_PKG_VERSION") },
            "paths": self.paths,
            "components": {
                "schemas": self.schemas.take_definitions(true),
                "securitySchemes": {
                    "ci": bearer("Hands in runs, and reads"),
                    "admin": bearer("Also changes policies, starts builds and comments in Jira"),
                    "github": { "type": "apiKey", "in": "header", "name": github::SIGNATURE_HEADER },
                },
            },
        });
        let document: Arc<str> = format!("{document:#}\n").into();
        self.add_public("/openapi.json", "This document", "application/json", move |_| {
            document.to_string()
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
