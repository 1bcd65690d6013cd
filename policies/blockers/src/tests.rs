use flakegate_sdk::parse_settings;
use flakegate_sdk::testing::{FakeHost, test_id};

use super::*;

const TEST: &str = "p.C.m";

fn findings(mut host: FakeHost, settings: &str) -> Vec<Finding> {
    let settings = parse_settings(settings).unwrap();
    host.run(|| judge(&settings)).unwrap().findings
}

fn kinds(host: FakeHost, settings: &str) -> Vec<String> {
    findings(host, settings).into_iter().map(|finding| finding.kind).collect()
}

fn after(history: &str, status: Status) -> FakeHost {
    FakeHost::new().with_history("unit", TEST, history).with_result("unit", TEST, status)
}

#[test]
fn a_failure_blocks_unless_the_base_explains_it() {
    let green = |count| "P".repeat(count);
    for (history, kind) in [
        (green(5), TEST_BLOCKER),
        (format!("F{}", green(25)), TEST_BLOCKER),
        (format!("F{}", green(24)), KNOWN_FAILURE),
        (format!("E{}{}", "S".repeat(30), green(24)), KNOWN_FAILURE),
        (format!("R{}", green(50)), KNOWN_FAILURE),
        (format!("Fp{}", green(50)), KNOWN_FAILURE),
        (format!("Pe{}", green(50)), KNOWN_FAILURE),
        (format!("Ff{}", green(50)), TEST_BLOCKER),
        (format!("R{}", green(100)), TEST_BLOCKER),
    ] {
        assert_eq!(kinds(after(&history, Status::Failed), "{}"), [kind], "{history}");
    }
}

#[test]
fn a_known_failure_gives_its_rate() {
    let found = findings(after("PPFP", Status::Errored), "{}");
    assert_eq!(found[0].message, "Also failed 1 of 4 runs on main (25.0%).");
    assert!(!found[0].blocking);
}

#[test]
fn a_history_of_skips_is_no_history() {
    assert_eq!(kinds(after("SS", Status::Failed), "{}"), [TEST_BLOCKER, NEW_TEST]);
}

#[test]
fn a_muted_test_is_neither_a_blocker_nor_new() {
    let mut host = after("", Status::Failed);
    host.results[0].muted = true;
    assert_eq!(findings(host, "{}"), []);
}

#[test]
fn a_test_is_new_only_where_the_job_has_history_and_nobody_ran_it_first() {
    assert_eq!(kinds(after("", Status::Passed), "{}"), [NEW_TEST]);
    assert_eq!(findings(after("", Status::Skipped), "{}"), []);
    assert_eq!(findings(FakeHost::new().with_result("unit", TEST, Status::Passed), "{}"), []);

    let mut host = after("", Status::Passed);
    host.seen_elsewhere_first.push(test_id(TEST));
    assert_eq!(findings(host, "{}"), []);
}

#[test]
fn a_new_test_is_slow_only_above_the_limit() {
    for (duration_ms, kind) in [(60_000, NEW_TEST), (60_001, SLOW_NEW_TEST)] {
        let mut host = after("", Status::Passed);
        host.results[0].duration_ms = duration_ms;
        assert_eq!(kinds(host, "{}"), [kind]);
    }
}

#[test]
fn a_job_gets_one_finding_for_all_its_problems() {
    let host = FakeHost::new()
        .with_base_run("unit", &[Problem::Timeout])
        .with_base_run("unit", &[])
        .with_problem("unit", Problem::Timeout)
        .with_problem("unit", Problem::Crash);
    let messages: Vec<_> = findings(host, "{}").into_iter().map(|found| found.message).collect();
    assert_eq!(messages, ["The job has a problem: timeout, crash. On main, 1 of 2 runs had that."]);
}

#[test]
fn other_problems_block_only_in_trusted_suites() {
    let host = || FakeHost::new().with_problem("lint/linux", Problem::Other);
    assert_eq!(findings(host(), "{}"), []);
    assert_eq!(kinds(host(), r#"{"trusted_suites": ["lint"]}"#), [SUITE_BLOCKER]);
    assert_eq!(kinds(host(), r#"{"trusted_suites": ["lint/linux"]}"#), [SUITE_BLOCKER]);
}

#[test]
fn settings_out_of_range_are_refused() {
    for (key, value) in [
        ("max_fail_rate", "100.5"),
        ("max_fail_rate", "-1"),
        ("history_length", "0"),
        ("slow_test_seconds", "0"),
        ("blocking_problems", r#"["timeuot"]"#),
    ] {
        let refusal = parse_settings::<Settings>(&format!(r#"{{"{key}": {value}}}"#)).unwrap_err();
        assert_eq!(refusal.key, key);
    }
}
