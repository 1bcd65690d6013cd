//! The list of a branch's runs, and the page of one run.

use maud::{Markup, html};
use url::form_urlencoded::byte_serialize;

use crate::engine::EngineError;
use crate::model::{BranchName, HistoryQuery, JobRun, Link, Problem};
use crate::render::counted;
use crate::server::dashboard::charts::{self, Mark, STRIP_RUNS, Strip};
use crate::server::dashboard::parts::{self, Tone, counted_title, section};
use crate::server::dashboard::{Page, Visit};

const ROWS: u32 = 20;

/// `None` if the branch has no runs.
pub fn of_branch(visit: &Visit, branch: &BranchName) -> Result<Option<Markup>, EngineError> {
    let jobs = visit.store.jobs_of(branch)?;
    if jobs.is_empty() {
        return Ok(None);
    }
    let page = visit.pager("jobs", ROWS).of(&jobs);
    let page = page.try_with(|job| {
        visit.store.branch_runs(HistoryQuery::whole(job.as_str(), branch.as_str()), STRIP_RUNS)
    })?;
    let job_rows = page.list(|(job, runs)| {
        let strip: Strip = runs.iter().rev().collect();
        html! {
            @if let Some(latest) = runs.first() { (job_line(job.as_str(), latest, None)) }
            div.history {
                span {
                    "Red in "
                    b { (parts::percent(strip.count(Mark::Failed), strip.ran())) }
                    " of "
                    (counted(strip.ran(), "run"))
                }
                (strip)
            }
        }
    });
    let pager = visit.pager("runs", ROWS / 2);
    let page = pager.page(visit.store.runs_on(branch, pager.slice())?);
    let run_rows = page.try_with(|run| visit.store.jobs_in(run))?.list(|(run, jobs)| {
        html! {
            div.line {
                (colour(jobs.iter().all(|(_, job)| job.is_green())))
                span { (visit.run(run)) }
            }
        }
    });
    let name: String = byte_serialize(branch.as_str().as_bytes()).collect();
    Ok(Some(html! {
        p.facts {
            a href={ (Link::Issues) "?branch=" (name) } { "Its issues" }
            " · "
            a href={ (Link::Trends) "?branch=" (name) } { "Its trends" }
        }
        (section("jobs", counted_title("Jobs", jobs.len()), &charts::with_legend(&job_rows)))
        (section("runs", "Runs", &run_rows))
    }))
}

pub fn run(visit: &Visit, number: &str) -> Result<Page, EngineError> {
    let run = number.parse().ok().map(|number| visit.store.run(number)).transpose()?.flatten();
    let run = run.ok_or_else(|| EngineError::Unknown("there is no such run".to_owned()))?;
    let jobs = visit.store.jobs_in(&run)?;
    let page = visit
        .pager("jobs", ROWS)
        .of(&jobs)
        .try_with(|(job, _)| visit.store.build_details(job, run.id.as_str()))?;
    let job_rows = page.rows("Its jobs took place in an earlier run.", |((job, result), build)| {
        job_line(job, result, build.as_ref().and_then(|build| build.url.as_deref()))
    });
    let pager = visit.pager("tests", 2 * ROWS);
    let test_rows = pager.page(visit.store.unreliable_tests(&run, pager.slice())?).rows(
        "No test failed or flaked.",
        |unreliable| {
            html! {
                div.line {
                    (parts::status(unreliable.status))
                    (visit.test(&unreliable.test))
                    span.aside { "job " (unreliable.job) }
                }
                @if !unreliable.message.is_empty() {
                    pre { (parts::text(&unreliable.message)) }
                }
            }
        },
    );
    let title = format!("Run {}", run.id);
    let body = html! {
        h1 { (title) }
        p.facts {
            "Of "
            (visit.place(&run))
            ", at commit "
            code { (run.commit.short()) }
            ", "
            (visit.ago(run.at))
            "."
        }
        (section("jobs", counted_title("Jobs", jobs.len()), &job_rows))
        (section("tests", "Failures and flakes", &test_rows))
    };
    Ok(Page::new(title, body))
}

fn colour(is_green: bool) -> Markup {
    if is_green { Tone::Good.badge("green") } else { Tone::Bad.badge("red") }
}

fn job_line(job: &str, run: &JobRun, url: Option<&str>) -> Markup {
    html! {
        div.line {
            (colour(run.is_green()))
            b { (parts::outside(url, job)) }
            span.aside {
                (run.tests)
                " tests, "
                (run.failures)
                " failed"
                @for problem in run.problems.iter().map(Problem::to_string) { ", " (problem) }
            }
        }
    }
}
