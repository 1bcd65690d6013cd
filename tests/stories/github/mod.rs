//! The gate on GitHub: as a step of a workflow, and as a server.

mod action;
mod base_branch;
mod events;
mod forks;
mod output;
mod scenarios;
mod server;
mod state;
mod trouble;

use crate::harness::actions::Actions;
use crate::harness::{FLUSH, TEST_FILE};

const ALERT: &str = "new_flake!";

/// A pull request in which `flush` has just been flagged.
fn flagged() -> Actions {
    let actions = Actions::new("");
    assert_eq!(actions.gate(&[(FLUSH, 'R')]).findings(), ALERT);
    actions
}

impl Actions {
    fn push_fix(&self) {
        self.project.edit(TEST_FILE, "sleep(1)", "await(1)");
        self.push();
    }

    /// Runs the gate in the current attempt with `flush` passing, and returns the findings.
    #[track_caller]
    fn lucky(&self) -> String {
        self.gate(&[(FLUSH, 'P')]).findings()
    }

    #[track_caller]
    fn shows(&self, text: &str) {
        let comment = self.github.comment();
        assert!(comment.contains(text), "no `{text}` in:\n{comment}");
    }
}
