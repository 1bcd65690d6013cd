//! Two intervals of a branch's history, side by side.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};
use maud::{Markup, html};

use super::health;
use crate::engine::EngineError;
use crate::model::{BranchName, JobName};
use crate::render::{counted, cut};
use crate::server::dashboard::charts::Chart;
use crate::server::dashboard::parts::{self, Tone, figure, section};
use crate::server::dashboard::{Page, Visit};
use crate::store::TimedRun;

const MAX_DAYS: i32 = 7;

struct Measure {
    name: &'static str,
    of: fn(&TimedRun) -> u64,
    show: fn(u64) -> String,
}

const MEASURES: [Measure; 4] = [
    Measure { name: "Tests", of: |(_, run, _)| run.tests, show: plain },
    Measure { name: "Failures", of: |(_, run, _)| run.failures as u64, show: plain },
    Measure { name: "Problems", of: |(_, run, _)| run.problems.len() as u64, show: plain },
    Measure { name: "Duration", of: |(.., ms)| *ms, show: parts::duration },
];

fn plain(count: u64) -> String {
    count.to_string()
}

/// Whole days in UTC. Both `from` and `to` are included.
struct Interval {
    from: Date,
    to: Date,
    period: Range<Timestamp>,
}

/// A time, and the sum of each measure over the jobs.
type Point = (Timestamp, [u64; MEASURES.len()]);

pub fn page(visit: &Visit, _: &str) -> Result<Page, EngineError> {
    let branches = visit.store.branches()?;
    let branch = visit.given("branch").map(BranchName::new).or_else(|| branches.first().cloned());
    let body = html! {
        h1 { "Trends" }
        @match branch {
            Some(branch) => (comparison(visit, &branches, &branch)?),
            None => section.card {
                p.empty { "No branch has any history yet." }
            },
        }
        (health::section(visit)?)
    };
    Ok(Page::new("Trends", body))
}

fn comparison(
    visit: &Visit,
    branches: &[BranchName],
    branch: &BranchName,
) -> Result<Markup, EngineError> {
    let today = TimeZone::UTC.to_datetime(visit.now).date();
    let field = |name: &'static str, days_ago: i32| {
        (
            name,
            visit.given(name).map_or_else(
                || today.saturating_sub(days_ago.days()).to_string(),
                |day| cut(day, 30),
            ),
        )
    };
    let fields = [[field("from_a", 13), field("to_a", 7)], [field("from_b", 6), field("to_b", 0)]];
    let jobs = visit.store.jobs_of(branch)?;
    let job = visit.given("job").filter(|job| jobs.iter().any(|known| known.as_str() == *job));
    let all_or_one = [&[JobName::new("")], &jobs[..]].concat();
    let form = html! {
        form.controls {
            (parts::choice("Branch", "branch", branch.as_str(), branches))
            (parts::choice("Job", "job", job.unwrap_or_default(), &all_or_one))
            @for (title, ends) in ["Left, from", "Right, from"].into_iter().zip(&fields) {
                div.controls {
                    @for (label, (name, day)) in [title, "to"].into_iter().zip(ends) {
                        label {
                            (label)
                            input type="date" name=(name) value=(day) required;
                        }
                    }
                }
            }
            button { "Compare" }
        }
    };
    let intervals = fields.iter().map(|[(_, from), (_, to)]| Interval::parse(from, to));
    let intervals = match intervals.collect::<Result<Vec<_>, _>>() {
        Ok(intervals) => intervals,
        Err(cause) => {
            return Ok(html! {
                (form)
                (Tone::Bad.banner(&cause, &html! {}))
            });
        }
    };
    let mut sides = Vec::new();
    for interval in intervals {
        let runs = visit.store.runs_between(branch, job, interval.period.clone())?;
        sides.push((interval, points(&runs)));
    }
    Ok(html! {
        (form)
        @for index in 0..MEASURES.len() { (measure(index, &sides)) }
    })
}

fn measure(index: usize, sides: &[(Interval, Vec<Point>)]) -> Markup {
    let Measure { name, show, .. } = MEASURES[index];
    let values = |points: &[Point]| points.iter().map(|(_, sums)| sums[index]).collect::<Vec<_>>();
    let all = parts::spread(sides.iter().flat_map(|(_, points)| values(points)).collect());
    let [least, _, greatest] = all.unwrap_or_default();
    let side = |(interval, points): &(Interval, Vec<Point>)| {
        let ends = [interval.from, interval.to].map(|day| day.strftime("%-d %b").to_string());
        let heading = html! {
            h3 {
                (ends.join(" to "))
                " "
                span.faint { (counted(points.len(), "run")) }
            }
        };
        let Some([min, median, max]) = parts::spread(values(points)) else {
            return html! {
                div {
                    (heading)
                    p.empty { "There were none." }
                }
            };
        };
        let places: Vec<(f64, u64)> =
            points.iter().map(|(at, sums)| (interval.share(*at), sums[index])).collect();
        let chart =
            Chart { title: name, points: &places, median, scale: [least, greatest], show, ends };
        html! {
            div {
                (heading)
                dl.spread {
                    (figure("Min", show(min)))
                    (figure("Median", show(median)))
                    (figure("Max", show(max)))
                }
                (chart)
            }
        }
    };
    section(
        &name.to_lowercase(),
        name,
        &html! {
            div.pair {
                @for own in sides { (side(own)) }
            }
        },
    )
}

/// The jobs of one commit form one point, even if each job is a separate build. A rerun of a job
/// adds a new point, which reuses the other jobs' earlier values.
fn points(runs: &[TimedRun]) -> Vec<Point> {
    /// Each job's latest run, and whether that run is new in this point, rather than reused.
    type Jobs<'a> = BTreeMap<&'a str, (&'a TimedRun, bool)>;
    let (mut rounds, mut latest): (Vec<(Timestamp, Jobs)>, _) = (Vec::new(), HashMap::new());
    for timed @ (job, run, _) in runs {
        let known = latest.get(&run.commit).map(|place: &usize| &rounds[*place].1);
        if known.is_none_or(|jobs| jobs.get(job.as_str()).is_some_and(|(_, is_own)| *is_own)) {
            let carried = known.into_iter().flatten().map(|(job, (run, _))| (*job, (*run, false)));
            rounds.push((run.at, carried.collect()));
            latest.insert(&run.commit, rounds.len() - 1);
        }
        rounds[latest[&run.commit]].1.insert(job, (timed, true));
    }
    let sum = |jobs: &Jobs, measure: Measure| {
        jobs.values().map(|(run, _)| (measure.of)(run)).fold(0, u64::saturating_add)
    };
    rounds.iter().map(|(at, jobs)| (*at, MEASURES.map(|measure| sum(jobs, measure)))).collect()
}

impl Interval {
    fn parse(from: &str, to: &str) -> Result<Self, String> {
        let unusable =
            |text: &dyn std::fmt::Display| format!("{text} is not a date such as 2026-01-31.");
        let day = |text: &str| text.parse::<Date>().map_err(|_| unusable(&text));
        let (from, to) = (day(from)?, day(to)?);
        if !(0..MAX_DAYS).contains(&(to - from).get_days()) {
            return Err(format!(
                "An interval is from 1 to {MAX_DAYS} days, and {from} to {to} is not."
            ));
        }
        let start = |day: Date| TimeZone::UTC.to_timestamp(day.into()).map_err(|_| unusable(&day));
        Ok(Self { from, to, period: start(from)?..start(to.saturating_add(1.day()))? })
    }

    fn share(&self, at: Timestamp) -> f64 {
        let since_start = |at: Timestamp| at.duration_since(self.period.start).as_secs_f64();
        since_start(at) / since_start(self.period.end)
    }
}
