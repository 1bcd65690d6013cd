//! Which flaky tests cost most, and which failures have one cause.

use crate::harness::{FLUSH, Project};

#[test]
fn flaky_tests_are_ranked_by_cost_and_a_broken_test_is_not_among_them() {
    let (project, load, broken) = (Project::java(), "shop.CartTest#load", "shop.CartTest#broken");
    for _ in 0..3 {
        project.record("", &[(load, 'R'), (FLUSH, 'P')]);
    }
    for _ in 0..2 {
        project.check("", &[(load, 'P'), (FLUSH, 'R'), (broken, 'F')]).exits(1);
    }
    insta::assert_snapshot!(project.flakegate(&["flaky"]).exits(0).stdout);
    project
        .flakegate(&["flaky", "--limit", "1"])
        .prints("2 flaky tests in the last 14 days; --limit shows more.");
}

#[test]
fn a_comment_names_a_shared_cause_once() {
    let project = Project::java();
    let case = |n: u32| {
        format!(
            "<testcase classname='shop.Db' name='t{n}'><failure message='connection refused on port {}'/></testcase>",
            5000 + n
        )
    };
    let other =
        "<testcase classname='shop.Tax' name='adds'><failure message='wrong total'/></testcase>";
    let report = project.raw_report(&format!(
        "<testsuite>{}{other}</testsuite>",
        (0..38).map(case).collect::<String>()
    ));
    let comment = project.flakegate(&["check", &report, "--pr", "1", "--format", "markdown"]);
    comment
        .exits(1)
        .prints("- 38 tests: connection refused on port 5000 (or the like)")
        .prints("`shop.Tax.adds`");
    assert_eq!(comment.stdout.matches("connection refused").count(), 1);
}
