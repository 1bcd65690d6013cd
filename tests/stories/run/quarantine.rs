//! A test in quarantine under `flakegate run`, and in the merge queue.

use super::{RERUN, Shop, outcome};
use crate::harness::{Output, flakegate};

fn with_flush_in_quarantine(on_main: &str) -> Shop {
    let entry = "{ test = 'test_shop.test_flush', owner = 'cart', until = 2999-01-01 }";
    Shop::configured(on_main, &format!("{RERUN}[policy.quarantine.settings]\ntests = [{entry}]"))
}

fn queued(shop: &Shop, command: &str) -> serde_json::Value {
    shop.0.flakegate(&["queue", "add", "topic"]).exits(0);
    let mut queue = flakegate(&shop.0.repo());
    queue.args(
        "queue run --config ../flakegate.toml --until-empty --format json --reports out -- sh -c"
            .split(' '),
    );
    Output::of(queue.arg(command).env("STORY", shop.0.path(""))).exits(0).json()["entries"][0]
        .clone()
}

#[test]
fn it_costs_no_reruns_and_fails_neither_a_change_nor_a_branch() {
    let shop = with_flush_in_quarantine("P");
    assert_eq!(outcome(&shop.change("F").run()), ": test_blocker");
    shop.run_with("--branch main")
        .exits(0)
        .prints("test_shop.test_flush failed, but is exempt")
        .prints("1 failed");
    assert_eq!(shop.starts("rerun"), 0);
}

#[test]
fn it_evicts_nothing_from_the_queue_but_hides_no_crash_and_no_missing_test() {
    let shop = with_flush_in_quarantine("F");
    let entry = queued(shop.change("F"), "sh runner.sh");
    assert_eq!([&entry["state"], &entry["runs"]], [&serde_json::json!("merged"), &1.into()]);

    let reason = |entry: serde_json::Value| format!("{} {}", entry["state"], entry["reason"]);
    let crashed = reason(queued(shop.change("F"), "sh runner.sh; exit 137"));
    assert!(crashed.contains("failed") && crashed.contains("do not explain"), "{crashed}");

    shop.0.record("", &[("test_shop#test_load", 'P'), ("test_shop#test_later", 'P')]);
    let stopped = reason(queued(shop.change("F"), "sh runner.sh"));
    assert!(stopped.contains("failed") && stopped.contains("did not run 2 of"), "{stopped}");
}

#[test]
fn reruns_and_lost_runs_of_the_queue_count_as_a_flaky_tests_cost() {
    let reruns = format!("{RERUN}[policy.optimistic-merge.settings]\nreruns = 1");
    let shop = Shop::configured("FP", &reruns);
    shop.change("FP").run().exits(0);
    std::fs::remove_file(shop.0.path("next-test_flush-FP")).unwrap();
    assert_eq!(queued(&shop, "sh runner.sh")["state"], "merged");
    let flaky = &shop.0.flakegate(&["flaky", "--format", "json"]).exits(0).json()["tests"][0];
    assert_eq!(
        [&flaky["test_id"]["name"], &flaky["queue_runs_lost"]],
        [&serde_json::json!("test_flush"), &1.into()]
    );
    assert!(flaky["rerun_minutes"].as_f64().unwrap() > 0.0, "{flaky}");
}
