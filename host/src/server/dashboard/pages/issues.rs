//! The open issues of each tracked branch.

use maud::{Markup, html};

use crate::engine::EngineError;
use crate::model::{BranchName, IssueDetails, OpenIssue};
use crate::render::{commit_lines, counted};
use crate::server::dashboard::charts::{self, Mark, Strip};
use crate::server::dashboard::parts::{self, Tone, counted_title, section};
use crate::server::dashboard::{Page, Visit};

const ROWS: u32 = 20;
const HOW_TO_TRACK: &str =
    "To have a branch watched for new failures, give it a table in the configuration:";

pub fn page(visit: &Visit, _: &str) -> Result<Page, EngineError> {
    let open = visit.watcher().news(visit.store)?.issues;
    let mut tracked: Vec<&BranchName> = visit.watcher().watchlist().branches.keys().collect();
    tracked.retain(|name| visit.given("branch").is_none_or(|wanted| wanted == name.as_str()));
    let untracked = if visit.given("branch").is_some() {
        "This branch is not tracked"
    } else {
        "No branch is tracked"
    };
    let body = html! {
        h1 { "Issues" }
        @if tracked.is_empty() {
            (parts::hint(untracked, HOW_TO_TRACK, "[branch.main]"))
        }
        @for (place, name) in tracked.into_iter().enumerate() {
            @let id = format!("branch{place}");
            @let own: Vec<&OpenIssue> = open
                .values()
                .rev()
                .filter(|(_, of)| of.contains(name))
                .map(|(issue, _)| issue)
                .collect();
            (of_branch(visit, &id, name, &own))
        }
    };
    Ok(Page::new("Issues", body))
}

pub fn headline(visit: &Visit, IssueDetails { issue, .. }: &IssueDetails) -> Markup {
    html! {
        div.line {
            (Tone::Bad.badge(parts::text(&issue.kind)))
            @if let Some(test) = &issue.test_id { (visit.test(test)) } @else {
                b { "Job " (parts::text(&issue.job)) }
            }
        }
    }
}

fn row(visit: &Visit, OpenIssue { details, told, .. }: &OpenIssue) -> Markup {
    let IssueDetails { issue, branch, strip, started_at, last_green_run, url, .. } = details;
    let commits = commit_lines(details);
    let first_run = format!("run {}", parts::text(&issue.first_run));
    html! {
        (headline(visit, details))
        p { (parts::text(&issue.message)) }
        div.history {
            span { "Job " (parts::text(&issue.job)) " on " (visit.branch(branch)) }
            (strip.chars().map(Mark::of_letter).collect::<Strip>())
        }
        p.faint {
            "It began with "
            (parts::outside(url.as_deref(), first_run))
            ", "
            (visit.ago(*started_at))
            "."
            @if let Some(run) = last_green_run { " The last green one was " (run) "." }
            @if !told.is_empty() { " Announced to " (counted(told.len(), "recipient")) "." }
        }
        @if !commits.is_empty() {
            pre { (commits.join("\n")) }
        }
        @if !details.owners.is_empty() {
            p.faint { "Owned by " (parts::text(&details.owners.join(" "))) }
        }
        @if let Some(command) = &details.bisect {
            p.faint { "To find the commit, add your test command to this:" }
            pre { (parts::text(command)) " -- COMMAND" }
        }
    }
}

fn of_branch(visit: &Visit, id: &str, name: &BranchName, open: &[&OpenIssue]) -> Markup {
    let page = visit.pager(id, ROWS).of(open);
    let rows = page.rows("It has no open issue.", |issue| row(visit, issue));
    let body = if open.is_empty() { rows } else { charts::with_legend(&rows) };
    section(id, counted_title(name.as_str(), open.len()), &body)
}
