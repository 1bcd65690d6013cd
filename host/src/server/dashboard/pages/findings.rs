//! A pull request's findings, each shown next to the base branch's history.

use std::collections::{BTreeSet, HashSet};

use maud::{Markup, html};

use super::decision;
use crate::engine::EngineError;
use crate::model::api::FindingSummary;
use crate::model::{
    Alert, AlertState, BranchName, Decision, HistoryQuery, PolicyName, Standing, TestId,
};
use crate::render::counted;
use crate::server::dashboard::Visit;
use crate::server::dashboard::charts::{self, Mark, STRIP_RUNS, Strip};
use crate::server::dashboard::parts::{self, Tone, counted_title, section};

const ROWS: u32 = 20;
const MAX_STEPS: u32 = 10;

pub struct Findings {
    pub base: BranchName,
    pub all: Vec<FindingSummary>,
    pub notes: Vec<String>,
    pub evidence: Markup,
    alerts: Vec<(PolicyName, Alert)>,
}

impl Findings {
    /// The latest decision's findings, plus earlier findings about jobs that it did not include.
    pub fn of(visit: &Visit, standing: &Standing) -> Result<Self, EngineError> {
        let latest = visit.repository.decision(&standing.general.decision)?;
        let mut findings = Self {
            base: standing.pull_request.base.clone(),
            all: summarised(&latest, |_| true),
            notes: latest.notes.clone(),
            evidence: decision::evidence(&latest),
            alerts: Vec::new(),
        };
        for outcome in latest.shown() {
            let name = &outcome.policy.name;
            findings.alerts.extend(
                outcome.assessment.alerts.iter().map(|alert| (name.clone(), alert.clone())),
            );
            findings.notes.extend(outcome.assessment.notes.iter().cloned());
            findings.notes.extend(
                outcome.error.iter().map(|error| format!("Advisory policy {name} failed: {error}")),
            );
        }
        findings.alerts.sort_by_key(|(_, alert)| !alert.state.is_active());

        let tallies = standing
            .jobs
            .values()
            .filter(|share| share.findings > 0 && share.decision != latest.id);
        for id in tallies.map(|share| &share.decision).collect::<BTreeSet<_>>() {
            let stands = |job: Option<&str>| {
                job.and_then(|job| standing.jobs.get(job))
                    .is_some_and(|share| share.decision == *id)
            };
            findings.all.extend(summarised(&visit.repository.decision(id)?, stands));
        }
        Ok(findings)
    }

    /// Runs the visa's policies again with another base. The other policies' findings are kept.
    pub fn try_base(
        &mut self,
        visit: &Visit,
        standing: &Standing,
        base: BranchName,
    ) -> Result<(), EngineError> {
        let trial = visit.repository.dry_run(standing, base.clone())?;
        self.all.retain(|finding| {
            trial.outcomes.iter().all(|outcome| outcome.policy.name != finding.policy)
        });
        self.all.extend(summarised(&trial, |_| true));
        self.base = base;
        Ok(())
    }

    pub fn alerts(&self, visit: &Visit) -> Markup {
        let page = visit.pager("alerts", ROWS).of(&self.alerts);
        let rows = page.list(|(policy, alert)| {
            let is_own = |finding: &&FindingSummary| {
                finding.policy == *policy && finding.test_id.as_ref() == Some(&alert.test)
            };
            html! {
                div.line { (parts::alert_state(alert.state)) (visit.test(&alert.test)) }
                @if alert.state.is_active() {
                    (progress(alert))
                    @if let Some(finding) = self.all.iter().find(is_own) { (explanation(finding)) }
                }
            }
        });
        let active = self.alerts.iter().filter(|(_, alert)| alert.state.is_active()).count();
        html! {
            @if !self.alerts.is_empty() {
                (section("alerts", counted_title("Sticky alerts", active), &rows))
            }
        }
    }

    pub fn against_base(&self, visit: &Visit) -> Result<Markup, EngineError> {
        let active = self.alerts.iter().filter(|(_, alert)| alert.state.is_active());
        let alerted: HashSet<(&PolicyName, &TestId)> =
            active.map(|(policy, alert)| (policy, &alert.test)).collect();
        let is_alert = |finding: &FindingSummary| {
            finding.test_id.as_ref().is_some_and(|test| alerted.contains(&(&finding.policy, test)))
        };
        let (blockers, others): (Vec<_>, Vec<_>) = self
            .all
            .iter()
            .filter(|finding| !is_alert(finding))
            .partition(|finding| finding.would_block);
        let (new, known): (Vec<_>, Vec<_>) = others
            .into_iter()
            .partition(|finding| finding.is_new_test() && finding.waiver.is_none());

        let new_tests = visit.pager("new", ROWS).of(&new).rows("It adds no test.", |finding| {
            html! {
                div.line {
                    (about(visit, finding))
                    span.aside { (parts::text(&finding.message)) }
                }
            }
        });
        let none = format!("Nothing is wrong that {} does not explain.", self.base);
        Ok(html! {
            (self.compared(visit, ("blockers", "Possible blockers"), &blockers, &none)?)
            @if !known.is_empty() {
                (self.compared(visit, ("known", "Not blocking"), &known, "")?)
            }
            (section("new", counted_title("New tests", new.len()), &new_tests))
        })
    }

    fn compared(
        &self,
        visit: &Visit,
        (id, title): (&str, &str),
        findings: &[&FindingSummary],
        none: &str,
    ) -> Result<Markup, EngineError> {
        let page = visit.pager(id, ROWS).of(findings.iter().copied());
        let strips = self.strips(visit, &page.items)?;
        let page = page.with(strips);
        let rows = page.rows(none, |(finding, strip)| {
            html! {
                div.line {
                    @match (finding.blocking, finding.would_block) {
                        _ if finding.waiver.is_some() => (Tone::Warning.badge("lifted")),
                        (true, _) => (Tone::Bad.badge("blocks")),
                        (false, true) => (Tone::Warning.badge("advice")),
                        (false, false) => (Tone::Plain.badge("info")),
                    }
                    (about(visit, finding))
                }
                (explanation(finding))
                @if let Some(strip) = strip {
                    div.history {
                        span {
                            @if strip.ran() == 0 { "No history on " (self.base) } @else {
                                "Fails "
                                b { (parts::percent(strip.count(Mark::Failed), strip.ran())) }
                                " of "
                                (counted(strip.ran(), "run"))
                                " on "
                                (self.base)
                            }
                        }
                        (strip)
                    }
                }
            }
        });
        let has_strips =
            page.items.iter().any(|(_, strip)| strip.as_ref().is_some_and(|strip| strip.ran() > 0));
        let body = if has_strips { charts::with_legend(&rows) } else { rows };
        Ok(section(id, counted_title(title, findings.len()), &body))
    }

    /// A strip for each finding that is about a job. Tests of one job share one pass over its runs.
    fn strips(
        &self,
        visit: &Visit,
        findings: &[&FindingSummary],
    ) -> Result<Vec<Option<Strip>>, EngineError> {
        let mut strips = Vec::new();
        for of_job in findings.chunk_by(|a, b| a.job == b.job) {
            let Some(job) = &of_job[0].job else {
                strips.extend(of_job.iter().map(|_| None));
                continue;
            };
            let line = HistoryQuery::whole(job, self.base.as_str());
            let tests: Vec<&TestId> =
                of_job.iter().filter_map(|finding| finding.test_id.as_ref()).collect();
            let mut histories = visit.store.test_histories(line, &tests, STRIP_RUNS)?.into_iter();
            for finding in of_job {
                strips.push(match finding.test_id {
                    Some(_) => histories.next().map(|history| history.iter().collect()),
                    None => Some(visit.store.branch_runs(line, STRIP_RUNS)?.iter().rev().collect()),
                });
            }
        }
        Ok(strips)
    }
}

/// `is_wanted` filters the findings, by the job whose next run would resolve each finding.
fn summarised(
    decision: &Decision,
    is_wanted: impl Fn(Option<&str>) -> bool,
) -> Vec<FindingSummary> {
    let mut findings = Vec::new();
    for outcome in decision.shown() {
        let wanted = outcome.assessment.findings_by_job().filter(|(_, job)| is_wanted(*job));
        findings.extend(
            wanted.map(|(finding, _)| FindingSummary::new(decision, &outcome.policy, finding)),
        );
    }
    findings
}

/// The finding's most specific subject: a test, a location, a job, or else the run.
pub fn about(visit: &Visit, finding: &FindingSummary) -> Markup {
    html! {
        @if let Some(test) = &finding.test_id {
            (visit.test(test))
        } @else if let Some(location) = &finding.location {
            code { (parts::text(&location.to_string())) }
        } @else if let Some(job) = &finding.job {
            b { "Job " (parts::text(job)) }
        } @else {
            b { "The run" }
        }
    }
}

fn explanation(finding: &FindingSummary) -> Markup {
    html! {
        p { (parts::text(&finding.message)) }
        @if let Some(waiver) = &finding.waiver {
            p {
                b { "Lifted by " (waiver.policy) ": " }
                (parts::text(&waiver.reason))
            }
        } @else if let Some(advice) = &finding.advice {
            p {
                b { "Next: " }
                (parts::text(advice))
            }
        }
        p.faint {
            @if let Some(location) = &finding.location { (parts::text(&location.to_string())) " · " }
            @if let Some(job) = &finding.job { "job " (parts::text(job)) " · " }
            @if !finding.owners.is_empty() { "owned by " (parts::text(&finding.owners.join(" "))) " · " }
            "policy "
            (finding.policy)
        }
    }
}

fn progress(Alert { state, clean_runs, needed_runs, .. }: &Alert) -> Markup {
    let step = |is_done: bool, name: &str| {
        html! {
            li.done[is_done] {
                b role="img" aria-label=(if is_done { "done:" } else { "to do:" }) {
                    @if is_done { "✓" }
                }
                (name)
            }
        }
    };
    html! {
        ol.progress {
            (step(*state == AlertState::Proving, "Fix"))
            @if *needed_runs > MAX_STEPS {
                (step(false, &format!("{clean_runs} of {needed_runs} clean runs")))
            } @else {
                @for run in 1..=*needed_runs {
                    (step(run <= *clean_runs, &format!("Clean run {run}")))
                }
            }
        }
    }
}
