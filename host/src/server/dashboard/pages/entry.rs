//! Renders an entry of a merge queue.

use maud::{Markup, html};

use crate::model::{Entry, EntryState};
use crate::render::cut;
use crate::server::dashboard::Visit;
use crate::server::dashboard::parts::Tone;

pub fn state(state: EntryState) -> (Tone, &'static str) {
    match state {
        EntryState::Pending => (Tone::Plain, "pending"),
        EntryState::Testing => (Tone::Busy, "testing"),
        EntryState::Passed => (Tone::Good, "passed"),
        EntryState::PendingFailure => (Tone::Warning, "held"),
        EntryState::Merged => (Tone::Good, "merged"),
        EntryState::Failed => (Tone::Bad, "failed"),
        EntryState::Cancelled => (Tone::Plain, "cancelled"),
    }
}

pub fn headline(visit: &Visit, entry: &Entry) -> Markup {
    let (tone, word) = state(entry.state);
    html! {
        div.line {
            (tone.badge(word))
            span { (name(visit, entry)) " " (cut(&entry.title, 100)) }
        }
    }
}

pub fn name(visit: &Visit, entry: &Entry) -> Markup {
    html! {
        @if let Some(pr) = entry.pr {
            span.name { (visit.pull(pr, &html! { (entry.id) })) }
        } @else {
            b { (entry.id) }
        }
    }
}
