//! Measures the figures in `docs/performance.md`. To run only some benchmarks, name them:
//! `cargo bench --features bench --bench targets -- check pages`

mod bisect;
mod check;
mod measure;
mod monorepo;
mod pages;
mod pretend_runner;
mod project;
mod sandbox;
mod serve;
mod service;
mod verdicts;

use std::process::ExitCode;

use anyhow::{Result, ensure};

type Benchmark = fn() -> Result<()>;

const ALL: [(&str, Benchmark); 16] = [
    ("check", check::of_a_monorepo),
    ("green", check::of_passing_tests),
    ("scale", check::at_ten_times_the_tests),
    ("output", check::of_captured_output),
    ("alert", check::with_an_alert),
    ("start", check::from_a_cold_start),
    ("flakes", check::of_many_flakes),
    ("patterns", sandbox::patterns),
    ("call", sandbox::call),
    ("serve", serve::under_load),
    ("postgres", service::on_postgresql),
    ("failover", service::failover),
    ("repositories", service::of_many_repositories),
    ("pages", pages::of_a_monorepo),
    ("verdicts", verdicts::of_known_changes),
    ("bisect", bisect::of_known_culprits),
];

fn main() -> Result<ExitCode> {
    if let [_, argument, retries] = &std::env::args().collect::<Vec<_>>()[..]
        && argument == pretend_runner::ARGUMENT
    {
        return pretend_runner::run(retries.parse()?);
    }
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let names = ALL.map(|(name, _)| name);
    ensure!(
        wanted.iter().all(|word| names.contains(&word.as_str())),
        "choose from {}",
        names.join(", ")
    );
    for (name, benchmark) in ALL {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            println!("\n{name}");
            benchmark()?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
