//! Different tests have different ids, and one test has one id.

use super::{
    GO_FILE, blocked, check, go_project, go_report, node_report, playwright_report, record,
    record_next, with_settings,
};
use crate::harness::{FLUSH, Project};

#[test]
fn each_method_of_a_go_suite_has_its_own_alert() {
    let project = go_project();
    let run = |parent, debit, refund| {
        let results = [
            ("TestCards", parent),
            ("TestCards/TestDebit", debit),
            ("TestCards/TestRefund", refund),
        ];
        blocked(&check(&project, &go_report(&project, &results)))
    };
    assert_eq!(
        run('R', 'R', 'R'),
        ["shop/pay.TestCards/TestDebit", "shop/pay.TestCards/TestRefund"]
    );
    project.edit(GO_FILE, "wait(1)", "poll(1)");
    let [.., last] = [(); 3].map(|()| run('P', 'P', 'P'));
    assert_eq!(last, ["shop/pay.TestCards/TestRefund"]);
}

#[test]
fn a_go_subtest_excuses_neither_its_sibling_nor_its_parent() {
    let project = go_project();
    let report = |parent, debit, refund| {
        let results = [
            ("TestCards", parent),
            ("TestCards/TestDebit", debit),
            ("TestCards/TestRefund", refund),
        ];
        go_report(&project, &results)
    };
    for outcome in "PFP".chars() {
        record(&project, &report(outcome, outcome, 'P'));
    }
    let run = |parent, debit, refund| {
        project.commit(&[]);
        blocked(&check(&project, &report(parent, debit, refund)))
    };
    assert_eq!(run('F', 'F', 'P'), [""; 0]);
    assert_eq!(run('F', 'P', 'F'), ["shop/pay.TestCards/TestRefund"]);
    assert_eq!(run('F', 'P', 'P'), ["shop/pay.TestCards"]);
}

#[test]
fn one_title_in_two_node_suites_is_two_tests() {
    let project = Project::java();
    for cart in "PFP".chars() {
        record(&project, &node_report(&project, &[("Cart", cart), ("Till", 'P')]));
    }
    let run = |cart, till| {
        blocked(&check(&project, &node_report(&project, &[("Cart", cart), ("Till", till)])))
    };
    assert_eq!(run('F', 'F'), ["test.Till > works"]);
}

#[test]
fn one_test_in_two_playwright_projects_is_two_tests() {
    let project = Project::java();
    let report = |chromium, webkit| {
        playwright_report(&project, &[("chromium", chromium), ("webkit", webkit)])
    };
    for webkit in "PFP".chars() {
        record(&project, &report('P', webkit));
    }
    assert_eq!(blocked(&check(&project, &report('F', 'F'))), ["till.spec.ts.[chromium] opens"]);
}

#[test]
fn kotlin_names_that_differ_after_parentheses_are_two_tests() {
    let (tax, tip) = ("shop.TillTest#total() adds tax()", "shop.TillTest#total() adds a tip()");
    let project = Project::java();
    record_next(&project, "", &[(tax, 'R'), (tip, 'P')]);
    assert_eq!(
        blocked(&project.check("", &[(tax, 'R'), (tip, 'R')])),
        ["shop.TillTest.total() adds a tip"]
    );
}

#[test]
fn a_random_part_in_a_name_does_not_make_a_new_test() {
    for (on_main, here) in [
        ("converts Rate@1f3a9c2b", "converts Rate@6d06d69c"),
        (
            "test_rate[<Rate object at 0x7f3a9c2b1d90>]",
            "test_rate[<Rate object at 0x7f11aa0c3e50>]",
        ),
        (
            "loads 0b9f6a52-8c1e-4f0a-9d3b-2a7c5e1f4b60",
            "loads 7d1c2e90-3b4a-4c5d-8e6f-9a0b1c2d3e4f",
        ),
        ("calls localhost:40123", "calls localhost:51987"),
    ] {
        let project = Project::java();
        record_next(&project, "", &[(&format!("shop.RateTest#{on_main}"), 'R')]);
        let outcome = project.check("", &[(&format!("shop.RateTest#{here}"), 'F')]);
        assert_eq!(outcome.findings(), "known_failure", "{here}");
    }
}

#[test]
fn history_follows_a_test_between_shards_but_not_between_platforms() {
    for (in_second, settings, expected) in [
        ('-', "", "known_failure"),
        ('P', "", "test_blocker!"),
        ('-', "share_shard_history = false", "test_blocker!"),
    ] {
        let project = with_settings("blockers", &format!("new_tests = 'never'\n{settings}"));
        for flush in "PFP".chars() {
            project.on("main", || project.commit(&[]));
            let command =
                format!("record --commit main e2e/1={}", project.report(&[(FLUSH, flush)]));
            project.submit(&command, "e2e/2", &[(FLUSH, in_second)]).exits(0);
        }
        let outcome = project.submit("check --pr 1 --format json", "e2e/2", &[(FLUSH, 'F')]);
        assert_eq!(outcome.findings(), expected, "{in_second} {settings}");
    }
}
