//! A merge queue: which entries depend on or wait for others, and which run let each entry merge.

use maud::{Markup, html};

use super::entry::{headline, name};
use super::graph;
use crate::engine::{EngineError, merge_queue};
use crate::model::{BranchName, Entry, EntryState, Link};
use crate::render::remark;
use crate::server::dashboard::parts::{self, counted_title, section};
use crate::server::dashboard::{Page, Visit};

const ROWS: u32 = 10;
const HOW_TO_START: &str =
    "To let pull requests in by a label or a comment, name their base in the configuration:";
const EXAMPLE: &str = "[queue]\nbranches = [\"main\"]";

pub fn page(visit: &Visit, _: &str) -> Result<Page, EngineError> {
    let bases = visit.store.queue_bases()?;
    let base =
        bases.iter().find(|base| Some(base.as_str()) == visit.given("base")).or(bases.first());
    let body = html! {
        h1 { "Queue" }
        @if let Some(base) = base {
            @if bases.len() > 1 {
                form.controls {
                    (parts::choice("Base", "base", base.as_str(), &bases))
                    button { "Show" }
                }
            }
            (of_base(visit, base)?)
        } @else {
            (parts::hint("No queue has been used yet", HOW_TO_START, EXAMPLE))
        }
    };
    Ok(Page::new("Queue", body))
}

fn of_base(visit: &Visit, base: &BranchName) -> Result<Markup, EngineError> {
    let (store, queue) = (visit.store, visit.store.queue(base)?.0);
    let (entries, places) = (queue.shown_entries(), queue.places(visit.now));
    let round = store.latest_round(&merge_queue::topic(base))?.filter(|_| !entries.is_empty());
    let drawn = visit.pager("graph", 3 * ROWS).of(&entries);
    let graph = html! {
        @if queue.is_paused {
            p { b { "The queue is paused." } " It starts and merges nothing." }
        }
        @if drawn.items.is_empty() {
            p.empty { "Nothing waits to be merged." }
        } @else {
            (graph::draw(visit, base, &drawn.items, &places))
            p.faint { "A line leads from each change up to those that it is tested on." }
        }
        (drawn.links)
    };
    let is_held =
        |entry: &&Entry| matches!(entry.state, EntryState::PendingFailure | EntryState::Passed);
    let page = visit.pager("held", ROWS).of(entries.iter().filter(is_held));
    let held = html! {
        (page.rows("Nobody is held.", |entry| html! {
            (headline(visit, entry))
            (waiting(visit, entry, &entries))
        }))
        @if let Some(round) = &round {
            @let log = round.enforced().flat_map(|outcome| &outcome.log).take(ROWS as usize);
            @for line in log {
                p {
                    b { "The policy says: " }
                    (parts::text(line))
                }
            }
            p.faint {
                a href=(Link::Decision(&round.id)) { "What the policy last read and concluded" }
            }
        }
    };
    let ended = |entry: &Entry| {
        html! {
            (headline(visit, entry))
            p.faint {
                @if let Some(at) = entry.ended_at { (visit.ago(at)) ". " }
                (parts::text(&remark(entry)))
            }
        }
    };
    let (vouched, left) = (visit.pager("vouched", ROWS), visit.pager("left", ROWS));
    let title = counted_title(&format!("For {base}"), entries.len());
    let vouched = vouched
        .page(store.vouched_entries(base, vouched.slice())?)
        .rows("Nothing has merged on another's run.", ended);
    let left =
        left.page(store.ended_entries(base, left.slice())?).rows("Nothing has left it yet.", ended);
    Ok(html! {
        div.columns {
            div {
                (section("graph", title, &graph))
                (section("held", "Held and waiting", &held))
            }
            div {
                (section("vouched", "Optimistic merges", &vouched))
                (section("left", "Left the queue", &left))
            }
        }
    })
}

fn waiting(visit: &Visit, entry: &Entry, all: &[Entry]) -> Markup {
    let includes_it =
        |other: &&Entry| other.state == EntryState::Testing && other.tested_on.contains(&entry.id);
    let later: Vec<&Entry> = all.iter().filter(includes_it).collect();
    let is_in_its_batch = |other: &Entry| other.carrier.as_ref() == Some(&entry.id);
    let earlier: Vec<&Entry> = all
        .iter()
        .filter(|other| entry.tested_on.contains(&other.id) && !is_in_its_batch(other))
        .collect();
    let names = |entries: &[&Entry]| parts::first_of(entries, 5, |entry| name(visit, entry));
    html! {
        @if entry.state == EntryState::PendingFailure {
            p { (parts::text(&remark(entry))) }
        } @else if let Some(trouble) = entry.trouble() {
            p { (parts::text(&trouble)) }
        }
        @if !earlier.is_empty() {
            p { "It waits for " (names(&earlier)) " to be decided." }
        }
        @if entry.red.is_some() && !later.is_empty() {
            p { "It is part of the runs of " (names(&later)) ", which are under way." }
        }
    }
}
