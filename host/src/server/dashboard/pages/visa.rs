//! The visa actions, which need TeamCity and Jira.

use maud::{Markup, html};

use super::notices;
use crate::engine::EngineError;
use crate::model::{BranchName, Link, Standing};
use crate::server::dashboard::parts::{self, Tone, section};
use crate::server::dashboard::{Visit, action};

/// `branch` is the branch's name in TeamCity, if TeamCity is configured. `visa` is the branch's
/// last visa, if the page shows a different verdict.
pub fn actions(
    visit: &Visit,
    branch: Option<&BranchName>,
    pr: Option<u64>,
    visa: Option<&Standing>,
) -> Result<Markup, EngineError> {
    let services = &visit.repository.services;
    let server = services.primary_server();
    let mut pending = server
        .map(|server| visit.store.observations(server.name()))
        .transpose()?
        .unwrap_or_default();
    pending.retain(|observation| Some(&observation.branch) == branch);

    let has_jira = branch.is_some() && services.jira.is_some();
    let is_off = !(has_jira && visit.visitor.may_act);
    let fields = html! {
        @if let Some(pr) = pr {
            input type="hidden" name="pr" value=(pr);
        } @else if let Some(branch) = branch {
            input type="hidden" name="branch" value=(branch);
        }
        @if let Some(base) = visit.given("base") {
            input type="hidden" name="base" value=(base);
        }
        label {
            "Ticket"
            input name="ticket" placeholder="From the title or branch" disabled[is_off];
        }
        button name="deed" value="comment" disabled[is_off] { "Comment in Jira" }
        button name="deed" value="trigger" disabled[is_off] { "Trigger, then comment" }
        @if branch.is_some() {
            button name="deed" value="judge" disabled[!visit.visitor.may_act] { "Only judge" }
        }
    };
    Ok(section(
        "visa",
        "Visa",
        &html! {
            @if let Some(visa) = visa {
                div.line {
                    (parts::verdict(visa.blocking() > 0))
                    a href=(Link::from(&visa.pull_request.subject)) { "Its last visa" }
                    span.aside { (visit.ago(visa.at)) }
                }
            }
            @for observation in &pending {
                div.line {
                    (Tone::Busy.badge("building"))
                    span {
                        "The visa of "
                        (observation.suite)
                        " against "
                        (observation.base)
                        " will go to "
                        (observation.ticket)
                        "."
                    }
                }
            }
            (visit.visitor.form(action::VISA, &fields))
            @if has_jira { (notices::needs_admin(visit)) } @else {
                p.faint {
                    "A visa takes "
                    code { "[teamcity.NAME]" }
                    " and "
                    code { "[jira]" }
                    " in the configuration."
                }
            }
        },
    ))
}

/// The actions for a number that may be the id of a TeamCity build.
pub fn of_number(visit: &Visit, number: u64) -> Markup {
    let fields = html! {
        input type="hidden" name="build" value=(number);
        button name="deed" value="judge" disabled[!visit.visitor.may_act] { "Judge build " (number) }
        a href=(Link::Pull(number)) { "Or open pull request " (number) }
    };
    let body = html! { (visit.visitor.form(action::VISA, &fields)) (notices::needs_admin(visit)) };
    html! {
        @if visit.repository.services.primary_server().is_some() {
            (section("visa", "In TeamCity", &body))
        }
    }
}
