//! What the history of the base branch excuses, and what it must not.

use super::{check, record_next, with_settings};
use crate::harness::{CODE_FILE, FLUSH, Project, TEST_FILE};

const LOAD: &str = "shop.CartTest#load";
const SIZES: &str = "shop.CartTest#sizes";

/// Records a run for each letter. `O` is a run in which most tests fail, and `X` a crash.
fn with_history(policy: &str, settings: &str, history: &str) -> Project {
    let project = with_settings(policy, settings);
    for letter in history.chars() {
        let (flags, flush, others) = match letter {
            'O' => ("", 'E', 'E'),
            'X' => ("--problem unit=crash", 'F', 'P'),
            _ => ("", letter, 'P'),
        };
        record_next(&project, flags, &[(FLUSH, flush), (LOAD, others), (SIZES, others)]);
    }
    project
}

fn findings(project: &Project, flush: char) -> String {
    project.check("", &[(FLUSH, flush), (LOAD, 'P'), (SIZES, 'P')]).findings()
}

#[test]
fn outages_and_breaks_that_were_fixed_excuse_no_failure() {
    for (history, settings, expected) in [
        ("POP", "", "test_blocker!"),
        ("PXP", "", "test_blocker!"),
        ("PPO", "", "test_blocker!"),
        ("POP", "ignore_outages = false", "known_failure"),
        ("PFFFFP", "", "test_blocker!"),
        ("PFFSFFP", "", "test_blocker!"),
        ("PFFFP", "", "known_failure"),
        ("FFFFPFP", "", "known_failure"),
        ("PFFFFP", "broken_streak = 0", "known_failure"),
    ] {
        let project = with_history("blockers", settings, history);
        assert_eq!(findings(&project, 'F'), expected, "{history} {settings}");
    }
}

#[test]
fn outages_and_breaks_that_were_fixed_excuse_no_flake() {
    for (history, settings, expected) in [
        ("POP", "", "new_flake!"),
        ("PXP", "", "new_flake!"),
        ("POP", "ignore_outages = false", ""),
        ("PFFFFP", "", "new_flake!"),
        ("PFFFP", "", ""),
        ("PFFFF", "", ""),
        ("PFFFFP", "broken_streak = 0", ""),
    ] {
        let project = with_history("sticky-clearance", settings, history);
        assert_eq!(findings(&project, 'R'), expected, "{history} {settings}");
    }
}

#[test]
fn a_test_that_is_red_on_the_base_right_now_is_excused() {
    for (history, settings, expected) in [
        ("PPF", "", "known_failure"),
        ("PPFO", "", "known_failure"),
        ("PFP", "", "test_blocker!"),
        ("PPF", "excuse_current_failures = false", "test_blocker!"),
    ] {
        let project = with_history("blockers", &format!("max_fail_rate = 50\n{settings}"), history);
        assert_eq!(findings(&project, 'F'), expected, "{history} {settings}");
    }
}

#[test]
fn one_old_flake_does_not_excuse_a_failure_in_every_attempt() {
    let history = format!("R{}", "P".repeat(19));
    for (settings, expected) in [("", "test_blocker!"), ("min_chance = 0", "known_failure")] {
        let project = with_history("blockers", settings, &history);
        let runs: Vec<String> = (0..4).map(|_| findings(&project, 'F')).collect();
        assert_eq!((&*runs[0], &*runs[3]), ("known_failure", expected));

        project.commit(&[]);
        assert_eq!(findings(&project, 'F'), "known_failure");

        project.commit(&[]);
        let retried = project.raw_report(&format!(
            r#"<testsuite><testcase classname="shop.CartTest" name="flush"><failure/>{}</testcase>
            <testcase classname="shop.CartTest" name="load"/><testcase classname="shop.CartTest" name="sizes"/>
            <testcase classname="shop.Other" name="green"/></testsuite>"#,
            "<rerunFailure/>".repeat(8)
        ));
        assert_eq!(check(&project, &format!("unit={retried}")).findings(), expected);
    }
}

#[test]
fn an_error_outside_any_test_is_never_a_known_failure() {
    for error in ["shop/pay#TestMain", "shop.CartTest#", "shop.CartTest#initializationError"] {
        for (settings, expected) in
            [("", "test_blocker!"), ("excuse_suite_errors = true", "known_failure")]
        {
            let project = with_settings("blockers", settings);
            record_next(&project, "", &[(error, 'E')]);
            record_next(&project, "", &[]);
            assert_eq!(project.check("", &[(error, 'E')]).findings(), expected, "{error}");
        }
    }
}

#[test]
fn any_entry_that_the_base_reports_only_when_it_fails_excuses_nothing() {
    let project = Project::java();
    record_next(&project, "", &[("tools#lint", 'F')]);
    assert_eq!(project.check("", &[("tools#lint", 'F')]).findings(), "known_failure");
    record_next(&project, "", &[]);
    assert_eq!(project.check("", &[("tools#lint", 'F')]).findings(), "test_blocker!");
}

#[test]
fn an_alert_for_the_set_up_of_a_class_clears_when_the_class_passes() {
    let project = Project::java();
    assert_eq!(
        project.check("", &[("shop.CartTest#", 'R'), (FLUSH, 'P')]).findings(),
        "new_flake!"
    );
    project.edit(TEST_FILE, "class CartTest {", "class CartTest { static int port = 0;");
    project.edit(CODE_FILE, "limit = 2", "limit = 3");
    let runs = ['P', '-', 'P', 'P'].map(|flush| project.check("", &[(FLUSH, flush)]).findings());
    assert_eq!(runs, ["new_flake!", "new_flake!", "new_flake!", ""]);
}
