//! The imports of queue policies.

use super::ask;
pub use super::ci::{base_branch as base, time};
use crate::lineup::Entry;

pub fn entries() -> Vec<Entry> {
    ask(|host| host.queue.entries.clone())
}

pub fn failed_tests(entry: &str) -> Option<Vec<String>> {
    ask(|host| host.queue.tests.get(entry).cloned())
}

pub fn unproven_tests(passed: &str, red: &str) -> Option<Vec<String>> {
    let (passed, mut failed) = failed_tests(passed).zip(failed_tests(red))?;
    failed.retain(|test| !passed.contains(test));
    Some(failed)
}
