//! Compares policies in the sandbox with Regorus and with bare Wasmtime.

use std::hint::black_box;

use anyhow::{Result, anyhow, ensure};
use fastrand::Rng;
use flakegate::bench::{Detector, QueuePolicy};
use regorus::{Engine, Value};

use crate::measure::{report_ratio, side_by_side};

const RULE: &str = r#"package patterns
new_failures contains name if {
    some name, history in input
    contains(history, "PPPPPFFFF")
}"#;

pub fn patterns() -> Result<()> {
    let mut dice = Rng::with_seed(1);
    let histories: Vec<(String, String)> = (0..100_000)
        .map(|test| {
            let mut letters = ['P'; 100];
            // One test in fifty fails: a tenth of them in all the latest runs, the rest at random.
            match test % 500 {
                0 => letters[95..].fill('F'),
                rest if rest % 50 == 0 => (0..3).for_each(|_| letters[dice.usize(..100)] = 'F'),
                _ => {}
            }
            (
                format!("com.example.shop.Feature{}Test.handlesCase{}", test / 100, test % 100),
                letters.iter().collect(),
            )
        })
        .collect();

    let (detector, mut engine) = (plain(Detector::new())?, Engine::new());
    engine.add_policy("patterns.rego".to_owned(), RULE.to_owned())?;
    let mut ours = || {
        ensure!(
            plain(detector.kinds_found(&histories))?
                .iter()
                .filter(|kind| *kind == "newFailure")
                .count()
                == 200
        );
        Ok(())
    };
    let mut theirs = || {
        let input = histories
            .iter()
            .map(|(name, history)| (Value::from(name.as_str()), Value::from(history.as_str())));
        engine.set_input(input.collect::<std::collections::BTreeMap<_, _>>().into());
        ensure!(engine.eval_rule("data.patterns.new_failures".to_owned())?.as_set()?.len() == 200);
        Ok(())
    };
    let [ours, theirs] = side_by_side(11, [&mut ours, &mut theirs])?;
    report_ratio("time", ours, ("Regorus", theirs), 0.2);
    Ok(())
}

pub fn call() -> Result<()> {
    let policy = plain(QueuePolicy::new())?;
    ensure!(plain(policy.call())? == 3 && plain(policy.call_bare())? == 3);
    let [ours, bare] = side_by_side(
        10_001,
        [&mut || plain(policy.call()).map(black_box).map(drop), &mut || {
            plain(policy.call_bare()).map(black_box).map(drop)
        }],
    )?;
    report_ratio("time", ours, ("a bare call", bare), 3.0);
    Ok(())
}

/// Converts Wasmtime's own error type to `anyhow`.
fn plain<T>(outcome: wasmtime::Result<T>) -> Result<T> {
    outcome.map_err(|error| anyhow!("{error:#}"))
}
