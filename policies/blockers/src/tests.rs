use flakegate_sdk::history::{MissingTest, SourceChange};
use flakegate_sdk::testing::{FakeHost, test_id};
use flakegate_sdk::{Problem, parse_settings};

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
fn a_break_excuses_only_while_it_lasts_unless_a_setting_says_otherwise() {
    let green = "P".repeat(40);
    for (history, setting, by_default, with_setting) in [
        (format!("FFFF{green}"), r#"{"broken_streak": 0}"#, TEST_BLOCKER, KNOWN_FAILURE),
        (format!("FFSFFp{green}"), r#"{"broken_streak": 5}"#, TEST_BLOCKER, KNOWN_FAILURE),
        (format!("RFFFF{green}"), r#"{"broken_streak": 0}"#, KNOWN_FAILURE, KNOWN_FAILURE),
        (format!("{green}F"), r#"{"excuse_current_failures": false}"#, KNOWN_FAILURE, TEST_BLOCKER),
        ("F---".to_owned(), r#"{"excuse_suite_errors": true}"#, TEST_BLOCKER, KNOWN_FAILURE),
    ] {
        let kinds =
            ["{}", setting].map(|settings| kinds(after(&history, Status::Failed), settings));
        assert_eq!(kinds, [[by_default], [with_setting]], "{history}");
    }
}

#[test]
fn an_error_outside_any_test_blocks_even_if_the_base_has_it_too() {
    let host = || {
        FakeHost::new().with_history("unit", "shop.TestMain", "FF").with_result(
            "unit",
            "shop.TestMain",
            Status::Failed,
        )
    };
    assert_eq!(kinds(host(), "{}"), [TEST_BLOCKER]);
    assert_eq!(kinds(host(), r#"{"excuse_suite_errors": true}"#), [KNOWN_FAILURE]);
}

#[test]
fn the_attempts_on_this_commit_are_weighed_against_the_base() {
    for (history, per_run, earlier, kind) in [
        ("RPPPPPPPPP", 3, "", KNOWN_FAILURE),
        ("RPPPPPPPPP", 3, "F", TEST_BLOCKER),
        ("RPPPPPPPPP", 1, "FF", KNOWN_FAILURE),
        ("RPPPPPPPPP", 1, "FFFFF", TEST_BLOCKER),
        ("RPPPPPPPPP", 1, "FPPPPPPPFP", KNOWN_FAILURE),
        ("FPFFPRFPFP", 3, "FF", KNOWN_FAILURE),
        ("PPPPPPPPPF", 3, "FFFF", KNOWN_FAILURE),
    ] {
        let mut host = after(history, Status::Failed);
        host.results[0].failures = vec![String::new(); per_run];
        for letter in earlier.chars() {
            host = host.with_earlier_run("unit", if letter == 'F' { &[TEST] } else { &[] }, &[]);
        }
        assert_eq!(kinds(host.clone(), "{}"), [kind], "{history} {per_run} {earlier}");
        assert_eq!(kinds(host, r#"{"min_chance": 0}"#), [KNOWN_FAILURE]);
    }
}

#[test]
fn missing_tests_block_beside_an_excused_failure_unless_something_explains_them() {
    use SourceChange::{FileChanged, Removed, Unchanged, Unknown};
    for (class, count, is_skipped, source, blocks) in [
        ("p.D", 1, false, Unchanged, true),
        ("p.D", 1, false, FileChanged, true),
        ("p.C", 1, true, FileChanged, true),
        ("p.D", 9, true, FileChanged, false),
        ("p.D", 9, false, Removed, false),
        ("p.D", 2, true, Unchanged, false),
        ("p.D", 2, false, Unknown, false),
        ("p.D", 3, false, Unknown, true),
    ] {
        let green =
            |host: FakeHost, n| host.with_result("unit", &format!("p.E.m{n}"), Status::Passed);
        let mut host = (0..19).fold(after("RP", Status::Failed), green);
        let missing = MissingTest { test: test_id(&format!("{class}.other")), is_skipped, source };
        host.missing_tests.insert("unit".to_owned(), vec![missing; count]);
        let is_blocked =
            |settings| kinds(host.clone(), settings).contains(&MISSING_TESTS.to_owned());
        assert_eq!(is_blocked("{}"), blocks, "{class} {count} {is_skipped} {source:?}");
        assert!(
            !is_blocked(r#"{"partial_jobs": ["unit"]}"#)
                && !is_blocked(r#"{"missing_tests": "note"}"#)
        );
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
        ("min_chance", "101"),
        ("min_outage_failures", "0"),
        ("slow_test_seconds", "0"),
        ("blocking_problems", r#"["timeuot"]"#),
    ] {
        let refusal = parse_settings::<Settings>(&format!(r#"{{"{key}": {value}}}"#)).unwrap_err();
        assert_eq!(refusal.key, key);
    }
}
