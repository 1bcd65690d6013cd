//! Explaining, replaying, shadowing and backtesting.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{FLUSH, Output, Project, TEST_FILE, components};

const LOAD: &str = "shop.CartTest#load";

fn id(check: &Output) -> String {
    check.json()["id"].as_str().unwrap_or_default().to_owned()
}

impl Project {
    fn command(&self, command: &str) -> Output {
        self.flakegate(&command.split(' ').collect::<Vec<_>>())
    }

    /// Lists each changed verdict as its decision's position in `ids`, and the new verdict.
    #[track_caller]
    fn backtest(&self, flags: &str, ids: &[String]) -> String {
        let backtest =
            self.command(&format!("policy backtest --format json {flags}")).exits(0).json();
        let change = |change: &Value| {
            let position = ids.iter().position(|id| change["decision"]["id"] == *id);
            format!(
                "{}:{}",
                position.unwrap_or(usize::MAX),
                change["would_be"].as_str().unwrap_or("error")
            )
        };
        backtest["changes"]
            .as_array()
            .into_iter()
            .flatten()
            .map(change)
            .collect::<Vec<_>>()
            .join(" ")
    }
}

#[test]
fn explain_shows_what_each_policy_read_and_concluded() {
    let project = Project::java().configure("policy.sticky-clearance.settings.clean_runs = 5");
    let clean = id(&project.check("", &[(FLUSH, 'P')]));
    let flaky = id(&project.check("", &[(FLUSH, 'R')]));
    project
        .command(&format!("explain {}", &flaky[..6]))
        .exits(0)
        .prints(&format!("Decision {flaky}: block, for pull request 1 into main"))
        .prints("clean_runs = 5")
        .prints(&format!("ci.commit -> \"{}\"", project.git("rev-parse HEAD")))
        .prints("history.baseline-results")
        .prints("flaked, and is not in the baseline")
        .prints("new_flake (blocking), shop.CartTest.flush");

    let record = project.command(&format!("explain {clean} --format json")).stdout;
    assert!(record.contains("ci.results-with-status"));
    assert!(
        !record.contains("baseline-results") && !record.contains("\"git."),
        "nothing flaked, so neither is read"
    );
    project.command("explain abc").refuses(&["there is no decision"]);
}

#[test]
fn replay_needs_nothing_but_the_record() {
    let built = components::build("examples/policies/no-sleeps");
    let project =
        Project::java().configure("policy.own = { source = 'own.wasm', grant = ['ci', 'git'] }");
    fs::copy(built["path"].as_str().unwrap(), project.path("own.wasm")).unwrap();
    project.record("", &[(FLUSH, 'P'), (LOAD, 'P')]);
    project.check("", &[(FLUSH, 'R')]).exits(1);
    project.edit(TEST_FILE, "sleep(1)", "sleep(2)");
    let original = project.check("", &[(FLUSH, 'P'), (LOAD, 'F')]);
    assert_eq!(original.findings(), "new_flake! test_blocker! new_sleep!");

    project.record("", &[(LOAD, 'R')]);
    project.check("--label ci:flaky-test-bypass", &[]).exits(1);
    project.rewrite("reset -q --hard main");
    fs::remove_file(project.path("own.wasm")).unwrap();
    let before = project.stored_rows();
    let replayed = project.command(&format!("replay {} --format json", id(&original)));
    assert_eq!(replayed.exits(1).stdout, original.stdout);
    assert_eq!(project.stored_rows(), before);
}

#[test]
fn replay_notices_a_record_that_its_policies_do_not_bear_out() {
    use std::io::Read;
    for (old, new, cause) in [
        (r#""blocking":true"#, r#""blocking":false"#, "did not conclude what the record says"),
        ("history.baseline-results", "history.other", "the record has no answer"),
    ] {
        let project = Project::java();
        let id = id(&project.check("", &[(FLUSH, 'R')]));
        let stored: Vec<u8> = project
            .store()
            .query_one("SELECT record FROM decisions", [], |row| row.get(0))
            .unwrap();
        let (mut record, mut forged) = (String::new(), Vec::new());
        flate2::read::ZlibDecoder::new(stored.as_slice()).read_to_string(&mut record).unwrap();
        let record = record.replace(old, new);
        flate2::read::ZlibEncoder::new(record.as_bytes(), flate2::Compression::fast())
            .read_to_end(&mut forged)
            .unwrap();
        project.store().execute("UPDATE decisions SET record = ?", [forged]).unwrap();
        project.command(&format!("replay {id}")).refuses(&[
            "cannot be reproduced",
            "sticky-clearance",
            cause,
        ]);
    }
}

#[test]
fn a_shadow_never_affects_the_verdict_and_its_disagreements_are_listed() {
    let wild = components::source_and_grant("tests/policies/misbehaving");
    let project = Project::java().configure(&format!(
        "[policy.strict]\nsource = 'stock:blockers'\nmode = 'shadow'\nsettings.max_fail_rate = 100\n\
         [policy.wild]\n{wild}mode = 'shadow'\nsettings = {{ behaviour = 'panic', label = 'wild' }}"
    ));
    project.record("", &[(FLUSH, 'F'), (LOAD, 'P')]);
    project.on("main", || project.commit(&[]));
    project.record("", &[(FLUSH, 'P'), (LOAD, 'P')]);
    assert_eq!(project.check("", &[(LOAD, 'F')]).json()["disagreements"], json!([]));
    project.commit(&[]);
    let stricter = project.check("", &[(FLUSH, 'F'), (LOAD, 'P')]);
    assert_eq!(stricter.findings(), "known_failure");
    let panicked = project.check("--label wild", &[]);
    project.command(&format!("replay {}", id(&panicked))).exits(0);

    let listed = project.command("policy disagreements");
    listed
        .prints("only strict blocks shop.CartTest.flush")
        .prints("wild failed: panicked")
        .prints("2 disagreements shown, from 3 shadowed decisions");
    let only_strict = project.command("policy disagreements strict --format json").json();
    assert_eq!(only_strict["disagreements"].as_array().unwrap().len(), 1);
    assert_eq!(only_strict["disagreements"][0]["decision"]["id"], id(&stricter));
}

#[test]
fn a_backtest_sees_history_only_as_it_was_and_changes_nothing() {
    let project =
        Project::java().configure("policy.blockers.settings.excuse_current_failures = false");
    project.command("policy backtest blockers").refuses(&["no past decisions"]);
    let check = |day: u32, outcome| {
        id(&project.check(&format!("--at 2026-03-{day:02}T00:00:00Z"), &[(LOAD, outcome)]))
    };
    let record = |outcome| {
        project.on("main", || project.commit(&[]));
        // These runs are dated before every check, although some are recorded after a check.
        project.record("--at 2026-02-01T00:00:00Z", &[(LOAD, outcome)]);
    };
    record('P');
    let mut ids = vec![check(1, 'F')];
    record('F');
    ids.extend([check(2, 'F'), check(3, 'F')]);

    let before = project.stored_rows();
    assert_eq!(project.backtest("blockers", &ids), "");
    assert_eq!(project.backtest("blockers --set max_fail_rate=60", &ids), "1:block 2:block");
    assert_eq!(
        project.backtest("blockers --set max_fail_rate=60 --since 2026-03-03", &ids),
        "2:block"
    );
    assert_eq!(project.backtest("blockers --set max_fail_rate=0", &ids), "0:pass");
    project
        .command("policy backtest blockers --set max_fail_rate=60")
        .prints("pass -> block")
        .prints("2 of 3");
    project.command("policy backtest blockers --set typo=1").refuses(&["`typo`: unknown setting"]);
    assert_eq!(project.stored_rows(), before);
}

#[test]
fn a_backtest_builds_up_the_candidates_state_and_sees_the_base_as_it_stood() {
    let project = Project::java();
    let mut ids = vec![id(&project.check("", &[(FLUSH, 'R')]))];
    project.edit(TEST_FILE, "sleep(1)", "sleep(2)");
    ids.extend([(); 3].map(|()| id(&project.check("", &[(FLUSH, 'P')]))));
    project.on("main", || project.git("merge -q topic"));

    assert_eq!(project.backtest("sticky-clearance", &ids), "");
    assert_eq!(project.backtest("sticky-clearance --set clean_runs=1", &ids), "1:pass 2:pass");
    let source =
        components::build("examples/policies/no-sleeps")["path"].as_str().unwrap().to_owned();
    project.command(&format!("policy backtest new --source {source}")).refuses(&["not granted"]);
    assert_eq!(project.backtest(&format!("new --source {source} --grant ci,git"), &ids), "3:block");

    let wild = components::build("tests/policies/misbehaving")["path"].as_str().unwrap().to_owned();
    let failing = format!("new --source {wild} --grant ci --set behaviour=fail");
    assert_eq!(project.backtest(&failing, &ids), "0:error 1:error 2:error 3:error");
}

#[test]
fn a_backtest_lists_a_finding_once_however_many_jobs_had_it() {
    let project = Project::java().configure("policy.blockers.mode = 'advise'");
    let [unit, again] = [(); 2].map(|()| project.report(&[(FLUSH, 'F')]));
    project.flakegate(&["check", &format!("unit={unit}"), &format!("again={again}")]).exits(0);
    let backtest = project.flakegate(&["policy", "backtest", "blockers"]);
    assert_eq!(backtest.stdout.matches("blocks shop.CartTest.flush").count(), 1);
}
