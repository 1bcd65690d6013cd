//! The home page of an organisation, which lists its repositories.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};
use maud::{Markup, html};

use super::notices::sentence;
use crate::engine::EngineError;
use crate::model::{RepositoryName, with_causes};
use crate::render::counted;
use crate::server::Served;
use crate::server::dashboard::parts::{Tone, counted_title, section};
use crate::server::dashboard::{Page, RECENT_DAYS, Visitor, action};
use crate::server::organisation::Member;
use crate::store::Slice;

pub fn repositories(
    members: &BTreeMap<RepositoryName, Member>,
    visitor: &Visitor,
    now: Timestamp,
) -> Page {
    let row = |name: &RepositoryName, member: &Member| {
        let status = member
            .clone()
            .and_then(|served| status(&served, now).map_err(|error| with_causes(&error)));
        html! {
            div.line {
                a.name href={ "/r/" (name) } { (name) }
                @if let Ok(status) = &status { (status) } @else { (Tone::Bad.badge("not served")) }
            }
            @if let Err(reason) = &status { p.faint { (sentence(reason)) } }
        }
    };
    let rows = html! { ul.rows { @for (name, member) in members { li { (row(name, member)) } } } };
    let body = html! {
        h1 { "Repositories" }
        (section("repositories", counted_title("On this server", members.len()), &rows))
        @if visitor.is_signed_in {
            (visitor.form(action::SIGN_OUT, &html! { button.quiet { "Sign out" } }))
        }
    };
    Page::new("Repositories", body)
}

fn status(served: &Served, now: Timestamp) -> Result<Markup, EngineError> {
    let repository = served.repository();
    let (store, since) =
        (repository.data.store()?, now - SignedDuration::from_hours(24 * RECENT_DAYS));
    let blocked = store.standings(true, since, Slice::first(0))?.1 as usize;
    let mut queued = 0;
    for base in &repository.services.settings.queue.branches {
        queued += store.queue(base)?.0.entries.len();
    }
    Ok(html! {
        @if served.has_rejection() { (Tone::Bad.badge("files rejected")) }
        span.faint {
            (counted(blocked, "blocked pull request"))
            @if queued > 0 { ", " (queued) " in the queue" }
        }
    })
}
