//! The gate on GitLab: as a job of a pipeline, and as a server.

mod scenarios;
mod server;
mod setup;
mod state;

use crate::harness::TEST_FILE;
use crate::harness::gitlab::pipelines::Pipelines;

const ALERT: &str = "new_flake!";

/// A merge request in which `flush` has just been flagged.
fn flagged() -> Pipelines {
    let pipelines = Pipelines::new("");
    assert_eq!(pipelines.findings('R'), ALERT);
    pipelines
}

impl Pipelines {
    fn push_fix(&self) {
        self.project.edit(TEST_FILE, "sleep(1)", "await(1)");
        self.push();
    }
}
