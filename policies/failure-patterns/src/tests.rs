use flakegate_sdk::testing::FakeHost;
use flakegate_sdk::{Problem, parse_settings};

use super::*;

/// Lists each issue's kind, its first run, and the number of the run at which the test or job had
/// last recovered.
fn outline(mut host: FakeHost, settings: &str) -> String {
    let issues = host.run(|| detect(&parse_settings(settings).unwrap())).unwrap();
    let line = |issue: &Issue| {
        format!("{} {} {}", issue.kind, issue.first_run, issue.recovered_at.unwrap_or(0))
    };
    issues.iter().map(line).collect::<Vec<_>>().join(", ")
}

#[track_caller]
fn assert_tests(settings: &str, cases: &[(&str, &str)]) {
    for (history, expected) in cases {
        let host = FakeHost::new().with_history("unit", "p.C.m", &history.replace(' ', ""));
        assert_eq!(outline(host, settings), *expected, "{history}");
    }
}

#[test]
fn a_new_failure_is_five_passes_and_four_failures_until_five_passes_follow() {
    assert_tests(
        "{}",
        &[
            ("PPPPP FFFF", "newFailure r6 5"),
            ("PPPPP FEFE PPPP", "newFailure r6 5"),
            ("PPPP-P FF-FF", "newFailure r7 6"),
            ("PPPPP FFFF PPSPPP", "newFailure r6 5"),
            ("PPPPP FFFF PP FFFF", "newFailure r6 5"),
            ("PPPPP FFFF PPPPP FFFF", "newFailure r15 14"),
            ("PPPPP FFF", ""),
            ("PPPP FFFF", ""),
            ("PPPPP FFSFF", ""),
            ("PPPPP FFMFF", ""),
            ("PPPPS FFFF", ""),
            ("PPPPP FFFF PP-PPP", ""),
        ],
    );
    assert_tests(
        r#"{"passes": 1, "failures": 2, "closing_passes": 1}"#,
        &[("PFF", "newFailure r2 1"), ("PFFP", "")],
    );
}

#[test]
fn a_flaky_test_needs_eight_failures() {
    assert_tests(
        "{}",
        &[
            ("PPRPP FFFFFFF", ""),
            ("PPRPP FFFFFFFF", "newFailureForFlakyTest r6 5"),
            ("PPPPP fFFF", ""),
            ("Fp PPPP FFFFFFFF", "newFailureForFlakyTest r7 6"),
            ("Mp PPPP FFFF", "newFailure r7 6"),
            ("Ppppp Ffff", "newFailure r6 5"),
        ],
    );
}

#[test]
fn a_contributed_test_fails_from_its_first_run() {
    assert_tests(
        "{}",
        &[
            ("- FFFF", "newContributedTestFailure r2 0"),
            ("-- F-FFF PP", "newContributedTestFailure r3 0"),
            ("FFFF", ""),
            ("F-FFF", ""),
            ("- SFFFF", ""),
            ("- FFFF PPPPP", ""),
            ("- FFFF PPPPP FFFF", "newFailure r11 10"),
        ],
    );
}

#[test]
fn a_high_flaky_rate_follows_a_steady_stretch_and_is_no_break() {
    assert_tests(
        "{}",
        &[
            ("PPPPPPPPPPPPPP PPPPFPPPPRPPFP", "newTestWithHighFlakyRate r19 18"),
            ("PPPPPPPPPPPPPP SSSSSSSSSSSRRR", "newTestWithHighFlakyRate r26 14"),
            ("PPPPPPPPPPPPPP PPPPPPPPPPFFFP", "newTestWithHighFlakyRate r25 24"),
            ("PPPPPPPPPPPPPP PPPPFPPPPPPPFP", ""),
            ("PPPPPPPPPPPPPP PPPPPPPPPPPFFF", ""),
            ("PPPPPPPPPPPPPP PFFFFPPPPPPPPP", ""),
            ("RPPPPPPPPPPPPP PPPPFPPPPRPPFP", ""),
            ("PPPPPPPPPPPPP PPPPFPPPPRPPFP", ""),
        ],
    );
    // Two flaky results in four runs are exactly 50%, which is not above the rate.
    assert_tests(
        r#"{"flaky_rate": 50, "confidence": 0.9}"#,
        &[("PPPP RPRP", ""), ("PPPP RPRR", "newTestWithHighFlakyRate r5 0")],
    );
    assert_eq!(parse_settings::<Settings>(r#"{"confidence": 0.995}"#).unwrap().flaky_span(), 24);
}

#[test]
fn always_failing_is_one_issue_and_only_on_request() {
    assert_tests("{}", &[("FFFFFFFFFFFF", "")]);
    assert_tests(
        r#"{"always_failed": true}"#,
        &[
            ("FFFFFFFFFFF", ""),
            ("PP FFFFFFFFFFFFF", "newAlwaysFailure r3 0"),
            ("FFFFFFFFFFFF P", ""),
            ("PPPPP FFFFFFFFFFFF", "newFailure r6 5"),
        ],
    );
}

#[test]
fn a_job_has_an_issue_when_it_turns_critical_or_is_trusted_and_red() {
    for (runs, trusted, expected) in [
        (".CCC", false, "newCriticalFailure r2 0"),
        ("oCCC....", false, "newCriticalFailure r2 0"),
        (".CCC.CCC", false, "newCriticalFailure r6 0"),
        (".CCCo.o.oCCC", false, "newCriticalFailure r10 9"),
        (".CCC..o..", false, ""),
        ("CCCC", false, ""),
        (".CCoC", false, ""),
        (".....oooo", false, ""),
        (".....oCoo", true, "newTrustedSuiteFailure r6 5"),
        (".....CCCC", true, "newCriticalFailure r6 5"),
        ("....oooo", true, ""),
        (".....oooo.....", true, ""),
    ] {
        let host = runs.chars().fold(FakeHost::new(), |host, run| match run {
            'C' => host.with_base_run("style/java", &[Problem::Timeout]),
            'o' => host.with_base_run("style/java", &[Problem::Other]),
            _ => host.with_base_run("style/java", &[]),
        });
        let settings = if trusted { r#"{"trusted_suites": ["style"]}"# } else { "{}" };
        assert_eq!(outline(host, settings), expected, "{runs}");
    }
}

#[test]
fn settings_that_make_no_sense_are_refused() {
    for (settings, key) in [
        (r#"{"flaky_rate": 100}"#, "flaky_rate"),
        (r#"{"confidence": 1}"#, "confidence"),
        (r#"{"failures": 0}"#, "failures"),
        (r#"{"critical_problems": ["oom"]}"#, "critical_problems"),
    ] {
        assert_eq!(parse_settings::<Settings>(settings).unwrap_err().key, key);
    }
}
