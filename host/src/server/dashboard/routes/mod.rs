//! Serves the pages, with access checks and security headers.

mod forms;
mod session;

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Router;
use axum::extract::{FromRequestParts, Query, RawPathParams, Request};
use axum::http::StatusCode;
use axum::http::header::{self, HeaderName, HeaderValue};
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use jiff::Timestamp;

use crate::engine::EngineError;
use crate::server::Served;
use crate::server::dashboard::{self, Page, View, Visit, Visitor};
use crate::server::refusal::Refusal;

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

#[derive(Clone)]
struct Site {
    served: Arc<Served>,
}

pub fn router(served: &Arc<Served>) -> Router {
    let site = Site { served: served.clone() };
    let style = [
        (header::CONTENT_TYPE, "text/css; charset=utf-8"),
        (header::CACHE_CONTROL, "max-age=31536000, immutable"),
    ];
    let mut router =
        forms::router(&site).route(dashboard::style_path(), get((style, dashboard::STYLE)));
    for (path, view) in dashboard::PAGES {
        let site = site.clone();
        let serve = move |request: Request| async move {
            let (mut head, _) = request.into_parts();
            let parameters = RawPathParams::from_request_parts(&mut head, &()).await.ok();
            let parameter = parameters.and_then(|all| Some(all.iter().next()?.1.to_owned()));
            site.respond(path, move |site| site.show(view, &head, &parameter.unwrap_or_default()))
                .await
        };
        router = router.route(path, get(serve));
    }
    router
}

impl Site {
    /// Runs `work` on a blocking thread, off the event loop.
    async fn respond(
        self,
        route: &'static str,
        work: impl FnOnce(&Self) -> Result<Response, Refusal> + Send + 'static,
    ) -> Response {
        let served = self.served.clone();
        let done = tokio::task::spawn_blocking(move || work(&self)).await;
        let done = done
            .map_err(|error| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()));
        let mut response = done.flatten().unwrap_or_else(|refusal| failure(&refusal, None));
        response
            .headers_mut()
            .extend(HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
        served.metrics.count_request(route, response.status().as_u16());
        response
    }

    fn show(&self, view: View, head: &Parts, parameter: &str) -> Result<Response, Refusal> {
        let Some(visitor) = session::visitor(self.served.access, &head.headers, Timestamp::now())?
        else {
            let next = head.uri.path_and_query().map_or("/", |target| target.as_str());
            return Ok(html(StatusCode::UNAUTHORIZED, &dashboard::sign_in(next, None), None));
        };
        let query =
            Query::<BTreeMap<String, String>>::try_from_uri(&head.uri).unwrap_or_default().0;
        let (served, live) = (&self.served, self.served.live());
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
            view(&visit, parameter)
        });
        Ok(match page {
            Ok(page) => html(StatusCode::OK, &page, Some(&visitor)),
            Err(error) => failure(&error.into(), Some(&visitor)),
        })
    }
}

fn html(status: StatusCode, page: &Page, visitor: Option<&Visitor>) -> Response {
    (status, Html(page.html(visitor))).into_response()
}

fn failure(Refusal { status, message }: &Refusal, visitor: Option<&Visitor>) -> Response {
    if status.is_server_error() {
        tracing::error!(reason = message, "a page failed");
    }
    let title = if *status == StatusCode::NOT_FOUND { "Not found" } else { "That did not work" };
    html(*status, &dashboard::failure(title, message), visitor)
}
