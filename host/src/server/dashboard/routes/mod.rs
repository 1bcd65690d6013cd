//! Serves the pages, with access checks and security headers.

mod forms;
mod session;

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Router;
use axum::extract::Query;
use axum::http::StatusCode;
use axum::http::header::{self, HeaderName, HeaderValue};
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use jiff::Timestamp;

use crate::engine::EngineError;
use crate::server::dashboard::{self, Page, View, Visit, Visitor};
use crate::server::organisation::Organisation;
use crate::server::refusal::Refusal;
use crate::server::target::Target;

const HEADERS: [(HeaderName, &str); 4] = [
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    // With a stricter policy, browsers would send no `Origin` with the pages' own forms.
    (header::REFERRER_POLICY, "same-origin"),
    (header::CACHE_CONTROL, "no-store"),
];

pub fn router() -> Router<Arc<Organisation>> {
    let style = [
        (header::CONTENT_TYPE, "text/css; charset=utf-8"),
        (header::CACHE_CONTROL, "max-age=31536000, immutable"),
    ];
    let mut router = forms::router().route(dashboard::style_path(), get((style, dashboard::STYLE)));
    for (path, view) in dashboard::PAGES {
        let serve = move |target: Result<Target, Refusal>, head: Parts| {
            respond(target, path, move |target| show(target, view, &head))
        };
        router = router.route(path, get(serve));
    }
    router
}

async fn respond(
    target: Result<Target, Refusal>,
    route: &'static str,
    work: impl FnOnce(&Target) -> Result<Response, Refusal> + Send + 'static,
) -> Response {
    let mut response = match target {
        Ok(target) => {
            let response = target.run(work).await;
            let response =
                response.unwrap_or_else(|refusal| failure(&target.mount.prefix, &refusal, None));
            target.mount.metrics.count_request(route, response.status().as_u16());
            response
        }
        Err(refusal) if refusal.status == StatusCode::BAD_REQUEST => {
            failure("", &Refusal::new(StatusCode::NOT_FOUND, "there is no such page"), None)
        }
        Err(refusal) => failure("", &refusal, None),
    };
    response
        .headers_mut()
        .extend(HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

fn show(target: &Target, view: View, head: &Parts) -> Result<Response, Refusal> {
    let prefix = &target.mount.prefix;
    let Some(visitor) = session::visitor(target.mount.access(), &head.headers, Timestamp::now())?
    else {
        let next = head.uri.path_and_query().map_or("/", |target| target.as_str());
        return Ok(html(prefix, StatusCode::UNAUTHORIZED, &dashboard::sign_in(next, None), None));
    };
    let query = Query::<BTreeMap<String, String>>::try_from_uri(&head.uri).unwrap_or_default().0;
    if target.served().is_err() && head.uri.path() == "/" {
        let page =
            dashboard::repositories(&target.organisation.members(), &visitor, Timestamp::now());
        return Ok(html(prefix, StatusCode::OK, &page, None));
    }
    let served = target.served()?;
    let live = served.live();
    let page = live.repository.data.store().map_err(EngineError::from).and_then(|store| {
        let visit = Visit {
            repository: &live.repository,
            policies: served.list(&live),
            previous: live.previous(),
            store: &store,
            visitor: &visitor,
            query,
            now: Timestamp::now(),
        };
        view(&visit, &target.parameter)
    });
    Ok(match page {
        Ok(page) => html(prefix, StatusCode::OK, &page, Some(&visitor)),
        Err(error) => failure(prefix, &error.into(), Some(&visitor)),
    })
}

fn html(prefix: &str, status: StatusCode, page: &Page, visitor: Option<&Visitor>) -> Response {
    (status, Html(page.html(prefix, visitor))).into_response()
}

fn failure(
    prefix: &str,
    Refusal { status, message }: &Refusal,
    visitor: Option<&Visitor>,
) -> Response {
    if status.is_server_error() {
        tracing::error!(reason = message, "a page failed");
    }
    let title = if *status == StatusCode::NOT_FOUND { "Not found" } else { "That did not work" };
    html(prefix, *status, &dashboard::failure(title, message), visitor)
}
