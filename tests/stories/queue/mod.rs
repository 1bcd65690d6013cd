//! The merge queue.

mod batches;
mod github;
mod hub;
mod limits;
mod plain_git;
mod rules;
mod simulation;
mod squashes;

use serde_json::Value;

/// Each entry as `id=state/runs`.
fn summary(status: &Value) -> String {
    let entry = |entry: &Value| {
        format!("{}={}/{}", entry["id"], entry["state"], entry["runs"]).replace('"', "")
    };
    status["entries"].as_array().unwrap().iter().map(entry).collect::<Vec<_>>().join(" ")
}
