//! The tests in quarantine, the forms that change them, and who changed what.

use jiff::ToSpan;
use jiff::tz::Offset;
use maud::{Markup, html};
use url::form_urlencoded::Serializer;

use super::notices;
use crate::engine::EngineError;
use crate::model::Link;
use crate::model::api::{ListedEntry, Quarantine};
use crate::render::change_line;
use crate::server::dashboard::parts::{self, Tone, counted_title, section};
use crate::server::dashboard::{Visit, action};

const ROWS: u32 = 10;
const SUGGESTED_DAYS: i64 = 30;

pub fn sections(visit: &Visit) -> Result<Markup, EngineError> {
    let Quarantine { entries, changes, notes, .. } = visit.repository.quarantine()?;
    let listed = html! {
        @for note in &notes { (Tone::Warning.banner(note, &html! {})) }
        (visit.pager("quarantine", ROWS).of(&entries).rows("No test is in quarantine.", |listed| row(visit, listed)))
    };
    let log = visit.pager("changes", ROWS).of(&changes).list(|change| {
        html! {
            div.line {
                span { (parts::text(&change_line(change))) }
                span.aside { (visit.ago(change.at)) }
            }
        }
    });
    Ok(html! {
        (section("quarantine", counted_title("Quarantine", entries.len()), &listed))
        (section("add", "Put a test in quarantine", &form(visit)))
        @if !changes.is_empty() { (section("changes", "Changes", &log)) }
    })
}

/// A link to the form, with this test filled in.
pub fn offer(visit: &Visit, test: &str, owner: &str) -> Markup {
    let query =
        Serializer::new(String::new()).extend_pairs([("test", test), ("owner", owner)]).finish();
    html! {
        @if visit.visitor.may_act {
            a href={ (Link::Flaky) "?" (query) "#add" } { "Quarantine" }
        }
    }
}

fn row(visit: &Visit, ListedEntry { entry, ended, stored }: &ListedEntry) -> Markup {
    let origin = match (stored, entry.automatic) {
        (false, _) => "listed in the configuration",
        (true, true) => "added by a policy",
        (true, false) => "added by hand",
    };
    let removal = html! {
        input type="hidden" name="test" value=(entry.test);
        (field("Your name", "by", "text", ""))
        button.danger name="deed" value="remove" { "Remove" }
    };
    html! {
        div.line {
            @if *ended { (Tone::Bad.badge(format!("ended {}", entry.until))) } @else {
                (Tone::Busy.badge(format!("until {}", entry.until)))
            }
            span.test { (parts::text(&entry.test)) }
        }
        @if !entry.reason.is_empty() {
            p { (parts::text(&entry.reason)) }
        }
        p.faint { "With " (parts::text(&entry.owner)) ", " (origin) }
        @if *stored && visit.visitor.may_act {
            details {
                summary { "Take it out" }
                (visit.visitor.form(action::QUARANTINE, &removal))
            }
        }
    }
}

fn form(visit: &Visit) -> Markup {
    let until = Offset::UTC.to_datetime(visit.now).date().saturating_add(SUGGESTED_DAYS.days());
    let given = |name| visit.given(name).unwrap_or_default();
    let fields = html! {
        label.whole {
            "Test"
            input name="test" value=(given("test")) required;
        }
        (field("Owner", "owner", "text", given("owner")))
        (field("Last day", "until", "date", &until.to_string()))
        label.whole {
            "Reason"
            input name="reason";
        }
        (field("Your name", "by", "text", ""))
        button.primary name="deed" value="add" { "Add" }
    };
    html! {
        @if visit.visitor.may_act { (visit.visitor.form(action::QUARANTINE, &fields)) }
        (notices::needs_admin(visit))
    }
}

fn field(label: &str, name: &str, kind: &str, value: &str) -> Markup {
    html! {
        label.wide {
            (label)
            input type=(kind) name=(name) value=(value) required;
        }
    }
}
