//! The adapters for Jest, Vitest, Playwright and `node --test`.
//!
//! `launch` finds the runner behind npm and its scripts, and `install` gives a work tree its
//! packages. `attempts` reads the reports.

mod attempts;
mod install;
mod jest;
mod junit_names;
mod launch;
mod node;
mod options;
mod package;
mod pattern;
mod playwright;
mod script;
#[cfg(test)]
mod testing;
mod vitest;
mod web_server;

use std::collections::BTreeMap;

use self::launch::Launch;
use super::{Adapter, Checkout, CommandLine, Test};
use crate::reports::Runner;

pub fn detect(command: &CommandLine, checkout: &Checkout) -> Option<Box<dyn Adapter>> {
    let launch = Launch::find(command, checkout)?;
    Some(match launch.runner {
        Runner::Jest => Box::new(jest::Jest::new(launch)),
        Runner::Vitest => Box::new(vitest::Vitest::new(launch)?),
        Runner::Playwright => Box::new(playwright::Playwright::new(launch)),
        Runner::Node => Box::new(node::Node::new(launch)),
        _ => return None,
    })
}

/// Puts the tests with the same key into one group.
fn grouped<K: Ord>(tests: Vec<Test>, key: impl Fn(&Test) -> K) -> Vec<Vec<Test>> {
    let mut groups = BTreeMap::<K, Vec<Test>>::new();
    for test in tests {
        groups.entry(key(&test)).or_default().push(test);
    }
    groups.into_values().collect()
}
