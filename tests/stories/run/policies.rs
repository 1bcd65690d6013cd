//! A planner is tuned, replaced, shadowed, replayed and served like any other policy.

use super::{RERUN, Shop, outcome};
use crate::harness::components::source_and_grant;

fn retry_failures(name: &str, keys: &str) -> String {
    format!(
        "{RERUN}[policy.{name}]\n{}{keys}",
        source_and_grant("examples/policies/retry-failures")
    )
}

#[test]
fn every_attempt_is_in_the_record_and_the_decision_replays() {
    let shop = Shop::new("P");
    let decided = shop.change("F").run();
    let (id, starts) = (decided.json()["id"].as_str().unwrap().to_owned(), shop.starts(""));
    shop.0
        .flakegate(&["explain", &id])
        .prints("test_shop.test_flush, here, alone: FFFFF")
        .prints("broken, test_shop.test_flush");
    assert_eq!(
        shop.0.flakegate(&["replay", &id, "--format", "json"]).exits(1).stdout,
        decided.stdout
    );
    assert_eq!(shop.starts(""), starts);
}

#[test]
fn a_users_planner_replaces_the_stock_one_or_shadows_it() {
    let polluted = |config: &str| Shop::configured("P", config).change("P F").run();
    assert_eq!(outcome(&polluted(&retry_failures("evidence", ""))), "flaky: known_failure");
    polluted(&retry_failures("own", "")).refuses(&["only one planner policy can enforce"]);

    let shadowed = polluted(&retry_failures("own", "mode = 'shadow'\nshadows = 'evidence'"));
    assert_eq!(outcome(&shadowed), "broken: test_blocker!");
    assert_eq!(shadowed.json()["disagreements"][0]["only_live_blocks"][0]["kind"], "broken");
}

#[test]
fn only_an_enforcing_planner_changes_a_verdict() {
    for (mode, expected) in [
        ("advise", "already_broken: test_blocker!"),
        ("shadow", ": test_blocker!"),
        ("off", ": test_blocker!"),
    ] {
        let shop = Shop::configured("F", &format!("{RERUN}[policy.evidence]\nmode = '{mode}'"));
        assert_eq!(outcome(&shop.change("F").run()), expected);
        assert_eq!(shop.starts("rerun") > 0, mode == "advise");
    }
}

#[test]
fn a_backtest_uses_the_attempts_that_were_made() {
    let shop = Shop::new("F");
    shop.change("F").run().exits(0);
    let changes = |flags: &[&str]| {
        let backtest =
            shop.0.flakegate(&[&["policy", "backtest", "--format", "json"], flags].concat());
        backtest.exits(0).json()["changes"].as_array().unwrap().len()
    };
    let built = crate::harness::components::build("examples/policies/retry-failures");
    assert_eq!(changes(&["blockers", "--set", "max_fail_rate=1"]), 0);
    assert_eq!(changes(&["evidence"]), 0);
    assert_eq!(changes(&["evidence", "--source", built["path"].as_str().unwrap()]), 1);
}

#[test]
fn a_server_plans_and_decides_while_the_tests_run_on_the_client() {
    let shop = Shop::new("P");
    let server = shop.0.serve();
    let run = || shop.run_with(&format!("--pr 1 --format json --server http://{}", server.address));
    shop.write_new_test("sleep(1)", "PPF P");
    let caught = run();
    assert_eq!(outcome(&caught), "new_flake: new_flake!");
    let page = server.page(&format!("/decisions/{}", caught.json()["id"].as_str().unwrap()));
    assert!(page.contains("fails 1 of 5 here") && page.contains("alone: PPFPP"), "{page}");

    shop.write_new_test("wait()", "P");
    assert_eq!(outcome(&run()), "fixed: ");
}

#[test]
fn check_ignores_planners() {
    let shop = Shop::new("P");
    let checked = shop.0.check("", &[("test_shop#test_flush", 'F')]).json();
    let names = checked["policies"].as_array().unwrap().iter().map(|policy| &policy["name"]);
    assert_eq!(names.collect::<Vec<_>>(), ["sticky-clearance", "blockers"]);
    assert!(checked.get("evidence").is_none());
}
