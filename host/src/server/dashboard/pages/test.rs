//! One test: how reliable it is, how long it takes, and how it fails.

use std::cmp::Reverse;
use std::collections::HashMap;

use maud::{Markup, html};

use super::quarantine;
use crate::engine::EngineError;
use crate::model::{Link, TestId, cause_of};
use crate::render::{counted, cut};
use crate::server::dashboard::charts::{self, Chart, Mark, STRIP_RUNS, Strip};
use crate::server::dashboard::parts::{self, counted_title, figure, percent, section};
use crate::server::dashboard::{Page, Visit};
use crate::store::{Sample, TestDetails, UnreliableResult};

const ROWS: u32 = 10;

pub fn page(visit: &Visit, _: &str) -> Result<Page, EngineError> {
    let mut test = TestId::new(
        visit.given("class").unwrap_or_default(),
        visit.given("name").unwrap_or_default(),
    );
    // An alert links to a test key, and one key may cover several test cases.
    let mut cases = visit.store.cases_of(&test)?;
    if let [only] = &cases[..] {
        test = only.clone();
    }
    cases.retain(|case| *case != test);
    let details = visit.store.test_details(&test, STRIP_RUNS)?;
    if details.is_none() && cases.is_empty() {
        return Err(EngineError::Unknown(format!(
            "no run has had a test `{}`",
            parts::text(&test.to_string())
        )));
    }
    let rows = visit.pager("cases", 5 * ROWS).of(&cases).list(|case| visit.test(case));
    let owners = visit
        .repository
        .owners()
        .map(|owners| owners.of(&test, None).join(" "))
        .unwrap_or_default();
    let listed = visit.repository.quarantine()?;
    let body = html! {
        h1.code { (parts::text(&test.name)) }
        p.facts {
            code { (parts::text(&test.class)) }
            @if !owners.is_empty() { " · owned by " (parts::text(&owners)) }
            @if let Some(entry) = listed.entry_for(&test.names()) {
                " · "
                a href={ (Link::Flaky) "#quarantine" } { "in quarantine until " (entry.until) }
            } @else if visit.visitor.may_act {
                " · "
                (quarantine::offer(visit, &test.to_string(), &owners))
            }
        }
        @if let Some(details) = &details { (record(visit, details)) }
        @if !cases.is_empty() {
            (section("cases", counted_title("Its cases", cases.len()), &rows))
        }
    };
    Ok(Page::new(cut(&test.name, 100), body))
}

fn record(visit: &Visit, TestDetails { lines, unreliable }: &TestDetails) -> Markup {
    let strip = |samples: &[Sample]| samples.iter().map(|sample| &sample.result).collect::<Strip>();
    let total = |count: &dyn Fn(&Strip) -> usize| {
        lines.values().map(|samples| count(&strip(samples))).sum::<usize>()
    };
    let (ran, durations) =
        (total(&Strip::ran), lines.values().flatten().filter_map(|sample| sample.duration_ms));

    let mut by_length = Vec::from_iter(lines);
    by_length.sort_by_key(|(_, samples)| Reverse(samples.len()));
    let history = visit.pager("history", ROWS).of(by_length).rows(
        "It has not run on any branch, only in pull requests.",
        |((branch, job), samples)| {
            let strip = strip(samples);
            html! {
                div.line {
                    b { (visit.branch(branch)) ", job " (job) }
                }
                div.history {
                    span {
                        "Fails "
                        b { (percent(strip.count(Mark::Failed), strip.ran())) }
                        ", flakes "
                        b { (percent(strip.count(Mark::Flaky), strip.ran())) }
                        " of "
                        (counted(strip.ran(), "run"))
                    }
                    (strip)
                }
                (timing(samples))
            }
        },
    );
    let groups = group(unreliable);
    let page = visit.pager("messages", ROWS).of(&groups);
    let messages = page.rows("It has never failed or flaked.", |alike| {
        let last = alike[0];
        html! {
            div.line {
                b { (counted(alike.len(), "time")) }
                span.aside { "last on " (visit.place(&last.run)) ", " (visit.ago(last.run.at)) }
            }
            @if last.message.is_empty() {
                p.faint { "The runner gave no message." }
            } @else {
                pre { (parts::text(&last.message)) }
            }
        }
    });
    let latest = visit.pager("latest", ROWS).of(unreliable).list(|result| {
        html! {
            div.line {
                (parts::status(result.status))
                span { (visit.place(&result.run)) ", job " (result.job) }
                span.aside { (visit.run(&result.run)) }
            }
        }
    });
    let share = |mark| percent(total(&|strip| strip.count(mark)), ran);
    let median = parts::spread(durations.collect()).map(|[_, median, _]| parts::duration(median));
    let history = if lines.is_empty() { history } else { charts::with_legend(&history) };
    html! {
        dl.figures {
            (figure("Fail rate", share(Mark::Failed)))
            (figure("Flake rate", share(Mark::Flaky)))
            (figure("Runs on branches", ran))
            (figure("Median duration", median.as_deref().unwrap_or("–")))
        }
        (section("history", "History by branch and job", &history))
        (section("messages", counted_title("Failure messages", groups.len()), &messages))
        @if !unreliable.is_empty() { (section("latest", "Latest failures and flakes", &latest)) }
    }
}

fn timing(samples: &[Sample]) -> Markup {
    let durations: Vec<u64> = samples.iter().filter_map(|sample| sample.duration_ms).collect();
    let Some([least, median, greatest]) =
        parts::spread(durations.clone()).filter(|[.., greatest]| *greatest > 0)
    else {
        return html! {};
    };
    let gaps = f64::from(u32::try_from(durations.len() - 1).unwrap_or(u32::MAX).max(1));
    let points: Vec<(f64, u64)> =
        (0..).map(|place: u32| f64::from(place) / gaps).zip(durations).collect();
    let chart = Chart {
        title: "Its duration in each run",
        points: &points,
        median,
        scale: [0, greatest],
        show: parts::duration,
        ends: Default::default(),
    };
    html! {
        div.history {
            span {
                "Takes "
                b { (parts::duration(median)) }
                ", from "
                (parts::duration(least))
                " to "
                (parts::duration(greatest))
                " in the last "
                (counted(points.len(), "run"))
            }
            div.small { (chart) }
        }
    }
}

/// Groups results with similar messages: the largest group first, and the latest result first.
fn group(unreliable: &[UnreliableResult]) -> Vec<Vec<&UnreliableResult>> {
    let mut groups: HashMap<String, Vec<&UnreliableResult>> = HashMap::new();
    for result in unreliable {
        groups.entry(cause_of(&result.message)).or_default().push(result);
    }
    let mut groups: Vec<_> = groups.into_values().collect();
    groups.sort_by_key(|alike| {
        Reverse((alike.len(), alike[0].run.at, alike[0].run.number, &alike[0].job))
    });
    groups
}
