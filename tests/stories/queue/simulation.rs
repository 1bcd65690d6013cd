//! `queue simulate`.

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::summary;
use crate::harness::{Output, Project, flakegate};

fn simulate(scenario: &Value) -> Output {
    let project = Project::with(&[]);
    project.write("scenario.json", &scenario.to_string());
    project.flakegate(&["queue", "simulate", "scenario.json", "--format", "json"])
}

#[test]
fn a_scenario_settles_after_each_event() {
    let [a, b, c] = ["A", "B", "C"].map(|id| json!({ "add": id }));
    for (settings, events, expected) in [
        (
            json!({}),
            json!([a, b, { "fail": "A" }, { "restart": "A" }, { "pass": "B" }]),
            "A=merged/2 B=merged/1",
        ),
        (
            json!({}),
            json!([a, b, c, { "fail": "A" }, { "restart": "A" }, { "pass": "C" }]),
            "A=testing/2 B=testing/1 C=passed/1",
        ),
        (
            json!({ "optimistic": false }),
            json!([a, b, { "pass": "B" }, { "pass": "A" }]),
            "A=merged/1 B=merged/1",
        ),
        (json!({ "reruns": 1 }), json!([a, { "fail": "A" }, { "fail": "A" }]), "A=failed/2"),
        (
            json!({}),
            json!([a, { "add": "B", "conflicts": ["A"] }, { "cancel": "A" }, { "pass": "B" }]),
            "A=cancelled/1 B=merged/1",
        ),
        (
            json!({}),
            json!([a, b, { "fail": "B" }, { "push": "hotfix" }]),
            "A=testing/2 B=testing/2",
        ),
        (
            json!({ "mode": "parallel" }),
            json!([{ "add": "A", "targets": ["x"] }, { "add": "B", "targets": ["y"], "conflicts": ["A"] }, { "pass": "B" }, { "pass": "A" }]),
            "B=merged/1 A=failed/1",
        ),
    ] {
        assert_eq!(
            summary(&simulate(&json!({ "settings": settings, "events": events })).exits(0).json()),
            expected,
            "{events}"
        );
    }
}

#[test]
fn a_scenario_that_makes_no_sense_is_refused_at_its_event() {
    for (scenario, cause) in [
        (
            json!({ "events": [{ "add": "A" }, { "add": "A" }] }),
            "event 2: `A` is in the queue already",
        ),
        (
            json!({ "events": [{ "add": "A" }, { "add": "B" }, { "fail": "A" }, { "pass": "A" }] }),
            "event 4: `A` is pending_failure, not testing",
        ),
        (json!({ "events": [{ "pass": "A" }] }), "event 1: `A` is not in the queue"),
        (json!({ "events": [{ "add": "A", "pass": "A" }] }), "just one of"),
        (json!({ "events": [{ "add": "A", "tests": [] }] }), "goes only with"),
        (
            json!({ "events": [{ "add": "A" }, { "pass": "A", "culprits": {} }] }),
            "`culprits` goes only with",
        ),
        (json!({ "settings": { "batch_size": 0 }, "events": [] }), "`batch_size`"),
        (json!({ "settings": { "concurrency": 0 }, "events": [] }), "`concurrency`"),
    ] {
        simulate(&scenario).refuses(&[cause]);
    }
}

#[test]
fn traffic_is_the_same_for_a_seed_and_shows_what_optimism_buys() {
    let folder = TempDir::new().unwrap();
    fs::write(
        folder.path().join("rates.csv"),
        "project,failing_runs,passing_runs\nshop,1,4\nshop,1,7\nbank,1,99\n",
    )
    .unwrap();
    let run = |flags: &str| {
        let words = format!(
            "queue simulate --changes 60 --broken 10 --flake-rates rates.csv --compare pending_failure_depth=0,2 {flags}"
        );
        Output::of(flakegate(folder.path()).args(words.split_whitespace()))
    };
    let compared = run("--project shop --format json").exits(0).json();
    let (strict, lenient) = (&compared["results"][0], &compared["results"][1]);
    assert!((compared["flake_rate"].as_f64().unwrap() - 30.0).abs() < 1e-9);
    assert!(strict["good_evicted"].as_u64() > lenient["good_evicted"].as_u64(), "{compared}");
    assert!(
        strict["broken"] != 0
            && [strict, lenient]
                .iter()
                .all(|result| result["broken_landed"] == 0 && result["stuck"] == 0)
    );
    run("--project shop")
        .exits(0)
        .prints(&format!("{} of {}", strict["good_evicted"], strict["good"]));
    run("").refuses(&["--project: bank, shop"]);
}

#[test]
fn under_load_batches_save_runs_and_time_and_land_no_broken_change() {
    let folder = TempDir::new().unwrap();
    let words = "queue simulate --changes 80 --arrival-minutes 2 --broken 4 --intermittent 0 \
                 --flake-rate 20 --compare batch_size=1,4 --format json";
    let compared =
        Output::of(flakegate(folder.path()).args(words.split_whitespace())).exits(0).json();
    let [single, batched] = [0, 1].map(|row| &compared["results"][row]);
    for measure in ["runs", "median_minutes"] {
        let [single, batched] = [single, batched].map(|result| result[measure].as_f64().unwrap());
        assert!(batched <= 0.6 * single, "{compared}");
    }
    assert!(batched["broken"] != 0 && batched["partial_runs"] != 0 && single["partial_runs"] == 0);
    for measure in ["broken_landed", "good_evicted", "stuck"] {
        assert_eq!(batched[measure], 0, "{compared}");
    }
}
