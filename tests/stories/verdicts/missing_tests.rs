//! A known failure must not hide tests that never ran.

use super::{record_next, with_settings};
use crate::harness::{FLUSH, Project, TEST_FILE};

const LOAD: &str = "shop.CartTest#load";
const SIZES: &str = "shop.CartTest#sizes";

/// On `main`, `flush` is known to fail.
fn project(settings: &str) -> Project {
    let project = with_settings("blockers", settings);
    for flush in "PFP".chars() {
        record_next(&project, "", &[(FLUSH, flush), (LOAD, 'P'), (SIZES, 'P')]);
    }
    project
}

#[test]
fn a_run_that_stops_at_a_known_failure_blocks() {
    for rest in ['-', 'S'] {
        let outcome = project("").check("", &[(FLUSH, 'F'), (LOAD, rest), (SIZES, rest)]);
        assert_eq!(outcome.findings(), "known_failure missing_tests!");
        outcome.prints("did not run 2 of the 4 tests that it runs on main");
    }
}

#[test]
fn a_run_of_the_base_that_was_cut_short_hides_no_missing_test() {
    for (flush, runs) in [('F', 1), ('F', 3), ('P', 1)] {
        let project = project("");
        for _ in 0..runs {
            record_next(&project, "", &[(FLUSH, flush)]);
        }
        assert_eq!(project.check("", &[(FLUSH, 'F')]).findings(), "known_failure missing_tests!");
    }
}

#[test]
fn an_edited_test_that_did_not_run_blocks_unless_it_is_skipped() {
    for (load, expected) in [('-', "known_failure missing_tests!"), ('S', "known_failure")] {
        let project = project("");
        project.edit(TEST_FILE, "first(1)", "first(2)");
        assert_eq!(
            project.check("", &[(FLUSH, 'F'), (LOAD, load), (SIZES, 'P')]).findings(),
            expected
        );
    }
}

#[test]
fn only_a_shard_may_run_fewer_tests_than_usual() {
    for (job, code) in [("unit/2", 0), ("unit/shard-2", 0), ("unit/java-17", 1)] {
        let project = Project::java();
        for flush in "PFP".chars() {
            project.on("main", || project.commit(&[]));
            let results = [(FLUSH, flush), (LOAD, 'P'), (SIZES, 'P')];
            project.submit("record --commit main", job, &results).exits(0);
        }
        project.submit("check --pr 1", job, &[(FLUSH, 'F'), (LOAD, 'P')]).exits(code);
    }
}

#[test]
fn a_package_that_left_no_results_blocks_even_if_its_source_cannot_be_found() {
    let project = Project::java();
    for flush in "PFP".chars() {
        record_next(&project, "", &[(FLUSH, flush), ("gen.Api#get", 'P'), ("gen.Api#put", 'P')]);
    }
    assert_eq!(project.check("", &[(FLUSH, 'F')]).findings(), "known_failure missing_tests!");
}

#[test]
fn deleted_tests_and_deliberate_selection_get_a_note_at_most() {
    let note = "Job unit did not run 1 of the 4 tests that it runs on main";
    let without_load =
        |project: &Project, flush| project.check("", &[(FLUSH, flush), (SIZES, 'P')]);
    without_load(&project(""), 'P').exits(0).prints(note);

    let deleted = project("");
    deleted.edit(TEST_FILE, "@Test\n    void load() {\n        first(1);\n    }", "");
    without_load(&deleted, 'F').exits(0).prints(note);

    for settings in ["partial_jobs = ['unit']", "missing_tests = 'note'"] {
        without_load(&project(settings), 'F').exits(0).prints(note);
    }
    assert!(
        !without_load(&project("missing_tests = 'ignore'"), 'F').exits(0).stdout.contains(note)
    );
}

#[test]
fn a_test_that_moved_to_another_shard_is_not_missing_but_one_of_another_platform_is() {
    for (load_in_second, expected) in
        [('-', "known_failure"), ('P', "known_failure missing_tests!")]
    {
        let project = with_settings("blockers", "new_tests = 'never'");
        let submit = |command: &str, first: &[(&str, char)], second: &[(&str, char)]| {
            project.submit(&format!("{command} unit/1={}", project.report(first)), "unit/2", second)
        };
        for flush in "PFP".chars() {
            project.on("main", || project.commit(&[]));
            submit(
                "record --commit main",
                &[(FLUSH, flush), (LOAD, 'P')],
                &[(LOAD, load_in_second)],
            )
            .exits(0);
        }
        let outcome = submit("check --pr 1 --format json", &[(FLUSH, 'F')], &[(LOAD, 'P')]);
        assert_eq!(outcome.findings(), expected);
    }
}
