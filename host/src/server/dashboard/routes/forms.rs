//! Handles the pages' forms. Each action ends in a redirect, so that a reload does not repeat it.

use axum::Router;
use axum::body::Bytes;
use axum::extract::DefaultBodyLimit;
use axum::http::header::SET_COOKIE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::post;
use jiff::Timestamp;

use super::{Site, failure, html, session};
use crate::engine::EngineError;
use crate::model::api::{QuarantineAddition, QuarantineRemoval, VisaRequest};
use crate::model::{BranchName, Clock, Link, QuarantineEntry};
use crate::server::Served;
use crate::server::access::Role;
use crate::server::dashboard::{self, Done, Visitor, action};
use crate::server::refusal::Refusal;

const MAX_FORM_BYTES: usize = 64 * 1024;

type Answer = Result<Response, Refusal>;
type Handler = fn(&Site, &Form) -> Answer;

struct Form {
    headers: HeaderMap,
    body: Bytes,
}

impl Form {
    /// `None` if the field is missing or empty.
    fn field(&self, name: &str) -> Option<String> {
        let (_, value) = url::form_urlencoded::parse(&self.body).find(|(own, _)| own == name)?;
        Some(value.trim().to_owned()).filter(|value| !value.is_empty())
    }
}

pub fn router(site: &Site) -> Router {
    let handlers: [(&str, Handler); 5] = [
        (action::SIGN_IN, |site, form| Ok(sign_in(site, form))),
        (action::SIGN_OUT, |site, form| Ok(sign_out(site, form))),
        (action::VISA, |site, form| act(site, form, visa)),
        (action::QUARANTINE, |site, form| act(site, form, quarantine)),
        (action::ROLLBACK, |site, form| act(site, form, roll_back)),
    ];
    let add = |router: Router, (path, handler): (&'static str, Handler)| {
        let site = site.clone();
        let serve = move |headers: HeaderMap, body: Bytes| {
            site.respond(path, move |site| {
                site.served.access.admit(Role::Anyone, &headers)?;
                session::require_own_page(
                    &headers,
                    site.served.repository().services.settings.public_url.as_ref(),
                )?;
                handler(site, &Form { headers, body })
            })
        };
        router.route(path, post(serve).get(Redirect::to("/")))
    };
    handlers.into_iter().fold(Router::new(), add).layer(DefaultBodyLimit::max(MAX_FORM_BYTES))
}

fn sign_in(site: &Site, form: &Form) -> Response {
    // Redirect only within this server. Browsers can read extra slashes or spaces as another host.
    let is_local = |next: &String| {
        next.starts_with('/')
            && !next[1..].starts_with(['/', '\\'])
            && next.bytes().all(|byte| byte.is_ascii_graphic())
    };
    let next = form.field("next").filter(is_local).unwrap_or_else(|| Link::Overview.to_string());
    let (token, repository) = (form.field("token").unwrap_or_default(), site.served.repository());
    let public_url = repository.services.settings.public_url.as_ref();
    let Some(cookie) = session::sign_in(site.served.access, &token, public_url, Timestamp::now())
    else {
        let page = dashboard::sign_in(&next, Some("That is none of this server's tokens."));
        return html(StatusCode::UNAUTHORIZED, &page, None);
    };
    ([(SET_COOKIE, cookie)], Redirect::to(&next)).into_response()
}

fn sign_out(site: &Site, form: &Form) -> Response {
    let cookie = author(site, form).ok().map(|_| [(SET_COOKIE, session::sign_out())]);
    (cookie, Redirect::to("/")).into_response()
}

/// The visitor who submitted the form. Fails unless the form's token belongs to their session.
fn author(site: &Site, form: &Form) -> Result<Visitor, Refusal> {
    let visitor = session::visitor(site.served.access, &form.headers, Timestamp::now())?;
    let given = form.field("form_token").unwrap_or_default();
    visitor.filter(|visitor| session::is_same(&visitor.form_token, &given)).ok_or_else(|| {
        Refusal::new(
            StatusCode::FORBIDDEN,
            "this form is not from your session; sign in, and load its page again",
        )
    })
}

/// Runs `action` if the visitor may act. `action` returns the URL to redirect to.
fn act(
    site: &Site,
    form: &Form,
    action: fn(&Served, &Form) -> Result<String, EngineError>,
) -> Answer {
    let visitor = author(site, form)?;
    if !visitor.may_act {
        return Err(Refusal::new(StatusCode::FORBIDDEN, "this takes the admin token"));
    }
    Ok(match action(&site.served, form) {
        Ok(next) => Redirect::to(&next).into_response(),
        Err(error) => failure(&error.into(), Some(&visitor)),
    })
}

fn roll_back(served: &Served, form: &Form) -> Result<String, EngineError> {
    served.roll_back(Some(&form.field("from").unwrap_or_default()))?;
    Ok(format!("{}?done={}", Link::Policies, Done::RolledBack))
}

fn quarantine(served: &Served, form: &Form) -> Result<String, EngineError> {
    let [test, owner, reason, until, by] =
        ["test", "owner", "reason", "until", "by"].map(|name| form.field(name).unwrap_or_default());
    let done = if form.field("deed").as_deref() == Some("remove") {
        served.repository().remove_from_quarantine(QuarantineRemoval { test, by })?;
        Done::Released
    } else {
        let until = until.parse().map_err(|_| {
            EngineError::Invalid("give the last day as a date, such as 2027-01-31".to_owned())
        })?;
        let entry = QuarantineEntry { test, owner, reason, until, automatic: false };
        served.repository().add_to_quarantine(QuarantineAddition { entry, by })?;
        Done::Quarantined
    };
    Ok(format!("{}?done={done}", Link::Flaky))
}

fn visa(served: &Served, form: &Form) -> Result<String, EngineError> {
    let request = VisaRequest {
        pr: form.field("pr").and_then(|pr| pr.parse().ok()),
        branch: form.field("branch").map(BranchName::new),
        build: form.field("build").and_then(|build| build.parse().ok()),
        base: form.field("base").map(BranchName::new),
        ticket: form.field("ticket"),
        ..VisaRequest::default()
    };
    let repository = served.repository();
    let watcher = repository.watcher(Clock::default());
    let (branch, done) = match form.field("deed").as_deref() {
        Some("judge") => (watcher.visa(&request)?.branch, Done::Judged),
        Some("comment") => (watcher.comment_visa(&request)?.branch, Done::Commented),
        Some("trigger") => (watcher.observe(&request)?.branch, Done::Triggered),
        _ => return Err(EngineError::Invalid("the form names no action".to_owned())),
    };
    Ok(format!("{}&done={done}", Link::Branch(branch.as_str())))
}
