//! The home page, which shows what needs attention now.

use maud::{Markup, html};

use super::{entry, issues, policies};
use crate::engine::EngineError;
use crate::model::{Link, Standing};
use crate::render::{counted, cut};
use crate::server::dashboard::parts::{self, counted_title, section};
use crate::server::dashboard::{Page, RECENT_DAYS, Visit};

const ROWS: u32 = 8;

pub fn page(visit: &Visit, _: &str) -> Result<Page, EngineError> {
    let is_new = visit.store.branches()?.is_empty();
    let body = html! {
        h1 { "Overview" }
        @if visit.policies.rejected.is_some() {
            (policies::rejected(&html! { p { a href=(Link::Policies) { "See why" } } }))
        }
        @if is_new { (first_steps(visit)) }
        div.columns.overview {
            div { (standings(visit, true)?) (standings(visit, false)?) }
            div { (open_issues(visit)?) (queues(visit)?) (flakiest(visit)?) }
        }
    };
    Ok(Page::new("Overview", body))
}

fn first_steps(visit: &Visit) -> Markup {
    let url = visit.repository.services.settings.url_of(Link::Overview);
    let url = url.as_deref().map_or("URL", |url| url.trim_end_matches('/'));
    let commands = format!(
        "flakegate record REPORTS --branch main --server {url}\nflakegate check REPORTS --server {url}"
    );
    let advice = "Have CI record each run of your main branch, and check each pull request:";
    parts::hint("No branch has any history yet", advice, &commands)
}

fn standings(visit: &Visit, is_blocked: bool) -> Result<Markup, EngineError> {
    let (id, title, none) = if is_blocked {
        ("blocked", "Blocked pull requests", "Nothing is blocked.".to_owned())
    } else {
        ("passing", "Passing", format!("None has passed in the last {RECENT_DAYS} days."))
    };
    let pager = visit.pager(id, if is_blocked { 2 * ROWS } else { ROWS });
    let (standings, count) = visit.store.standings(is_blocked, visit.recently(), pager.slice())?;
    let rows = pager.page(standings).rows(&none, |standing| row(visit, standing));
    Ok(section(id, counted_title(title, count), &rows))
}

pub fn row(visit: &Visit, standing: &Standing) -> Markup {
    let Standing { pull_request, at, .. } = standing;
    html! {
        div.line {
            (parts::verdict(standing.blocking() > 0))
            a.name href=(Link::from(&pull_request.subject)) {
                @if let Some(number) = pull_request.subject.number() { "#" (number) " " }
                @if let Some(branch) = &pull_request.head_ref {
                    (branch)
                } @else if pull_request.subject.number().is_none() {
                    (pull_request.subject)
                }
            }
            span.aside {
                @if let Some(author) = &pull_request.author { (cut(author, 60)) ", " }
                (visit.ago(*at))
            }
        }
        @if let Some(finding) = standing.first_blocking() {
            p {
                @if let Some(test) = &finding.test { (visit.test(test)) } @else {
                    code { (cut(&finding.subject(), 200)) }
                }
                @if standing.blocking() > 1 { " and " (standing.blocking() - 1) " more" }
            }
            p.faint { (cut(&finding.message, 200)) }
        }
    }
}

fn open_issues(visit: &Visit) -> Result<Markup, EngineError> {
    let open = visit.watcher().news(visit.store)?.issues;
    let page = visit.pager("issues", ROWS).of(open.values().rev());
    let rows = page.rows("No tracked branch has an open issue.", |(open, _)| {
        html! {
            (issues::headline(visit, &open.details))
            p.faint {
                "On "
                (visit.branch(&open.details.branch))
                ". It began "
                (visit.ago(open.details.started_at))
            }
        }
    });
    let title = html! {
        a href=(Link::Issues) { (counted_title("Open issues", open.len())) }
    };
    Ok(section("issues", title, &rows))
}

fn queues(visit: &Visit) -> Result<Markup, EngineError> {
    let mut entries = Vec::new();
    for base in visit.store.queue_bases()? {
        entries.extend(visit.store.queue(&base)?.0.entries);
    }
    let title = html! {
        a href=(Link::Queue) { (counted_title("Queue", entries.len())) }
    };
    let rows = visit
        .pager("queue", ROWS)
        .of(&entries)
        .rows("Nothing waits to be merged.", |entry| entry::headline(visit, entry));
    Ok(section("queue", title, &rows))
}

fn flakiest(visit: &Visit) -> Result<Markup, EngineError> {
    let pager = visit.pager("flakiest", ROWS);
    let page = pager.page(visit.store.flakiest(visit.recently(), pager.slice())?);
    let rows = page.rows("No test has flaked.", |(test, flakiness)| {
        let counts = [(flakiness.flakes, "flake"), (flakiness.blips, "lone failure")];
        let counts = counts.iter().filter(|(count, _)| *count > 0);
        let counts: Vec<String> =
            counts.map(|(count, noun)| counted(*count as usize, noun)).collect();
        html! {
            div.line {
                (visit.test(test))
                span.aside { (counts.join(", ")) }
            }
        }
    });
    let title = html! {
        a href=(Link::Flaky) { "Flakiest tests in " (RECENT_DAYS) " days" }
    };
    Ok(section("flakiest", title, &rows))
}
