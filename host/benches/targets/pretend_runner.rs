//! A test runner whose tests fail by chance. The benchmark's own program acts as it.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;
use std::process::ExitCode;
use std::{env, fs};

use anyhow::Result;
use serde_json::Value;

/// The first argument that makes the program act as the runner.
pub const ARGUMENT: &str = "--pretend-runner";
/// In the checkout: how often each test fails.
pub const RATES: &str = "rates.json";
/// Names a file with the state of the dice, and the number of attempts so far.
pub const LEDGER: &str = "PRETEND_LEDGER";

pub type Rates = BTreeMap<String, f64>;

/// Runs the tests that flakegate lists, or else the suite with this many retries.
pub fn run(retries: usize) -> Result<ExitCode> {
    let mut rates: Rates = serde_json::from_slice(&fs::read(RATES)?)?;
    let (mut folder, mut times) = ("reports".to_owned(), 1);
    if let Ok(list) = env::var("FLAKEGATE_TESTS") {
        let wanted: Vec<Value> = serde_json::from_slice(&fs::read(list)?)?;
        rates.retain(|name, _| wanted.iter().any(|test| test["name"] == *name));
        (folder, times) = (env::var("FLAKEGATE_REPORTS")?, env::var("FLAKEGATE_TIMES")?.parse()?);
    }
    let ledger = env::var(LEDGER)?;
    let (seed, mut attempts): (u64, usize) = serde_json::from_slice(&fs::read(&ledger)?)?;
    let (mut dice, mut is_red) = (fastrand::Rng::with_seed(seed), false);

    fs::create_dir_all(&folder)?;
    for number in 0..times {
        let mut xml = format!("<testsuite id='{}'>", dice.u64(..));
        for (name, rate) in &rates {
            let failures = (0..=retries).take_while(|_| dice.f64() < *rate).count();
            attempts += 1 + failures.min(retries);
            is_red |= failures > retries;
            let body = if failures > retries {
                "<failure/>".to_owned() + &"<rerunFailure/>".repeat(retries)
            } else {
                "<flakyFailure/>".repeat(failures)
            };
            write!(xml, "<testcase classname='test_shop' name='{name}'>{body}</testcase>")?;
        }
        fs::write(Path::new(&folder).join(format!("{number}.xml")), xml + "</testsuite>")?;
    }
    fs::write(ledger, serde_json::to_vec(&(dice.u64(..), attempts))?)?;
    Ok(u8::from(is_red).into())
}
