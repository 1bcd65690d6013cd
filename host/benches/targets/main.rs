//! Measures the figures in `docs/performance.md`. To run only some benchmarks, name them:
//! `cargo bench --features bench --bench targets -- check pages`

mod check;
mod measure;
mod monorepo;
mod pages;
mod project;
mod sandbox;
mod serve;

use anyhow::{Result, ensure};

type Benchmark = fn() -> Result<()>;

const ALL: [(&str, Benchmark); 9] = [
    ("check", check::of_a_monorepo),
    ("green", check::of_passing_tests),
    ("scale", check::at_ten_times_the_tests),
    ("output", check::of_captured_output),
    ("alert", check::with_an_alert),
    ("patterns", sandbox::patterns),
    ("call", sandbox::call),
    ("serve", serve::under_load),
    ("pages", pages::of_a_monorepo),
];

fn main() -> Result<()> {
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
    Ok(())
}
