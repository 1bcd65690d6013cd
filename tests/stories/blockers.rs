//! A pull request's failures against the base branch's recorded history.

use crate::harness::{FLUSH, Project};

/// Records a run of main for each letter. Upper case makes a new commit, and lower case does not.
fn with_history(settings: &str, history: &str) -> Project {
    let config =
        format!("policy.sticky-clearance.mode = 'off'\n[policy.blockers.settings]\n{settings}");
    let project = Project::java().configure(&config);
    project.on("main", || {
        for letter in history.chars() {
            if !letter.is_lowercase() {
                project.commit(&[]);
            }
            project.record("", &[(FLUSH, letter.to_ascii_uppercase())]);
        }
    });
    project
}

#[test]
fn a_failure_blocks_unless_the_base_explains_it() {
    for (history, outcome, findings) in [
        ("PP", 'P', ""),
        ("PP", 'R', ""),
        ("PP", 'F', "test_blocker!"),
        ("PFPP", 'E', "known_failure"),
        ("PFPPP", 'F', "test_blocker!"),
        ("PFpPP", 'F', "known_failure"),
        ("RPPPPP", 'F', "test_blocker!"),
        ("R--PPPP", 'F', "known_failure"),
        ("", 'F', "test_blocker!"),
        ("-S", 'F', "test_blocker! new_test"),
        ("-", 'L', "slow_new_test"),
        ("-", 'S', ""),
    ] {
        let project = with_history("max_fail_rate = 25\nhistory_length = 5", history);
        assert_eq!(project.check("", &[(FLUSH, outcome)]).findings(), findings, "{history}");
    }
}

#[test]
fn history_is_of_one_test_id_in_one_job_on_the_base_branch() {
    let project = with_history("", "-");
    project.record("--branch release", &[(FLUSH, 'F')]);
    project.record("", &[("shop.CartTest#flush[2]", 'F')]);
    project.submit("record --commit main", "e2e", &[(FLUSH, 'F')]).exits(0);
    for _ in 0..2 {
        assert_eq!(project.check("", &[(FLUSH, 'F')]).findings(), "test_blocker! new_test");
    }
}

#[test]
fn a_new_test_belongs_to_the_pull_request_that_ran_it_first() {
    let project = with_history("", "-");
    let findings = |pr| {
        project
            .submit(&format!("check --pr {pr} --format json"), "unit", &[(FLUSH, 'P')])
            .findings()
    };
    assert_eq!([findings(2), findings(1), findings(2)], ["new_test", "", "new_test"]);
}

#[test]
fn a_job_with_a_problem_blocks_even_without_reports() {
    let project = with_history("trusted_suites = ['lint']", "P");
    project.flakegate(&["record", "--commit", "main", "--problem", "unit=crash"]).exits(0);
    let check = |problem| project.flakegate(&["check", "--format", "json", "--problem", problem]);
    check("unit=crash").exits(1).prints("On main, 1 of 2 runs had that.");
    assert_eq!(check("unit=other").findings(), "");
    assert_eq!(check("lint=other").findings(), "suite_blocker!");
}

#[test]
fn an_exit_code_that_a_failed_test_explains_is_no_problem() {
    let project = with_history("", "F");
    let findings =
        |outcome| project.check("--problem unit=exit-code", &[(FLUSH, outcome)]).findings();
    assert_eq!([findings('F'), findings('P')], ["known_failure", "suite_blocker!"]);
}
