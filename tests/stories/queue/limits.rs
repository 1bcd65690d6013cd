//! What a queue costs of GitHub's hourly limit.

use serde_json::json;

use super::hub::{Hub, LABEL};
use crate::harness::eventually;
use crate::harness::github::{HOURLY_LIMIT, WRITER};

impl Hub {
    /// Each step of the queue asks for the new comments once.
    fn steps(&self) -> usize {
        self.github.faults().count("GET /issues/comments")
    }

    fn step(&self) {
        let before = self.steps();
        self.webhook(
            "pull_request",
            json!({ "action": "edited", "pull_request": { "number": 1 } }),
        );
        eventually("the queue takes a step", || self.steps() > before);
    }
}

#[test]
fn an_idle_queue_of_twenty_stays_under_500_counted_requests_an_hour() {
    const STEPS_AN_HOUR: u64 = 3600 / 30;
    let hub = Hub::new("poll_seconds = 86400");
    for number in 1..=20 {
        hub.push(number, &format!("file-{number}"), 'P', "");
        hub.github.label_pull(number, WRITER, LABEL);
    }
    hub.webhook("pull_request", json!({ "action": "labeled", "pull_request": { "number": 20 }, "label": { "name": LABEL } }));
    (1..=20).for_each(|number| hub.tells(number, "for main"));
    eventually("the runs have started", || hub.branches().len() == 10);
    (0..3).for_each(|_| hub.step());

    let (steps, counted) = (hub.steps(), hub.github.state().counted);
    let elsewhere = "f".repeat(40);
    for (event, payload) in [
        ("check_run", json!({ "action": "completed", "check_run": { "head_sha": elsewhere } })),
        ("status", json!({ "sha": elsewhere })),
        ("push", json!({ "ref": "refs/heads/topic" })),
        ("issue_comment", json!({ "action": "created", "comment": { "body": "Nice" } })),
        (
            "pull_request",
            json!({ "action": "labeled", "pull_request": { "number": 99 }, "label": { "name": "bug" } }),
        ),
    ] {
        hub.webhook(event, payload);
    }
    let wakeups = hub.server.http("GET /metrics", &[], "").1;
    assert!(
        wakeups.contains("queue_wakeups_total 4\n"),
        "only the four before them count: {wakeups}"
    );
    (0..4).for_each(|_| hub.step());
    let (steps, counted) = ((hub.steps() - steps) as u64, hub.github.state().counted - counted);
    assert!(counted * STEPS_AN_HOUR / steps < 500, "{counted} in {steps} steps");
}

#[test]
fn the_queue_leaves_the_last_requests_to_checks() {
    let hub = Hub::new("poll_seconds = 1");
    hub.github.state().counted = HOURLY_LIMIT - 100;
    eventually("the queue waits", || hub.server.log().contains("kept for checks"));
    let steps = hub.steps();
    hub.push(1, "one", 'P', "");
    eventually("the verdict is posted", || !hub.github.state().check_runs.is_empty());
    let waits = || hub.server.log().matches("kept for checks").count();
    let before = waits();
    eventually("it still waits", || waits() > before);
    assert_eq!(hub.steps(), steps);
}
