//! `kill -9` at seeded random times, a hundred times each for `check` and `serve`.

use std::collections::BTreeSet;
use std::io::Read;
use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use rusqlite::Connection;
use serde_json::{Value, json};

use crate::harness::web::{self, Response};
use crate::harness::{FLUSH, Output, Project, eventually, flakegate};

const KILLS: u32 = 100;
const TOKEN: (&str, &str) = ("GOOGLE_OAUTH_ACCESS_TOKEN", "any");

/// A project with a fake BigQuery that has no history. Also returns the runs that were uploaded:
/// the upload is each check's effect.
fn with_uploads() -> (Project, Arc<Mutex<BTreeSet<String>>>) {
    let uploaded = Arc::new(Mutex::new(BTreeSet::new()));
    let notes = uploaded.clone();
    let site = web::serve_plain(move |request| {
        let body: Value = serde_json::from_slice(&request.body).unwrap_or_default();
        let rows = body["rows"]
            .as_array()
            .into_iter()
            .flatten()
            .filter(|row| row["json"]["build_status"].is_string());
        notes
            .lock()
            .unwrap()
            .extend(rows.map(|row| row["json"]["build_id"].as_str().unwrap().to_owned()));
        let schema = json!({ "fields": [{ "name": "test_name", "type": "STRING" }] });
        let job = json!({ "jobId": "any", "location": "any" });
        Response::json(
            200,
            &json!({ "jobComplete": true, "jobReference": job, "totalRows": "0", "schema": schema }),
        )
    });
    let config = format!(
        "history.backend = 'bigquery'\nbigquery = {{ project = 'p', dataset = 'd', endpoint = '{site}' }}"
    );
    (Project::java().configure(&config), uploaded)
}

/// Checks the store and returns its runs. Every run must have flaked in its own pull request.
fn whole_runs(store: &Connection) -> BTreeSet<String> {
    let column = |select| -> Vec<String> {
        store
            .prepare(select)
            .unwrap()
            .query_map([], |row| row.get(0))
            .unwrap()
            .map(Result::unwrap)
            .collect()
    };
    assert_eq!(column("PRAGMA integrity_check"), ["ok"]);
    let subjects = column("SELECT subject FROM runs ORDER BY 1");
    for select in [
        "SELECT subject FROM decisions ORDER BY 1",
        "SELECT subject FROM policy_states ORDER BY 1",
        "SELECT subject FROM alerts ORDER BY 1",
        "SELECT subject FROM standings WHERE is_blocked ORDER BY 1",
    ] {
        assert_eq!(column(select), subjects, "{select}");
    }
    column("SELECT name FROM runs").into_iter().collect()
}

#[test]
fn a_killed_check_loses_no_verdict_and_no_effect() {
    let ((project, uploaded), mut dice) = (with_uploads(), Rng::with_seed(1));
    let check = |number: u32| {
        let mut command = flakegate(&project.repo());
        command
            .args(["check", "--config", "../flakegate.toml", &project.report(&[(FLUSH, 'R')])])
            .envs([TOKEN]);
        command.args(["--pr", &number.to_string(), "--run", &number.to_string()]);
        command
    };
    let timed = |number| {
        let start = Instant::now();
        Output::of(&mut check(number)).exits(1);
        start.elapsed()
    };
    let (mut acknowledged, mut usual) = (BTreeSet::new(), Duration::ZERO);
    for number in 1..=KILLS {
        // Measure again regularly, so that the kills cover a whole check even on a busy machine.
        if number % 20 == 1 {
            usual = timed(1000 + number).min(timed(2000 + number));
        }
        let mut process =
            check(number).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        thread::sleep(usual.mul_f64(0.3 + 0.8 * dice.f64()));
        process.kill().unwrap();
        let mut verdict = String::new();
        process.stdout.take().unwrap().read_to_string(&mut verdict).unwrap();
        process.wait().unwrap();
        acknowledged.extend(verdict.starts_with("BLOCK").then(|| number.to_string()));
    }
    // An effect that a killed process claimed stays reserved for a while. End that time now.
    project.store().execute("UPDATE outbox SET due_ms = 0", []).unwrap();
    timed(3000);
    let stored = whole_runs(&project.store());
    assert!(
        stored.is_superset(&acknowledged)
            && (1..=KILLS).any(|number| !stored.contains(&number.to_string()))
    );
    assert_eq!(*uploaded.lock().unwrap(), stored);
}

#[test]
fn a_killed_server_loses_no_verdict_and_no_effect() {
    let ((project, uploaded), mut dice) = (with_uploads(), Rng::with_seed(1));
    let serve = || project.start(project.serve_command().args(["--repo", "repo"]).envs([TOKEN]));
    let (commit, client) = (
        project.git("rev-parse HEAD"),
        reqwest::blocking::Client::builder().no_proxy().build().unwrap(),
    );
    let acknowledged = Mutex::new(BTreeSet::new());
    for round in 1..=KILLS {
        let server = serve();
        let is_answered = |number: &u32| {
            let result =
                json!({ "test": { "class": "shop.CartTest", "name": "flush" }, "status": "flaky" });
            let run = json!({ "id": number.to_string(), "commit": commit, "at": "2026-01-01T00:00:00Z", "jobs": { "unit": { "results": [result] } } });
            let request = json!({ "run": run, "pull_request": { "subject": { "number": number }, "base": "main" } });
            let answer = client
                .post(format!("http://{}/v1/decisions", server.address))
                .json(&request)
                .send();
            answer.inspect(|answer| assert_eq!(answer.status(), 200)).is_ok()
        };
        thread::scope(|scope| {
            for first in (0..4).map(|client| round * 10_000 + client * 1000) {
                let numbers = (first..).take_while(is_answered);
                scope.spawn(|| {
                    let answered: Vec<_> = numbers.map(|number| number.to_string()).collect();
                    acknowledged.lock().unwrap().extend(answered);
                });
            }
            thread::sleep(Duration::from_millis(dice.u64(..400)));
            server.signal("KILL");
        });
    }
    let _server = serve();
    let (stored, acknowledged) = (
        whole_runs(&Connection::open(project.path("served/flakegate.db")).unwrap()),
        acknowledged.into_inner().unwrap(),
    );
    assert!(stored.is_superset(&acknowledged) && !acknowledged.is_empty());
    eventually("every run is uploaded", || *uploaded.lock().unwrap() == stored);
}
