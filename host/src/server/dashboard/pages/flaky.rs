//! The flaky tests, the costliest first, beside the quarantine.

use maud::{Markup, html};

use super::{notices, quarantine};
use crate::engine::EngineError;
use crate::model::api::{FlakyQuery, FlakyTest, FlakyTests};
use crate::render::{cost_line, counted, cut};
use crate::server::dashboard::parts::{self, Tone, counted_title, section};
use crate::server::dashboard::{Page, Visit};

const ROWS: u32 = 15;
const CAUSES_SHOWN: usize = 10;
const MAX_MESSAGE_CHARS: usize = 200;

pub fn page(visit: &Visit, _: &str) -> Result<Page, EngineError> {
    let pager = visit.pager("costliest", ROWS);
    let limit = Some(pager.slice().offset.saturating_add(pager.slice().limit));
    let FlakyTests { days, total, tests, causes } =
        visit.repository.flaky_tests(&FlakyQuery { days: None, limit })?;
    let costliest = pager.of(&tests).rows(
        "No test has flaked. Flakes appear here once runs have been checked or recorded.",
        |test| row(visit, test),
    );
    let shared = html! {
        ul.rows {
            @for cause in causes.iter().take(CAUSES_SHOWN) {
                li {
                    b { (counted(cause.tests.len(), "test")) }
                    pre { (parts::text(&cause.message)) }
                    p.faint { (parts::first_of(&cause.tests, 3, |test| html! { (cut(test, 200)) })) }
                }
            }
        }
    };
    let body = html! {
        h1 { "Flaky tests" }
        (notices::done(visit))
        div.columns {
            div {
                (section("costliest", counted_title(&format!("Costliest in {days} days"), total), &costliest))
                @if !causes.is_empty() { (section("causes", "Shared causes", &shared)) }
            }
            div { (quarantine::sections(visit)?) }
        }
    };
    Ok(Page::new("Flaky", body))
}

fn row(visit: &Visit, flaky: &FlakyTest) -> Markup {
    let owners = flaky.owners.join(" ");
    html! {
        div.line {
            @if let Some(test) = &flaky.test_id { (visit.test(test)) } @else {
                span.test { (parts::text(&flaky.test)) }
            }
            @if flaky.quarantine.is_some() { (Tone::Busy.badge("in quarantine")) } @else {
                span.aside { (quarantine::offer(visit, &flaky.test, &owners)) }
            }
        }
        p { (cost_line(flaky)) }
        @if let Some(message) = &flaky.message {
            p.faint { (parts::text(&cut(message, MAX_MESSAGE_CHARS))) }
        }
        @if !owners.is_empty() {
            p.faint { "Owned by " (parts::text(&owners)) }
        }
    }
}
