//! A decision's or a round's record: what each policy read, and what it concluded.

use maud::{Markup, html};

use super::policies;
use crate::engine::EngineError;
use crate::model::api::EvidenceSummary;
use crate::model::{Decision, Exchange, PolicyOutcome, Round, Verdict};
use crate::render::{assessed, batch_line, concluded, counted, cut, evidence_lines, tally};
use crate::server::dashboard::parts::{self, Tone, section};
use crate::server::dashboard::{Page, Visit};

const ROWS: u32 = 25;

pub fn page(visit: &Visit, id: &str) -> Result<Page, EngineError> {
    let repository = visit.repository;
    match repository.decision(id) {
        Err(EngineError::NoDecision(_)) => Ok(round(visit, &repository.round(id)?)),
        found => Ok(decision(visit, &found?)),
    }
}

fn decision(visit: &Visit, decision: &Decision) -> Page {
    let Decision { id, generation, run, commit, at, pull_request, counts, outcomes, notes, .. } =
        decision;
    let body = html! {
        h1 {
            "Decision "
            code { (id) }
        }
        p.facts {
            (parts::verdict(decision.verdict() == Verdict::Block))
            " "
            (visit.subject(&pull_request.subject))
            " into "
            (visit.branch(&pull_request.base))
            ", on run "
            (run)
            " of "
            code { (commit.short()) }
            ", "
            (visit.ago(*at))
            ". "
            (tally(counts))
            "."
        }
        (origin(id, generation))
        @for note in notes {
            p.facts { (parts::text(note)) }
        }
        (evidence(decision))
        (attempts(visit, decision))
        @for (place, outcome) in outcomes.iter().enumerate() {
            (policy(visit, place, outcome, assessed(&outcome.assessment)))
        }
    };
    Page::new(format!("Decision {id}"), body)
}

fn round(visit: &Visit, Round { id, topic, generation, at, outcomes, .. }: &Round) -> Page {
    let body = html! {
        h1 {
            "Round "
            code { (id) }
        }
        p.facts { "Of the " (topic.kind) " policies, about " (topic.name) ", " (visit.ago(*at)) "." }
        (origin(id, generation))
        @for (place, outcome) in outcomes.iter().enumerate() {
            (policy(visit, place, outcome, concluded(&outcome.assessment)))
        }
    };
    Page::new(format!("Round {id}"), body)
}

/// Empty unless `flakegate run` ran tests again.
pub fn evidence(decision: &Decision) -> Markup {
    let lines = evidence_lines(&EvidenceSummary::of(decision));
    html! {
        @if !lines.is_empty() {
            (section("evidence", html! { "Evidence" }, &html! { pre { (lines.join("\n")) } }))
        }
    }
}

fn attempts(visit: &Visit, decision: &Decision) -> Markup {
    let Some(attempts) = decision.attempts.as_ref().filter(|own| !own.batches.is_empty()) else {
        return html! {};
    };
    let rows = visit
        .pager("attempts", ROWS)
        .of(&attempts.batches)
        .rows("None.", |batch| html! { code { (batch_line(batch)) } });
    section("attempts", html! { "Attempts" }, &rows)
}

fn origin(id: &str, generation: &str) -> Markup {
    html! {
        p.facts {
            "Generation "
            code { (generation) }
            ". "
            code { "flakegate replay " (id) }
            " reproduces it, and "
            code { "explain --format json" }
            " gives what is cut short here."
        }
    }
}

fn policy<T>(
    visit: &Visit,
    place: usize,
    outcome: &PolicyOutcome<T>,
    conclusions: Vec<String>,
) -> Markup {
    let PolicyOutcome { policy, error, state, log, exchanges, duration_us, .. } = outcome;
    let [concluded, read, logged] =
        ["concluded", "read", "logged"].map(|list| format!("{list}{place}"));
    let line = |line: &String| {
        html! {
            (parts::text(line))
        }
    };
    let title = html! {
        (policy.name)
        " "
        (policies::mode(policy.mode))
    };
    section(
        policy.name.as_str(),
        title,
        &html! {
            p.faint {
                code { (policy.digest) }
                " · took "
                (policies::micros(*duration_us))
            }
            @for (key, value) in &policy.settings {
                p {
                    code { (key) " = " (cut(&value.to_string(), 300)) }
                }
            }
            @if let Some(error) = error {
                (Tone::Bad.banner("It could not decide.", &html! { pre { (line(error)) } }))
            }
            h3 id=(concluded) { "Concluded" }
            (visit.pager(&concluded, ROWS).of(conclusions).rows("Nothing.", line))
            @if !log.is_empty() {
                h3 id=(logged) { "Logged" }
                (visit.pager(&logged, ROWS).of(log).rows("Nothing.", |own| line(own)))
            }
            details id=(read) open[visit.given(&read).is_some()] {
                summary { "Read " (counted(exchanges.len(), "answer")) " from the host" }
                (visit.pager(&read, ROWS).of(exchanges).rows("Nothing.", |own| exchange(own)))
            }
            @if let Some(state) = state {
                details {
                    summary { "Saved its state" }
                    pre { (parts::text(state)) }
                }
            }
        },
    )
}

fn exchange(Exchange { function, arguments, answer }: &Exchange) -> Markup {
    html! {
        div.exchange {
            code {
                b { (function) }
                @if arguments.get() != "null" { " " (cut(arguments.get(), 300)) }
            }
            code.faint { (parts::text(answer.get())) }
        }
    }
}
