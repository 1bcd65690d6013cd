//! Replicas on PostgreSQL, and moving a store there.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};

use serde_json::Value;

use super::{ONLY_OWN, numbers};
use crate::harness::components::numbered;
use crate::harness::postgres::Postgres;
use crate::harness::{DATABASE_URL, FLUSH, Output, Project, Server, eventually, flakegate};

fn check(project: &Project, server: &Server, outcome: char) -> Output {
    server.run(&format!("check --pr 1 {}", project.report(&[(FLUSH, outcome)])))
}

#[test]
fn a_change_reaches_every_replica_and_stale_files_do_not_undo_it() {
    let (project, url) = (Project::java(), Postgres::shared().database());
    let config = |number| {
        project.save(&format!("{number}.wasm"), numbered(number, 0));
        format!("{ONLY_OWN}policy.own.source = '{number}.wasm'")
    };
    let start =
        |name: &str| project.start(&mut project.replica(&url, name, &format!("{name}.toml")));
    let says = |server: &Server, number| {
        eventually(&format!("it says {number}"), || {
            numbers(&server.check(&project.check_request(1, &[]))) == [number]
        });
    };
    project.save("a.toml", config(1));
    project.save("b.toml", config(1));
    let (a, b) = (start("a"), start("b"));
    project.save("a.toml", config(2));
    says(&b, 2);
    assert_eq!(b.upload("own", &numbered(3, 0)).0, 200);
    says(&a, 3);

    drop(b);
    let b = start("b");
    assert!(b.policies()["rejected"]["reason"].to_string().contains("older than"));
    says(&b, 3);
    a.run("policy rollback").exits(0);
    says(&b, 2);
    project.save("a.toml", config(1));
    says(&b, 1);
}

#[test]
fn while_the_database_is_away_requests_get_503_and_then_all_is_as_it_was() {
    let (project, postgres) = (Project::java(), Postgres::start(""));
    let url = postgres.database();
    let server = project.start(&mut project.replica(&url, "a", "flakegate.toml"));
    check(&project, &server, 'R').exits(1);
    postgres.crash();
    let status = |path: &str| server.http(&format!("GET {path}"), &[], "").0;
    eventually("it is not ready", || status("/readyz") == 503);
    let (code, answer) =
        server.http("POST /v1/decisions", &[], &project.check_request(1, &[]).to_string());
    assert!(code == 503 && answer.contains("the database is unavailable"), "{code} {answer}");
    assert_eq!(["/healthz", "/"].map(status), [200, 503]);
    let refused = Output::of(&mut project.replica(&url, "b", "flakegate.toml"));
    refused.refuses(&["PostgreSQL at 127.0.0.1"]);

    postgres.resume();
    eventually("it is ready", || status("/readyz") == 200);
    check(&project, &server, 'P').exits(1);
    assert!(!format!("{}{}", server.log(), refused.stderr).contains("a-password"));
}

#[test]
fn tls_is_verified_if_the_url_asks_for_that() {
    let (project, postgres) = (Project::java(), Postgres::start(""));
    let url = postgres.database();
    let certify = || rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let (own, other) = (certify(), certify());
    let serve = |options: &str| project.replica(&format!("{url}?{options}"), "a", "flakegate.toml");
    Output::of(&mut serve("sslmode=require")).refuses(&["TLS"]);

    let owner = fs::metadata(&postgres.folder).unwrap().uid();
    for (name, text) in
        [("server.crt", own.cert.pem()), ("server.key", own.signing_key.serialize_pem())]
    {
        let path = postgres.folder.join("data").join(name);
        fs::write(&path, text).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
        chown(path, Some(owner), None).unwrap();
    }
    Postgres::query(&url, "ALTER SYSTEM SET ssl = on");
    postgres.crash();
    postgres.resume();
    project.save("own.pem", own.cert.pem());
    project.save("other.pem", other.cert.pem());
    Output::of(&mut serve("sslmode=verify-full&sslrootcert=other.pem")).refuses(&["certificate"]);
    for options in ["sslmode=verify-full&sslrootcert=own.pem", "sslmode=require"] {
        check(&project, &project.start(&mut serve(options)), 'P').exits(0);
    }
}

#[test]
fn a_store_in_use_is_backed_up_and_the_backup_moves_whole() {
    let (project, url) = (Project::java(), Postgres::shared().database());
    let old =
        project.start(project.serve_command().args(["--repo", "repo"]).env_remove(DATABASE_URL));
    old.run(&format!("record --commit main {}", project.report(&[("shop.CartTest#load", 'F')])))
        .exits(0);
    check(&project, &old, 'R').exits(1);
    old.run("policy push blockers --set max_fail_rate=2").exits(0);
    let store = |words: &str| {
        Output::of(
            flakegate(&project.path(""))
                .arg("store")
                .args(words.split(' '))
                .env(DATABASE_URL, &url),
        )
    };
    store("backup saved --data served").exits(0).prints("saved/flakegate.db");
    store("backup saved --data served").refuses(&["exists"]);
    store("copy --data nowhere").refuses(&["no SQLite store"]);
    store("copy --data saved").exits(0).prints("copied to PostgreSQL, and verified");
    store("copy --data saved").exits(0).prints("already");

    let new = project.start(&mut project.replica(&url, "a", "flakegate.toml"));
    let state =
        |server: &Server| server.json("GET /v1/state?pr=1&policy=sticky-clearance", &Value::Null);
    assert_eq!((new.policies(), state(&new)), (old.policies(), state(&old)));
    check(&project, &new, 'P').exits(1);
    store("copy --data saved").refuses(&["already has other data"]);

    store("copy --data saved --as shop").exits(0);
    project.save("all.toml", "[repository.shop]\nremote = 'repo'");
    let all = project.start(&mut project.replica(&url, "b", "all.toml"));
    Output::of(
        &mut all.client_of("shop", &format!("check --pr 1 {}", project.report(&[(FLUSH, 'P')]))),
    )
    .exits(1);
}
