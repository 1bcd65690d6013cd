//! Named queries, tested with the example policy and its configuration.

use std::fs;

use toml::Table;

use super::{Warehouse, result, with};
use crate::harness::{FLUSH, components, workspace_root};

const EXAMPLE: &str = "examples/policies/costly-tests";

/// `edit` changes the example's query.
fn example(edit: impl FnOnce(&mut Table)) -> Warehouse {
    let text = fs::read_to_string(workspace_root().join("examples/github/bigquery.toml")).unwrap();
    let mut query = text.parse::<Table>().unwrap()["bigquery"]["query"]["broken-builds"]
        .as_table()
        .unwrap()
        .clone();
    edit(&mut query);
    let policy = components::source_and_grant(EXAMPLE);
    let query = toml::Value::from(query);
    Warehouse::new(&format!(
        "query.broken-builds = {query}\n[policy.costly]\n{policy}settings.max_broken_builds = 2"
    ))
}

#[test]
fn a_policy_runs_a_named_query_under_its_cap_and_replays_without_it() {
    let warehouse = example(|_| {});
    let broken =
        |name, builds| (0..builds).map(move |build| result(&format!("{build}/1"), name, "failure"));
    let rows: Vec<_> = broken("flush", 3)
        .chain(broken("load", 2))
        .chain(broken("total", 1).map(|row| with(row, "build_id", "9/1")))
        .collect();
    warehouse.bigquery.insert("test_status_v1", &rows);

    let report = warehouse.project.report(&[(FLUSH, 'R'), ("shop.CartTest#load", 'R')]);
    let outcome = warehouse.run(&format!("check --pr 1 --format json {report}"));
    assert_eq!(outcome.prints("Broke 3 builds in 7 days").findings(), "costly_flake!");
    let [baseline, named] = warehouse.bigquery.queries().try_into().unwrap();
    assert_eq!(
        (&baseline["maximumBytesBilled"], &named["maximumBytesBilled"]),
        (&"107374182400".into(), &"10000000000".into())
    );

    let id = outcome.json()["id"].as_str().unwrap().to_owned();
    warehouse.run(&format!("replay {id}")).exits(1).says("reproduced exactly");
    warehouse.run(&format!("explain {id}")).prints("bigquery.query");
    assert_eq!(warehouse.bigquery.queries().len(), 2);
}

#[test]
fn parameters_that_do_not_fit_the_query_are_exit_2() {
    for (parameters, cause) in [
        ("tests = 'ARRAY<STRING>'", "it has no parameter `days`"),
        ("tests = 'STRING'\ndays = 'INT64'", "`tests` must be STRING"),
        ("tests = 'ARRAY<STRING>'\ndays = 'INT64'\njob = 'STRING'", "`job` was not given"),
        ("tests = 'LIST'", "a type is STRING"),
    ] {
        let warehouse = example(|query| {
            query["parameters"] = parameters.parse::<Table>().unwrap().into();
        });
        warehouse.check(&[(FLUSH, 'R')]).refuses(&[cause]);
    }
}

#[test]
fn it_takes_a_grant_and_a_query_of_that_name() {
    let policy = format!("[policy.costly]\n{}", components::source_and_grant(EXAMPLE));
    Warehouse::new(&policy).check(&[(FLUSH, 'R')]).refuses(&["[bigquery.query.broken-builds]"]);
    Warehouse::new(&policy.replace(",\"bigquery\"", ""))
        .check(&[(FLUSH, 'P')])
        .refuses(&["imports `bigquery`"]);
}
