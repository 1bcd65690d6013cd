//! Compatibility with files from released versions. The files in `tests/frozen` never change.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use flate2::read::GzDecoder;
use serde_json::Value;

use crate::harness::actions::Actions;
use crate::harness::github::WORKFLOW_LOGIN;
use crate::harness::postgres::Postgres;
use crate::harness::{DATABASE_URL, FLUSH, Output, Project, TEST_FILE, flakegate, workspace_root};

fn frozen(name: &str) -> PathBuf {
    workspace_root().join("tests/frozen").join(name)
}

fn unpack(name: &str, to: &Path) {
    fs::create_dir_all(to.parent().unwrap()).unwrap();
    let mut packed = GzDecoder::new(File::open(frozen(name)).unwrap());
    io::copy(&mut packed, &mut File::create(to).unwrap()).unwrap();
}

#[test]
fn a_component_of_each_world_still_passes_its_scenarios() {
    for world in
        "1/gate 1/detector 1/trigger 1/notifier 1/queue 2/planner 2/waiver 2/bisector 2/batch-queue"
            .split(' ')
    {
        let mut test = flakegate(&frozen(world));
        Output::of(test.args(["policy", "test", "--component", "policy.wasm"])).exits(0);
    }
}

#[test]
fn every_function_that_a_policy_could_import_still_links() {
    // The component exports nothing. The host notices that only after linking has succeeded.
    for release in ["1", "2"] {
        Output::of(flakegate(&frozen(release)).args(["policy", "inspect", "every-import.wasm"]))
            .refuses(&["it is not a policy of one kind"]);
    }
}

#[test]
fn a_store_moves_to_postgresql_with_every_row() {
    let project = Project::java();
    unpack("1/flakegate.db.gz", &project.path("flakegate.db"));
    let url = Postgres::shared().database();
    Output::of(
        flakegate(&project.path("")).args(["store", "copy", "--data", "."]).env(DATABASE_URL, &url),
    )
    .exits(0);
    let server = project.start(&mut project.replica(&url, "served", "flakegate.toml"));
    let decisions = Postgres::query(&url, "SELECT id FROM flakegate_rows.decisions");
    assert!(!decisions.is_empty());
    for id in decisions.lines() {
        server.json(&format!("POST /v1/decisions/{id}/replay"), &Value::Null);
    }
}

#[test]
fn a_store_still_opens_replays_and_shows_all_that_it_had() {
    let project = Project::java();
    unpack("1/flakegate.db.gz", &project.repo().join(".git/flakegate/flakegate.db"));

    let ids = |table: &str| -> Vec<String> {
        let (store, select) =
            (project.store(), format!("SELECT id FROM {table} WHERE rowid % 5 = 0"));
        store
            .prepare(&select)
            .unwrap()
            .query_map([], |row| row.get(0))
            .unwrap()
            .map(Result::unwrap)
            .collect()
    };
    let records = [ids("decisions"), ids("rounds")].concat();
    assert!(records.len() > 10);
    for id in records {
        project.flakegate(&["replay", &id]).says("reproduced exactly");
    }
    let json = |words: &str| -> Value {
        project.flakegate(&words.split(' ').collect::<Vec<_>>()).exits(0).json()
    };
    let alert = &json("state --pr 480 --policy sticky-clearance")["tests"][0];
    assert_eq!(
        (&alert["status"], &alert["clean_runs_since_modified"]),
        (&"active".into(), &2.into())
    );
    assert_eq!(json("queue status --format json")["merged"].to_string(), r##"["#483","#484"]"##);
    assert_eq!(
        json("issues --branch main --format json")["issues"][0]["test"],
        "shop.ShippingRateTest.loadsInEuros"
    );

    // If the configuration is rejected, the server runs the stored generation and settings.
    fs::write(project.repo().join("flakegate.toml"), "not TOML").unwrap();
    let server =
        project.start(flakegate(&project.repo()).args(["serve", "--listen", "127.0.0.1:0"]));
    for (path, text) in [
        ("/policies", "lenient-blockers would not block"),
        ("/pulls/482?base=release/4.2", "It is blocked by 3 findings."),
        ("/test?class=shop.TaxTest&name=validatesInEuros", "Fails 2.0%"),
        ("/issues", "newCriticalFailure"),
    ] {
        assert!(server.page(path).contains(text), "{path}");
    }
    server.run("policy rollback").exits(0);
}

#[test]
fn a_store_with_attempts_a_quarantine_and_batches_still_opens_in_both_databases() {
    let project = Project::java();
    unpack("2/flakegate.db.gz", &project.path("sqlite/flakegate.db"));
    unpack("2/postgresql.sql.gz", &project.path("dump.sql"));
    let url = Postgres::shared().database();
    Postgres::restore(&url, &project.path("dump.sql"));
    let select =
        "SELECT id FROM flakegate_rows.decisions UNION SELECT id FROM flakegate_rows.rounds";
    let records = Postgres::query(&url, select);
    assert!(records.lines().count() > 5);

    let mut on_sqlite = flakegate(&project.repo());
    on_sqlite.args(["serve", "--listen", "127.0.0.1:0", "--data", "../sqlite"]);
    for mut command in [on_sqlite, project.replica(&url, "served", "flakegate.toml")] {
        let server = project.start(&mut command);
        for id in records.lines() {
            server.run(&format!("replay {id}")).says("reproduced exactly");
        }
        server.run("state --pr 1 --policy sticky-clearance").exits(0).prints("test_new");
        server.run("quarantine list").exits(0).prints("It depends on the clock");
        server
            .run("queue status")
            .exits(0)
            .prints("test_shop.test_flush fails 30 of 30 attempts with this change")
            .prints("e  Number 1. Priority high. In a batch with f.")
            .prints("The failed tests are being repeated.")
            .prints("It is paused.");
        let page = server.page("/queue");
        assert!(
            page.contains("The failed tests are being repeated.") && !page.contains("It waits for")
        );
    }
}

#[test]
fn a_pull_requests_state_still_blocks_and_still_clears() {
    let actions = Actions::new("");
    actions.github.state().withheld.extend(["checks: read", "checks: write"]);
    actions
        .github
        .state()
        .add_comment(WORKFLOW_LOGIN, &fs::read_to_string(frozen("1/comment.md")).unwrap());
    actions.push();
    assert_eq!(actions.gate(&[(FLUSH, 'P')]).findings(), "new_flake!");
    actions.project.edit(TEST_FILE, "sleep(1)", "await(1)");
    actions.push();
    assert_eq!(actions.reruns("PPP"), ["new_flake!", "new_flake!", ""]);
}
