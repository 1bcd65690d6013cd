//! Bad input never passes: flakegate exits with 2, names the cause, and stores nothing.

use std::fs;

use crate::harness::{FLUSH, Output, Project, flakegate};

#[test]
fn bad_reports_and_flags_decide_nothing_and_store_nothing() {
    let project = Project::java();
    project.check("", &[(FLUSH, 'R')]).exits(1);
    let before = project.stored_rows();

    let good = project.report(&[(FLUSH, 'P')]);
    let empty = project.raw_report("");
    let truncated = project.raw_report("<testsuite><testcase name='a'>");
    let without_tests = project.raw_report("<testsuites/>");
    let entities = project.raw_report("<!DOCTYPE a [<!ENTITY b 'c'>]><testsuite name='&b;'/>");
    let cases: [(&[&str], &[&str]); 11] = [
        (&[&good, &empty], &[&empty, "empty"]),
        (&[&good, &format!("e2e={truncated}")], &[&truncated, "truncated"]),
        (&[&entities], &[&entities, "entities"]),
        (&[&good, "e2e=missing/*.xml"], &["missing/*.xml", "matches no file"]),
        (&[&without_tests], &[&without_tests, "no tests", "--problem"]),
        (&[&format!("={good}")], &["job name cannot be empty"]),
        (&[&good, "--commit", "nowhere"], &["`nowhere` is not a commit"]),
        (&[&good, "--at", "yesterday"], &["yesterday"]),
        (&[&good, "--runner", "junit9"], &["junit9", "pytest"]),
        (&["--problem", "unit=slow"], &["slow", "timeout"]),
        (&[], &["PATH"]),
    ];
    for command in [&["check", "--pr", "1"][..], &["record"]] {
        for (arguments, causes) in cases {
            project.flakegate(&[command, arguments].concat()).refuses(causes);
        }
    }
    assert_eq!(project.stored_rows(), before);
}

#[test]
fn a_bad_setting_is_refused_with_its_policy_and_line() {
    let project = Project::java();
    for (setting, cause) in [
        ("clean_run = 3", "`clean_run`: unknown setting; this policy has: "),
        ("clean_runs = 0", "`clean_runs`: must be from 1 to 100"),
        ("clean_runs = 'three'", "`clean_runs`: invalid type"),
    ] {
        let config = format!("[policy.sticky-clearance.settings]\nbaseline_days = 5\n{setting}");
        fs::write(project.path("flakegate.toml"), config).unwrap();
        project.check("", &[]).refuses(&["flakegate.toml:3: policy `sticky-clearance`", cause]);
    }
}

#[test]
fn missing_prerequisites_are_named() {
    let project = Project::java();
    let report = project.report(&[]);
    let check = |flags: &[&str]| {
        Output::of(flakegate(&project.repo()).args(["check", &report]).args(flags))
    };
    check(&["--config", "absent.toml"]).refuses(&["cannot read `absent.toml`"]);
    check(&["--repo", "/"]).refuses(&["is not in a git repository"]);
    check(&["--data", &report]).refuses(&["cannot use the store"]);
    project.git("checkout -q --detach");
    check(&[]).refuses(&["pass --pr"]);
}

#[test]
fn state_or_a_store_from_the_future_decides_nothing() {
    for (tampering, causes) in [
        (
            r#"UPDATE policy_states SET document = '{"schema_version": 2}'"#,
            ["sticky-clearance", "version 2"],
        ),
        ("PRAGMA user_version = 99", ["flakegate.db", "upgrade flakegate"]),
    ] {
        let project = Project::java();
        project.check("", &[(FLUSH, 'R')]).exits(1);
        project.store().execute(tampering, []).unwrap();
        let before = project.stored_rows();
        project.check("", &[(FLUSH, 'P')]).refuses(&causes);
        assert_eq!(project.stored_rows(), before);
    }
}
