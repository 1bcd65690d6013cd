//! The imports of planners.

use super::ask;
use crate::attempts::{Batch, TouchedTest};

pub fn is_branch_run() -> bool {
    ask(|host| host.attempts.is_branch_run)
}

pub fn base_commit() -> Option<String> {
    ask(|host| host.attempts.base_commit.clone())
}

pub fn touched_tests() -> Vec<TouchedTest> {
    ask(|host| host.attempts.touched_tests.clone())
}

pub fn changed_files() -> Vec<String> {
    ask(|host| host.attempts.changed_files.clone())
}

pub fn batches() -> Vec<Batch> {
    ask(|host| host.attempts.batches.clone())
}

pub fn memo() -> String {
    ask(|host| host.attempts.memo.clone())
}
