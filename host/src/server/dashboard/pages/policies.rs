//! The live generation, and the rollback to the previous generation.

use maud::{Markup, html};
use serde_json::json;

use super::notices;
use crate::engine::EngineError;
use crate::model::api::{PolicyInfo, PolicyList, Rejection};
use crate::model::{Decision, Finding, Link, Manifest, Mode, PolicySpec};
use crate::render::{counted, cut};
use crate::server::dashboard::parts::{self, Tone, section};
use crate::server::dashboard::{Page, Visit, action};
use crate::store::TIMED_CALLS;

pub fn page(visit: &Visit, _: &str) -> Result<Page, EngineError> {
    let PolicyList { generation, policies, off, .. } = &visit.policies;
    let latencies = visit.store.latencies()?;
    let rows = visit.pager("live", 25).of(policies).list(|policy| {
        row(visit, policy, latencies.get(policy.name.as_str()).map_or(&[], Vec::as_slice))
    });
    let live = html! {
        (rows)
        @if !off.is_empty() { p.faint { "Off:" @for name in off { " " code { (name) } } } }
        p.faint {
            "Latency is over the last " (TIMED_CALLS) " decisions and rounds, "
            "and includes the host's answers."
        }
    };
    let body = html! {
        h1 { "Policies" }
        (notices::done(visit))
        @if let Some(rejection) = &visit.policies.rejected {
            (rejected(&reason(visit, rejection)))
        }
        (section("live", html! { "Generation " code { (generation) } }, &live))
        (rollback(visit))
        (disagreements(visit)?)
    };
    Ok(Page::new("Policies", body))
}

pub fn mode(mode: Mode) -> Markup {
    let tone = match mode {
        Mode::Enforce => Tone::Good,
        Mode::Advise => Tone::Warning,
        Mode::Shadow | Mode::Off => Tone::Plain,
    };
    tone.badge(mode)
}

pub fn micros(micros: u64) -> String {
    if micros < 100_000 {
        format!("{}.{} ms", micros / 1000, micros % 1000 / 100)
    } else {
        parts::duration(micros / 1000)
    }
}

/// `latencies` must be sorted.
fn row(visit: &Visit, policy: &PolicyInfo, latencies: &[u64]) -> Markup {
    let spec = visit
        .repository
        .generation
        .manifest
        .policies
        .iter()
        .find(|spec| spec.name.as_str() == policy.name);
    let grants: Vec<String> =
        spec.iter().flat_map(|spec| &spec.grant).map(ToString::to_string).collect();
    let percentile = |share: usize| micros(latencies[(latencies.len() * share).div_ceil(100) - 1]);
    let changed = policy.settings.iter().filter(|setting| !setting.value.is_null()).count();
    html! {
        div.line {
            @if let Some(own) = policy.mode { (mode(own)) }
            b { (policy.name) }
            span.faint {
                (policy.kind)
                " "
                (cut(&policy.version, 40))
                @if let Some(live) = &policy.shadows { ", beside " (live) }
                @if policy.pushed { ", pushed" }
            }
            span.aside {
                @if latencies.is_empty() { "not called lately" } @else {
                    "median "
                    (percentile(50))
                    ", 95th percentile "
                    (percentile(95))
                }
            }
        }
        p { (parts::text(&policy.summary)) }
        p.faint {
            code { (policy.digest) }
            " · granted "
            @if grants.is_empty() { "nothing" } @else { (grants.join(", ")) }
        }
        @if !policy.settings.is_empty() {
            details open[changed > 0] {
                summary {
                    (counted(policy.settings.len(), "setting"))
                    @if changed > 0 { ", " (changed) " changed" }
                }
                dl.settings {
                    @for setting in &policy.settings {
                        dt {
                            @let is_default = setting.value.is_null();
                            @let value = if is_default {
                                &setting.default
                            } else {
                                &setting.value
                            };
                            code { (cut(&setting.name, 100)) " = " (cut(&value.to_string(), 300)) }
                            @if !is_default {
                                " "
                                span.label { "default " (cut(&setting.default.to_string(), 60)) }
                            }
                        }
                        dd { (parts::text(&setting.description)) }
                    }
                }
            }
        }
    }
}

fn disagreements(visit: &Visit) -> Result<Markup, EngineError> {
    let pager = visit.pager("shadows", 10);
    let (judged, decisions) = visit.store.disputed_decisions(None, pager.slice())?;
    let none = match judged {
        0 => "No policy has judged in shadow mode.".to_owned(),
        count => format!("The shadows have agreed in {}.", counted(count as usize, "decision")),
    };
    let rows = pager.page(decisions).rows(&none, |decision| entry(visit, decision));
    Ok(section("shadows", "Shadow disagreements", &rows))
}

fn entry(visit: &Visit, decision: &Decision) -> Markup {
    let name = |finding: &Finding| {
        html! {
            @if let Some(test) = &finding.test { (visit.test(test)) }
            @else { (parts::text(&finding.subject())) }
        }
    };
    let listed = |findings: &[Finding]| parts::first_of(findings, 3, name);
    html! {
        div.line {
            b { (visit.subject(&decision.pull_request.subject)) }
            a href=(Link::Decision(&decision.id)) {
                code { (decision.id) }
            }
            span.aside { (visit.ago(decision.at)) }
        }
        @for own in decision.disagreements() {
            @if !own.only_shadow_blocks.is_empty() {
                p { (own.shadow) " would also block " (listed(&own.only_shadow_blocks)) }
            }
            @if !own.only_live_blocks.is_empty() {
                p { (own.shadow) " would not block " (listed(&own.only_live_blocks)) }
            }
            @if let Some(error) = &own.error {
                p { (own.shadow) " could not decide: " (parts::text(error)) }
            }
        }
    }
}

fn rollback(visit: &Visit) -> Markup {
    let live = &visit.repository.generation.manifest;
    let fields = html! {
        input type="hidden" name="from" value=(visit.policies.generation);
        button.danger disabled[!visit.visitor.may_act] { "Roll back" }
    };
    section(
        "rollback",
        "Rollback",
        &html! {
            @if let Some(previous) = visit.previous {
                p {
                    "Generation "
                    code { (previous.id()) }
                    " would be live at once, until the files or a push change it:"
                }
                ul.changes {
                    @for change in changes(live, previous) {
                        li { (parts::text(&change)) }
                    }
                }
                (visit.visitor.form(action::ROLLBACK, &fields))
                (notices::needs_admin(visit))
            } @else {
                p.empty { "There is no earlier generation." }
            }
        },
    )
}

fn changes(from: &Manifest, to: &Manifest) -> Vec<String> {
    let gone = from.policies.iter().filter(|old| to.policy(&old.name).is_none());
    let mut changes: Vec<String> = gone.map(|old| format!("{} goes.", old.name)).collect();
    for new @ PolicySpec { name, .. } in &to.policies {
        let Some(old) = from.policy(name) else {
            changes.push(format!("{name} comes back, in mode {}.", new.mode));
            continue;
        };
        let differences = [
            (old.digest != new.digest, format!("the component {}", new.digest)),
            (old.mode != new.mode, format!("the mode {}", new.mode)),
            (
                old.settings != new.settings && new.settings.is_empty(),
                "its default settings".to_owned(),
            ),
            (
                old.settings != new.settings && !new.settings.is_empty(),
                format!("the settings {}", json!(new.settings)),
            ),
            (old.grant != new.grant, format!("the grants {}", json!(new.grant))),
            (old.shadows != new.shadows, "another policy to shadow".to_owned()),
        ];
        changes.extend(
            differences
                .into_iter()
                .filter(|(differs, _)| *differs)
                .map(|(_, what)| format!("{name} gets {what}.")),
        );
    }
    changes.extend(
        (from.limits != to.limits).then(|| format!("The limits become {}.", json!(to.limits))),
    );
    changes
}

pub fn rejected(details: &Markup) -> Markup {
    Tone::Warning
        .banner("The configuration was rejected, and the last good policies are live.", details)
}

fn reason(visit: &Visit, Rejection { at, reason }: &Rejection) -> Markup {
    html! {
        pre { (parts::text(reason)) }
        p.faint { "That was " (visit.ago(*at)) ". Fix the file, and the server loads it again." }
    }
}
