//! Benchmarks each page of the dashboard on a monorepo's history.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use reqwest::blocking::Client;

use crate::measure::{percentile, report, run};
use crate::monorepo;

pub fn of_a_monorepo() -> Result<()> {
    let project = monorepo::with_history(50_000)?;
    run(&mut project.flakegate("detect"))?;
    run(&mut project.submit_reports("record --branch release"))?;
    run(&mut project.flakegate("queue add topic"))?;
    let mut verdict = String::new();
    for number in 1..=30 {
        verdict = run(&mut project.submit_reports(&format!("check --pr {number}")))?;
    }
    let decision =
        verdict.trim_end().trim_end_matches('.').rsplit(' ').next().context("no decision")?;

    let (server, client) = (project.serve()?, Client::builder().no_proxy().build()?);
    for path in [
        "/",
        "/pulls/30",
        "/pulls/30?base=release",
        "/branch?name=main",
        "/test?class=com.example.shop.module0.Feature0Test&name=handlesCase50WhenValid",
        "/runs/100",
        "/search?q=Feature499Test.handlesCase9",
        "/issues",
        "/trends",
        "/queue",
        "/policies",
        &format!("/decisions/{decision}"),
    ] {
        let time = |_| {
            let start = Instant::now();
            client.get(format!("{}{path}", server.url)).send()?.error_for_status()?.bytes()?;
            Ok(start.elapsed())
        };
        let mut times = (0..21).map(time).collect::<Result<Vec<_>>>()?;
        let (median, slowest) = (percentile(&mut times, 50), percentile(&mut times, 100));
        report(
            path,
            &format!("{median:.1?}, and at most {slowest:.1?}"),
            slowest < Duration::from_millis(100),
        );
    }
    Ok(())
}
