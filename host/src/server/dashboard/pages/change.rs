//! A pull request or a branch: whether it may merge, and what to do if not.

use maud::{Markup, html};

use super::findings::{self, Findings};
use super::{history, notices, visa};
use crate::engine::EngineError;
use crate::model::{BranchName, Link, Standing, Subject, with_causes};
use crate::render::{counted, cut};
use crate::server::dashboard::parts::{self, Tone, section};
use crate::server::dashboard::{Page, Visit};

const STEPS_SHOWN: usize = 3;

pub fn pull(visit: &Visit, number: &str) -> Result<Page, EngineError> {
    let unknown =
        || EngineError::Unknown(format!("no run of pull request {number} has been judged"));
    let number: u64 = number.parse().map_err(|_| unknown())?;
    if !visit.has_pull(number)? {
        return Err(unknown());
    }
    let built = visit.repository.services.primary_server().map(|server| {
        let (usual, other) = server.settings().branches_of_pull(number);
        let is_known = |branch: &BranchName| {
            let pending = visit.store.observations(server.name()).unwrap_or_default();
            pending.iter().any(|observation| observation.branch == *branch)
                || matches!(visit.store.standing(&Subject::Branch(branch.clone())), Ok(Some(_)))
        };
        other.filter(is_known).unwrap_or(usual)
    });
    let own = visit.store.standing(&Subject::Number(number))?;
    let of_visa = built
        .clone()
        .map(|branch| visit.store.standing(&Subject::Branch(branch)))
        .transpose()?
        .flatten();
    let title = format!("Pull request {number}");
    let standing = own.as_ref().or(of_visa.as_ref());
    let other_verdict = of_visa.as_ref().filter(|_| own.is_some());
    let body = html! {
        h1 { (title) }
        (change(visit, standing)?)
        (visa::actions(visit, built.as_ref(), Some(number), other_verdict)?)
        @if let Some(standing) = standing { (decisions(visit, standing)?) }
    };
    Ok(Page::new(title, body))
}

pub fn branch(visit: &Visit, _: &str) -> Result<Page, EngineError> {
    let name = BranchName::new(visit.given("name").unwrap_or_default());
    if !visit.has_branch(&name)? {
        return Err(EngineError::Unknown(format!("there is no run of a branch `{name}`")));
    }
    let standing = visit.store.standing(&Subject::Branch(name.clone()))?;
    let history = history::of_branch(visit, &name)?;
    let is_buildable = visit.repository.services.primary_server().is_some();
    let title = format!("Branch {name}");
    let body = html! {
        h1 { (title) }
        @if standing.is_some() || history.is_none() { (change(visit, standing.as_ref())?) } @else {
            (notices::done(visit))
        }
        @if let Some(history) = history { (history) }
        @if standing.is_some() || is_buildable {
            (visa::actions(visit, is_buildable.then_some(&name), None, None)?)
        }
        @if let Some(standing) = &standing { (decisions(visit, standing)?) }
    };
    Ok(Page::new(title, body))
}

fn change(visit: &Visit, standing: Option<&Standing>) -> Result<Markup, EngineError> {
    let Some(standing @ Standing { pull_request, commit, at, general, .. }) = standing else {
        return Ok(html! {
            (notices::done(visit))
            (Tone::Plain.banner("No run of it has been judged yet.", &html! {}))
        });
    };
    let mut findings = Findings::of(visit, standing)?;
    let verdict = verdict(visit, &findings);
    let other = visit.given("base").filter(|base| *base != pull_request.base.as_str());
    let trial = other.map(|base| findings.try_base(visit, standing, BranchName::new(base)));
    Ok(html! {
        p.facts {
            @if let Some(branch) = &pull_request.head_ref {
                code { (branch) }
                " "
            }
            "into "
            (visit.branch(&pull_request.base))
            @if let Some(author) = &pull_request.author { ", by " (cut(author, 60)) }
            ". Commit "
            code { (commit.short()) }
            ", "
            a href=(Link::Decision(&general.decision)) { "judged" }
            " "
            (visit.ago(*at))
            "."
            @for label in &pull_request.labels {
                " "
                span.label { (cut(label, 60)) }
            }
        }
        (notices::done(visit))
        (verdict)
        (findings.evidence)
        (findings.alerts(visit))
        (choice_of_base(visit, &findings.base)?)
        @match trial {
            Some(Ok(())) => (what_if(&findings.base, &pull_request.base)),
            Some(Err(error)) => (Tone::Bad.banner(&notices::sentence(&with_causes(&error)), &html! {})),
            None => {}
        }
        (findings.against_base(visit)?)
    })
}

fn verdict(visit: &Visit, findings: &Findings) -> Markup {
    let blocking: Vec<_> = findings.all.iter().filter(|finding| finding.blocking).collect();
    let notes = html! {
        @for note in findings.notes.iter().take(10) {
            p.faint { (parts::text(note)) }
        }
    };
    if blocking.is_empty() {
        let advised = findings.all.iter().filter(|finding| finding.would_block).count();
        return Tone::Good.banner(
            "It passes. Nothing is left to do.",
            &html! {
                @if advised > 0 {
                    p { (counted(advised, "finding")) " would block if every policy enforced." }
                }
                (notes)
            },
        );
    }
    Tone::Bad.banner(
        &format!("It is blocked by {}.", counted(blocking.len(), "finding")),
        &html! {
            ol.steps {
                @for finding in blocking.iter().take(STEPS_SHOWN) {
                    li {
                        (findings::about(visit, finding))
                        p { (cut(&finding.message, 200)) }
                        @if let Some(advice) = &finding.advice {
                            p {
                                b { "Next: " }
                                (parts::text(advice))
                            }
                        }
                    }
                }
            }
            @if blocking.len() > STEPS_SHOWN {
                p { "The others are below." }
            }
            (notes)
        },
    )
}

fn choice_of_base(visit: &Visit, chosen: &BranchName) -> Result<Markup, EngineError> {
    let mut bases = visit.store.branches()?;
    bases.truncate(50);
    if !bases.contains(chosen) {
        bases.insert(0, chosen.clone());
    }
    Ok(html! {
        form.controls {
            @if let Some(name) = visit.given("name") {
                input type="hidden" name="name" value=(name);
            }
            (parts::choice("Base", "base", chosen.as_str(), &bases))
            button { "Compare" }
        }
    })
}

fn decisions(visit: &Visit, standing: &Standing) -> Result<Markup, EngineError> {
    let pager = visit.pager("decisions", 10);
    let page = pager.page(visit.store.verdicts(&standing.pull_request.subject, pager.slice())?);
    let rows = page.list(|(id, run, is_blocked)| {
        html! {
            div.line {
                (parts::verdict(*is_blocked))
                a href=(Link::Decision(id)) {
                    code { (id) }
                }
                span.aside { (visit.run(run)) }
            }
        }
    });
    Ok(section("decisions", "Decisions", &rows))
}

fn what_if(tried: &BranchName, own: &BranchName) -> Markup {
    let caveat = html! { p { "The verdict above stands, and is against " (own) "." } };
    Tone::Warning.banner(&format!("Below is what it would come to against {tried}."), &caveat)
}
