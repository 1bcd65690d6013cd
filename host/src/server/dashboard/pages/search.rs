//! One search box for tests, pull requests, branches, builds and decisions.

use maud::{Markup, html};

use super::{overview, visa};
use crate::engine::EngineError;
use crate::model::Link;
use crate::render::cut;
use crate::server::dashboard::paging::Paged;
use crate::server::dashboard::parts::section;
use crate::server::dashboard::{Page, Visit};

const ROWS: u32 = 25;
const MAX_CHARS: usize = 1000;

pub fn page(visit: &Visit, _: &str) -> Result<Page, EngineError> {
    let (store, text) = (visit.store, &cut(visit.given("q").unwrap_or_default().trim(), MAX_CHARS));
    let mut groups = Vec::new();

    let pager = visit.pager("pulls", ROWS);
    let pulls = pager.page(store.find_standings(text, pager.slice())?);
    groups
        .extend(group("pulls", "Pull requests", &pulls, |standing| overview::row(visit, standing)));

    let mut branches = store.branches()?;
    branches.retain(|branch| branch.as_str().to_lowercase().contains(&text.to_lowercase()));
    let branches = visit.pager("branches", ROWS).of(branches);
    groups.extend(group("branches", "Branches", &branches, |branch| visit.branch(branch)));

    let pager = visit.pager("runs", ROWS);
    let runs = pager.page(store.find_runs(text, pager.slice())?);
    groups.extend(group("runs", "Runs and builds", &runs, |run| {
        html! {
            (visit.place(run))
            ": "
            (visit.run(run))
        }
    }));

    let repository = visit.repository;
    let record = repository
        .decision(text)
        .map(|decision| decision.id)
        .or_else(|_| repository.round(text).map(|round| round.id));
    let records = visit.pager("decisions", ROWS).of(record.ok());
    groups.extend(group("decisions", "Decisions", &records, |id| {
        html! {
            a href=(Link::Decision(id)) {
                code { (id) }
            }
        }
    }));

    let pager = visit.pager("tests", ROWS);
    let tests = pager.page(store.find_tests(text, pager.slice())?);
    groups.extend(group("tests", "Tests", &tests, |test| visit.test(test)));

    let body = html! {
        h1 { "Search" }
        form.controls role="search" {
            label.wide {
                "A test, pull request, branch, commit, build or decision"
                input type="search" name="q" value=(text) required;
            }
            button.primary { "Search" }
        }
        @if groups.is_empty() {
            section.card {
                p.empty { "Nothing here has that name." }
            }
        }
        @for group in groups { (group) }
        @if let Ok(number) = text.trim_start_matches('#').parse() { (visa::of_number(visit, number)) }
    };
    Ok(Page::new("Search", body))
}

fn group<T>(id: &str, title: &str, page: &Paged<T>, row: impl Fn(&T) -> Markup) -> Option<Markup> {
    (!page.items.is_empty()).then(|| section(id, title, &page.list(row)))
}
