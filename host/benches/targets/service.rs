//! Benchmarks the server on PostgreSQL, and with many repositories.

#[path = "../../../tests/postgres.rs"]
mod postgres;

use std::fmt::Write;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use self::postgres::Postgres;
use crate::measure::report;
use crate::project::{Project, Server};
use crate::serve::{Load, Site, runtime};

const RUNS_OF_HISTORY: u64 = 100;

pub fn on_postgresql() -> Result<()> {
    let (project, postgres) = (Project::new()?, Postgres::start(""));
    let measure = |url: Option<&str>| {
        let server = project.serve_from(url)?;
        load(&project, vec![server.url.clone()])
    };
    let (on_sqlite, on_postgresql) = (measure(None)?, measure(Some(&postgres.database()))?);
    let share = on_postgresql.rate / on_sqlite.rate;
    report(
        "rate",
        &format!("{on_postgresql}, which is {share:.2} times SQLite's {on_sqlite}"),
        share >= 0.5,
    );
    Ok(())
}

pub fn failover() -> Result<()> {
    let (project, postgres) = (Project::new()?, Postgres::start(""));
    let (url, mut slowest) = (postgres.database(), Duration::ZERO);
    let mut leader = project.serve_from(Some(&url))?;
    wait_until_it_leads(&leader)?;
    for round in 0..5 {
        let follower = project.serve_from(Some(&url))?;
        // The kills fall on different moments between two renewals.
        thread::sleep(Duration::from_millis(230) * round);
        drop(std::mem::replace(&mut leader, follower));
        slowest = slowest.max(wait_until_it_leads(&leader)?);
    }
    report("the slowest of five", &format!("{slowest:.1?}"), slowest < Duration::from_secs(10));
    Ok(())
}

pub fn of_many_repositories() -> Result<()> {
    let (project, postgres) = (Project::new()?, Postgres::start(""));
    for (database, is_postgres) in [("SQLite", false), ("PostgreSQL", true)] {
        let measure = |count: u32| {
            let mut config = String::new();
            for number in 0..count {
                writeln!(config, "repository.r{number}.remote = 'repo'")?;
            }
            project.write("flakegate.toml", &format!("{config}[branch.main]"))?;
            let server = project.serve_from(is_postgres.then(|| postgres.database()).as_deref())?;
            let urls = (0..count).map(|number| format!("{}/r/r{number}", server.url));
            anyhow::Ok((load(&project, urls.collect())?, server.peak_mb()?))
        };
        let ((one, _), (many, mb)) = (measure(1)?, measure(200)?);
        report(
            database,
            &format!("{many} and {mb:.0} MB, beside one repository's {one}"),
            mb < 500.0 && many.p99 < 2 * one.p99,
        );
    }
    Ok(())
}

fn load(project: &Project, urls: Vec<String>) -> Result<Load> {
    let site = Site::new(project, urls)?;
    runtime()?.block_on(async {
        site.record(RUNS_OF_HISTORY).await?;
        site.load(1_000_000).await
    })
}

fn wait_until_it_leads(server: &Server) -> Result<Duration> {
    let (start, client) =
        (Instant::now(), reqwest::blocking::Client::builder().no_proxy().build()?);
    while !client
        .get(format!("{}/metrics", server.url))
        .send()?
        .text()?
        .lines()
        .any(|line| line == "flakegate_leader 1")
    {
        thread::sleep(Duration::from_millis(20));
    }
    Ok(start.elapsed())
}
