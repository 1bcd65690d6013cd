//! Deleting old runs with `keep_days`.

use jiff::{SignedDuration, Timestamp};

use crate::harness::{FLUSH, Project, TEST_FILE, eventually};

fn days_ago(days: i64) -> String {
    format!("--at {}", Timestamp::now() - SignedDuration::from_hours(24 * days))
}

fn runs(store: &rusqlite::Connection) -> String {
    let select = "SELECT group_concat(name, ' ' ORDER BY name) FROM runs";
    store.query_one(select, [], |row| row.get(0)).unwrap()
}

#[test]
fn old_runs_go_but_never_an_active_alert_or_part_of_a_pull_request() {
    let project = Project::java().configure("policy.sticky-clearance.mode = 'shadow'");
    let check = |pr: u8, run: &str, days, outcome| {
        project.submit(
            &format!("check --pr {pr} --run {run} --format json {}", days_ago(days)),
            "unit",
            &[(FLUSH, outcome)],
        )
    };
    check(1, "alerted", 400, 'R').exits(0);
    check(2, "blocked", 300, 'F').exits(1);
    let merged = check(3, "merged", 200, 'P').json()["id"].as_str().unwrap().to_owned();
    check(4, "long-a", 100, 'P').exits(0);
    check(4, "long-b", 29, 'P').exits(0);
    project.record(&format!("--run old {}", days_ago(31)), &[(FLUSH, 'P')]);
    let state = project.state("sticky-clearance");

    let project = project.configure("history.keep_days = 30");
    project.record("--run new", &[(FLUSH, 'P')]);
    assert_eq!(runs(&project.store()), "alerted blocked long-a long-b new old");
    assert_eq!(project.state("sticky-clearance"), state);
    project.flakegate(&["explain", &merged]).refuses(&["there is no decision"]);
    project.flakegate(&["policy", "backtest", "blockers"]).exits(0);

    assert_eq!(project.check("", &[(FLUSH, 'P')]).findings(), "new_flake!");
    project.edit(TEST_FILE, "sleep(1)", "await(1)");
    assert_eq!([(); 3].map(|()| project.check("", &[(FLUSH, 'P')]).code), [1, 1, 0].map(Some));
}

#[test]
fn a_server_drops_them_by_itself_and_leaves_a_hundred_of_each_job() {
    let project = Project::java();
    let server = project.serve();
    let report = project.report(&[]);
    let record = |job: &str, days| {
        let flags = format!("--commit main --run {job}-{days} {}", days_ago(days));
        server.run(&format!("record {flags} {job}={report}")).exits(0);
    };
    record("rare", 500);
    (40..=141).for_each(|days| record("unit", days));
    let project = project.configure("history.keep_days = 30");
    eventually("two are dropped", || project.count_served("runs") == 101);
    let named = |pattern| project.count_served(&format!("runs WHERE name LIKE '{pattern}'"));
    assert_eq!([named("rare-500"), named("unit-14_")], [1, 0]);
}
