//! Handles the pages' forms. Each action ends in a redirect, so that a reload does not repeat it.

use std::collections::BTreeSet;
use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::extract::DefaultBodyLimit;
use axum::http::header::SET_COOKIE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};
use axum::routing::post;
use jiff::Timestamp;

use super::{failure, html, respond, session};
use crate::engine::EngineError;
use crate::model::api::{QuarantineAddition, QuarantineRemoval, VisaRequest};
use crate::model::{BranchName, Clock, Link, QuarantineEntry};
use crate::server::Served;
use crate::server::access::Role;
use crate::server::dashboard::{self, Done, Visitor, action};
use crate::server::organisation::Organisation;
use crate::server::refusal::Refusal;
use crate::server::target::Target;

const MAX_FORM_BYTES: usize = 64 * 1024;

type Answer = Result<Response, Refusal>;
type Handler = fn(&Target, &Form) -> Answer;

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

pub fn router() -> Router<Arc<Organisation>> {
    let handlers: [(&str, Handler); 5] = [
        (action::SIGN_IN, |target, form| Ok(sign_in(target, form))),
        (action::SIGN_OUT, |target, form| Ok(sign_out(target, form))),
        (action::VISA, |target, form| act(target, form, visa)),
        (action::QUARANTINE, |target, form| act(target, form, quarantine)),
        (action::ROLLBACK, |target, form| act(target, form, roll_back)),
    ];
    let add = |router: Router<_>, (path, handler): (&'static str, Handler)| {
        let serve = move |target: Result<Target, Refusal>, headers: HeaderMap, body: Bytes| {
            respond(target, path, move |target| {
                target.mount.access().admit(Role::Anyone, &headers)?;
                session::require_own_page(&headers, target.public_url().as_ref())?;
                handler(target, &Form { headers, body })
            })
        };
        router.route(path, post(serve).get(async |target: Target| redirect(&target, "/")))
    };
    handlers.into_iter().fold(Router::new(), add).layer(DefaultBodyLimit::max(MAX_FORM_BYTES))
}

fn sign_in(target: &Target, form: &Form) -> Response {
    // Redirect only within this server. Browsers can read extra slashes or spaces as another host.
    let is_local = |next: &String| {
        next.starts_with('/')
            && !next[1..].starts_with(['/', '\\'])
            && next.bytes().all(|byte| byte.is_ascii_graphic())
    };
    let next = form.field("next").filter(is_local).unwrap_or_else(|| Link::Overview.to_string());
    let (token, mount) = (form.field("token").unwrap_or_default(), &target.mount);
    let Some(cookie) = session::sign_in(
        mount.access(),
        &token,
        (target.public_url().as_ref(), &mount.prefix),
        Timestamp::now(),
    ) else {
        let page = dashboard::sign_in(&next, Some("That is none of this server's tokens."));
        return html(&mount.prefix, StatusCode::UNAUTHORIZED, &page, None);
    };
    ([(SET_COOKIE, cookie)], redirect(target, &next)).into_response()
}

fn sign_out(target: &Target, form: &Form) -> Response {
    let cookie = author(target, form).ok().map(|_| {
        let paths = BTreeSet::from(["", &target.mount.prefix]);
        AppendHeaders(
            paths.into_iter().map(|path| (SET_COOKIE, session::sign_out(path))).collect::<Vec<_>>(),
        )
    });
    (cookie, redirect(target, "/")).into_response()
}

/// `path` is as it would be on a server with one repository.
fn redirect(target: &Target, path: &str) -> Redirect {
    let prefix = &target.mount.prefix;
    Redirect::to(&if path == "/" && !prefix.is_empty() {
        prefix.clone()
    } else {
        format!("{prefix}{path}")
    })
}

/// The visitor who submitted the form. Fails unless the form's token belongs to their session.
fn author(target: &Target, form: &Form) -> Result<Visitor, Refusal> {
    let visitor = session::visitor(target.mount.access(), &form.headers, Timestamp::now())?;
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
    target: &Target,
    form: &Form,
    action: fn(&Served, &Form) -> Result<String, EngineError>,
) -> Answer {
    let visitor = author(target, form)?;
    if !visitor.may_act {
        return Err(Refusal::new(StatusCode::FORBIDDEN, "this takes the admin token"));
    }
    Ok(match action(target.served()?, form) {
        Ok(next) => redirect(target, &next).into_response(),
        Err(error) => failure(&target.mount.prefix, &error.into(), Some(&visitor)),
    })
}

fn roll_back(served: &Served, form: &Form) -> Result<String, EngineError> {
    served.roll_back(Some(&form.field("from").unwrap_or_default()), false)?;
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
