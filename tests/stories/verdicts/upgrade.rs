//! History and alerts that were stored under the ids of the first release.

use super::{
    GO_FILE, blocked, check, go_project, go_report, node_report, playwright_report, record,
    record_next,
};
use crate::harness::{CODE_FILE, Project};

/// Rewrites a name in the store, as the first release would have written it.
#[track_caller]
fn store_as(project: &Project, table_and_column: (&str, &str), name: &str, former: &str) {
    let (table, column) = table_and_column;
    let update = format!(
        "UPDATE {table} SET {column} = replace({column}, ?1, ?2) WHERE instr({column}, ?1)"
    );
    assert_eq!(project.store().execute(&update, [name, former]).unwrap(), 1);
}

const HISTORY: (&str, &str) = ("tests", "name");
const ALERTS: (&str, &str) = ("policy_states", "document");

/// Writes a report in which one test has this outcome.
type Report = fn(&Project, char) -> String;

/// A test's report, its name today, and its former name.
const RENAMED: [(Report, &str, &str); 3] = [
    (|project, outcome| node_report(project, &[("Cart", outcome)]), "Cart > works", "works"),
    (
        |project, outcome| playwright_report(project, &[("webkit", outcome)]),
        "[webkit] opens",
        "opens",
    ),
    (
        |project, outcome| project.report(&[("shop.RateTest#converts Rate@6d06d69c", outcome)]),
        "converts Rate@*",
        "converts Rate@1f3a9c2b",
    ),
];

#[test]
fn history_under_a_former_id_still_excuses_the_test() {
    for (report, name, former) in RENAMED {
        let project = Project::java();
        record(&project, &report(&project, 'R'));
        store_as(&project, HISTORY, name, former);
        assert_eq!(check(&project, &report(&project, 'F')).findings(), "known_failure", "{name}");
        assert_eq!(check(&project, &report(&project, 'R')).findings(), "", "{name}");
    }
}

#[test]
fn an_alert_under_a_former_id_still_blocks_and_still_clears() {
    for (report, name, former) in RENAMED {
        let project = Project::java();
        let run = |outcome| check(&project, &report(&project, outcome)).findings();
        assert_eq!(run('R'), "new_flake!");
        store_as(&project, ALERTS, name, former);
        assert_eq!(run('P'), "new_flake!");
        project.edit(CODE_FILE, "limit = 2", "limit = 3");
        assert_eq!(['P'; 3].map(run), ["new_flake!", "new_flake!", ""], "{name}");
    }
}

#[test]
fn an_alert_for_a_whole_go_suite_still_blocks_and_still_clears() {
    let project = go_project();
    let run = |outcome| {
        let report =
            go_report(&project, &[("TestCards", outcome), ("TestCards/TestDebit", outcome)]);
        blocked(&check(&project, &report))
    };
    run('R');
    let rekey = "UPDATE policy_states SET document = json_set(document,
        '$.tests[0].key', 'shop/pay.TestCards', '$.tests[0].method_name', 'TestCards')";
    project.store().execute(rekey, []).unwrap();
    assert_eq!(run('P'), ["shop/pay.TestCards"]);
    project.edit(GO_FILE, "wait(1)", "poll(1)");
    assert_eq!(['P'; 3].map(|outcome| run(outcome).len()), [1, 1, 0]);
}

#[test]
fn an_alert_under_a_key_that_was_cut_short_still_blocks_and_still_clears() {
    let (project, test) = (Project::java(), "shop.TillTest#total() adds tax()");
    record_next(&project, "", &[(test, 'P')]);
    let run = |outcome| project.check("", &[(test, outcome)]).findings();
    assert_eq!(run('R'), "new_flake!");
    store_as(&project, ALERTS, "total() adds tax", "total");
    assert_eq!(run('P'), "new_flake!");
    project.edit(CODE_FILE, "limit = 2", "limit = 3");
    assert_eq!(['P'; 3].map(run), ["new_flake!", "new_flake!", ""]);
}
