//! Tests for what the end-to-end tests cannot set up from the command line: state that other tools
//! wrote.

use flakegate_sdk::testing::FakeHost;
use flakegate_sdk::{Problem, Status, parse_settings};
use serde_json::{Value, json};

use super::*;

const TEST: &str = "shop.CartTest.flush";
const FILE: &str = "CartTest.java";

/// A repository with one test, and a pull request that changes only production code.
fn pull_request() -> FakeHost {
    let mut host = FakeHost::new();
    host.repository
        .write(FILE, "test shop.CartTest.flush: sleep()")
        .merge()
        .write("Cart.java", "new");
    host
}

fn fix(host: &mut FakeHost, code: &str) -> String {
    host.repository.write(FILE, &format!("test {TEST}: {code}")).head().to_owned()
}

fn plain_document(flagged: &str, fixed: Option<&str>, clean_runs: u32) -> Value {
    json!({
        "schema_version": 1, "pr_number": 1, "last_known_head_sha": flagged,
        "last_updated_at": "2026-01-01T00:00:00Z",
        "tests": [{
            "key": TEST, "package": "shop", "class_name": "CartTest", "method_name": "flush",
            "file_path": FILE, "first_flagged_sha": flagged, "flagged_jobs": ["unit"],
            "method_last_modified_sha": fixed, "clean_runs_since_modified": clean_runs,
            "last_observed_sha": flagged, "last_observed_at": "2026-01-01T00:00:00Z",
            "status": "active", "cleared_at": null
        }]
    })
}

/// Judges a run in which the test passes, and returns the test's stored entry.
fn pass(host: &mut FakeHost, run: &str) -> Value {
    *host = host.clone().next_run(run).with_result("unit", TEST, Status::Passed);
    host.run(|| judge(&Settings::default())).unwrap();
    host.state.as_ref().unwrap()["tests"][0].clone()
}

#[test]
fn a_plain_document_stays_active_until_a_fix() {
    let mut host = pull_request();
    host.state = Some(plain_document(host.repository.head(), None, 0));
    assert_eq!(pass(&mut host, "r1")["clean_runs_since_modified"], 0);

    let fixed = fix(&mut host, "wait()");
    let entry = pass(&mut host, "r2");
    assert_eq!(entry["clean_runs_since_modified"], 1);
    assert_eq!(entry["method_last_modified_sha"], fixed);
}

#[test]
fn a_plain_document_keeps_its_count_even_without_the_flagging_commit() {
    for flagged in [pull_request().repository.head(), "ad7705f"] {
        let mut host = pull_request();
        let fixed = fix(&mut host, "wait()");
        host.state = Some(plain_document(flagged, Some(&fixed), 2));
        assert_eq!(pass(&mut host, "r1")["status"], "cleared_via_fix", "{flagged}");
    }
}

#[test]
fn a_plain_document_starts_over_if_the_method_has_changed_again() {
    let mut host = pull_request();
    let flagged = host.repository.head().to_owned();
    let fixed = fix(&mut host, "wait()");
    fix(&mut host, "poll()");
    host.state = Some(plain_document(&flagged, Some(&fixed), 2));
    assert_eq!(pass(&mut host, "r1")["clean_runs_since_modified"], 1);
}

#[test]
fn a_plain_document_without_its_commit_or_a_fix_stays_active() {
    let mut host = pull_request();
    host.state = Some(plain_document("ad7705f", None, 0));
    let entry = pass(&mut host, "r1");
    assert_eq!(
        (&entry["status"], &entry["method_last_modified_sha"]),
        (&json!("active"), &Value::Null)
    );
}

#[test]
fn unknown_fields_are_kept() {
    let mut host = pull_request();
    let mut document = plain_document(host.repository.head(), None, 0);
    document["owner"] = json!("payments");
    document["tests"][0]["ticket"] = json!(17);
    host.state = Some(document);
    assert_eq!(pass(&mut host, "r1")["ticket"], 17);
    assert_eq!(host.state.unwrap()["owner"], "payments");
}

#[test]
fn state_that_it_cannot_read_decides_nothing() {
    let mut unknown_status = plain_document("ad7705f", None, 0);
    unknown_status["tests"][0]["status"] = json!("snoozed");
    for (state, cause) in [
        (json!({"schema_version": 2}), "schema version 2"),
        (json!({"schema_version": 1}), "missing field"),
        (unknown_status, "snoozed"),
    ] {
        let mut host = pull_request();
        host.state = Some(state.clone());
        let error = host.run(|| judge(&Settings::default())).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
        assert_eq!(host.state, Some(state));
    }
}

#[test]
fn an_outage_neither_proves_nor_hides_a_flake() {
    let passing = || pull_request().with_result("unit", TEST, Status::Passed);
    let blocks = |mut host: FakeHost| host.run(|| judge(&Settings::default())).unwrap().blocks();

    assert!(blocks(passing().with_earlier_run("unit", &[TEST; 10], &[])));
    assert!(!blocks(passing().with_earlier_run("unit", &[TEST; 11], &[])));
    assert!(!blocks(passing().with_earlier_run("unit", &[TEST], &[Problem::Crash])));
    let failed_once = || passing().with_earlier_run("unit", &[TEST], &[]);
    assert!(blocks(failed_once().with_earlier_run("unit", &[], &[Problem::Cancelled])));
    assert!(!blocks(failed_once().with_earlier_run("unit", &[], &[])));
}

#[test]
fn settings_out_of_range_are_refused() {
    for (key, value) in [
        ("clean_runs", "0"),
        ("clean_runs", "2.5"),
        ("baseline_days", "-1"),
        ("baseline_days", "4000"),
        ("outage_failures", "-1"),
        ("fix_scope", r#""class""#),
        ("bypass_label", r#"" ""#),
        ("exempt_head_ref_prefixes", r#"[""]"#),
        ("source_extensions", r#"[".java"]"#),
    ] {
        let refusal = parse_settings::<Settings>(&format!(r#"{{"{key}": {value}}}"#)).unwrap_err();
        assert_eq!(refusal.key, key);
    }
}
