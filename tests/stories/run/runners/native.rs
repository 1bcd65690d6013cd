//! What the stories of pytest, Go and nextest share.

use std::path::PathBuf;

use super::{Suite, only_evidence};
use crate::harness::components::target_folder;

/// A folder or a file that `scripts/install-test-runners` may have installed.
pub fn installed(name: &str) -> PathBuf {
    target_folder().join("test-runners").join(name)
}

/// `file` computes a total as `1 + 1`. One test checks that total, and another fails on `main`.
#[track_caller]
pub fn blocks_only_what_the_change_broke(suite: &Suite, file: &str, test_of_total: &str) {
    suite.project.edit(file, "1 + 1", "2 + 0");
    suite.run().exits(0);
    suite.project.edit(file, "2 + 0", "2 + 1");
    let broken = only_evidence(suite.run().exits(1), "broken");
    assert!(broken["test"].to_string().contains(test_of_total), "{broken}");
    assert_eq!(suite.project.git("status --porcelain"), "");
}
