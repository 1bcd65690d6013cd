//! Which runs count after a fix.

use super::{fixed, flagged, project};
use crate::harness::{FLUSH, TEST_FILE};

#[test]
fn lucky_reruns_never_clear_but_a_fix_and_three_clean_runs_do() {
    let project = flagged("");
    project.runs(FLUSH, "PPPP", "0 0 0 0");
    let fix = project.fix();
    project.edit(TEST_FILE, "first(1)", "first(2)");
    project.runs(FLUSH, "PPP", "1 2 fix");
    assert_eq!(project.entries()[0]["method_last_modified_sha"], fix);
}

#[test]
fn skips_and_absence_leave_the_counter_and_any_failed_attempt_resets_it() {
    fixed().runs(FLUSH, "PS-PRPFPEP", "1 1 1 2 0 1 0 1 0 1");
}

#[test]
fn only_a_sound_job_with_the_flagged_parent_counts_but_any_job_resets() {
    let project = project("");
    project.run("", "it/es9", &[(FLUSH, 'R')], "0");
    project.fix();
    project.run("", "unit", &[(FLUSH, 'P')], "0");
    project.run("--problem it/es9=other", "it/es9", &[(FLUSH, 'P')], "0");
    project.run("", "it/es8", &[(FLUSH, 'P')], "1");
    project.run("", "unit", &[(FLUSH, 'F')], "0");
}

#[test]
fn every_case_must_pass_except_those_that_never_ran() {
    let project = project("");
    let cases = |outcomes: &str| -> Vec<(&str, char)> {
        let names = ["shop.CartTest#sizes[1]", "shop.CartTest#sizes[2]", "shop.CartTest#sizes[3]"];
        names.into_iter().zip(outcomes.chars()).collect()
    };
    project.run("", "unit", &cases("PRS"), "0");
    project.edit(TEST_FILE, "size(n)", "size(n + 1)");
    for (outcomes, expected) in [("PPS", "1"), ("PSS", "1"), ("PPP", "2"), ("RPP", "0")] {
        project.run("", "unit", &cases(outcomes), expected);
    }
}

#[test]
fn a_run_counts_once_and_a_flake_in_any_of_its_calls_wins() {
    let project = fixed();
    let call = |run: &str, job: &str, outcome: char, expected: &str| {
        project.run(&format!("--run {run}"), job, &[(FLUSH, outcome)], expected);
    };
    call("a", "unit/linux", 'P', "1");
    call("a", "unit/mac", 'P', "1");
    call("b", "e2e", 'R', "0");
    call("b", "unit", 'P', "0");
    call("c", "unit", 'P', "1");
    call("a", "unit", 'P', "1");
    call("d", "unit", 'P', "2");
    call("e", "unit", 'P', "fix");
    call("e", "e2e", 'F', "0");
    call("f", "unit", 'P', "1");
}

#[test]
fn old_reports_do_not_count_under_a_new_run_id_or_job_name() {
    let project = project("");
    let check = |run: &str, job: &str, report: &str, expected: &str| {
        let outcome =
            project.flakegate(&["check", "--pr", "1", "--run", run, &format!("{job}={report}")]);
        project.expect(expected, &outcome);
    };
    let (before, after) = (project.report(&[(FLUSH, 'P')]), project.report(&[(FLUSH, 'P')]));
    check("a", "unit", &before, "none");
    project.runs(FLUSH, "R", "0");
    project.fix();
    check("b", "unit", &before, "0");
    check("c", "unit", &after, "1");
    check("d", "unit", &after, "1");
    check("e", "unit/copy", &after, "1");
}

#[test]
fn another_edit_starts_the_count_again() {
    let project = fixed();
    project.runs(FLUSH, "PP", "1 2");
    project.edit(TEST_FILE, "await(1)", "await(2)");
    project.runs(FLUSH, "PP", "1 2");
}

#[test]
fn a_cleared_test_that_flakes_again_needs_another_fix() {
    let project = fixed();
    project.runs(FLUSH, "PPPRPP", "1 2 fix 0 0 0");
}

#[test]
fn settings_can_demand_another_fix_after_a_flake_and_fewer_runs() {
    let project = flagged("refix_after_flake = true\nclean_runs = 2");
    project.fix();
    project.runs(FLUSH, "PRP", "1 0 0");
    project.edit(TEST_FILE, "await(1)", "sleep(1)");
    project.runs(FLUSH, "P", "0");
    project.edit(TEST_FILE, "sleep(1)", "poll(1)");
    project.runs(FLUSH, "PP", "1 fix");
}

#[test]
fn a_problem_from_an_earlier_call_or_a_case_skipped_in_a_sibling_job_spoils_the_run() {
    let project = fixed();
    project.flakegate(&["check", "--pr", "1", "--run", "a", "--problem", "unit=crash"]).exits(1);
    project.run("--run a", "unit", &[(FLUSH, 'P')], "0");
    let skipped = format!("unit/a={}", project.report(&[("shop.CartTest#flush[1]", 'S')]));
    project.run(&skipped, "unit/b", &[("shop.CartTest#flush[2]", 'P')], "0");
}
