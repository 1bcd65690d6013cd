//! Changing the policies of a running server.

use std::fs;

use serde_json::{Value, json};

use super::{ONLY_OWN, numbers};
use crate::harness::components::numbered;
use crate::harness::{FLUSH, Output, Project, Server, eventually, flakegate};

/// A project whose only policy, `own`, is the file `own.wasm` and reports the number 1.
fn project() -> Project {
    let project = Project::java();
    project.save("own.wasm", numbered(1, 0));
    project.save("flakegate.toml", config("own.wasm"));
    project
}

fn config(source: &str) -> String {
    format!("{ONLY_OWN}policy.own.source = '{source}'\n")
}

impl Project {
    fn said(&self, server: &Server) -> Vec<usize> {
        numbers(&server.check(&self.check_request(1, &[])))
    }

    #[track_caller]
    fn comes_to_say(&self, server: &Server, expected: &[usize]) {
        eventually(&format!("it says {expected:?}"), || self.said(server) == expected);
    }
}

impl Server {
    #[track_caller]
    fn comes_to_reject(&self, reason: &str) {
        let is_rejected = || {
            self.policies()["rejected"]["reason"].as_str().is_some_and(|why| why.contains(reason))
        };
        eventually(reason, is_rejected);
        assert!(self.log().contains(reason), "{}", self.log());
    }
}

#[test]
fn a_save_a_rename_and_a_changed_configuration_each_swap() {
    let project = project();
    let server = project.serve();
    project.save("own.wasm", numbered(2, 0));
    project.comes_to_say(&server, &[2]);

    project.save("next.wasm", numbered(3, 0));
    fs::rename(project.path("next.wasm"), project.path("own.wasm")).unwrap();
    project.comes_to_say(&server, &[3]);

    project.save("other.wasm", numbered(4, 0));
    project.save("flakegate.toml", config("other.wasm"));
    project.comes_to_say(&server, &[4]);
}

#[cfg(unix)]
#[test]
fn a_swapped_symlink_changes_all_files_at_once() {
    use std::os::unix::fs::symlink;
    let project = project();
    for version in [1, 2] {
        fs::create_dir(project.path(&format!("..{version}"))).unwrap();
        project.save(&format!("..{version}/own.wasm"), numbered(version, 0));
        project.save(
            &format!("..{version}/flakegate.toml"),
            config("own.wasm") + &"policy.twin.source = 'own.wasm'".repeat(version - 1),
        );
    }
    symlink("..1", project.path("..data")).unwrap();
    for name in ["own.wasm", "flakegate.toml"] {
        fs::remove_file(project.path(name)).unwrap();
        symlink(format!("..data/{name}"), project.path(name)).unwrap();
    }
    let server = project.serve();
    let first = server.policies()["generation"].clone();

    symlink("..2", project.path("..next")).unwrap();
    fs::rename(project.path("..next"), project.path("..data")).unwrap();
    project.comes_to_say(&server, &[2, 2]);
    assert_eq!(server.policies()["previous"], first);
}

#[test]
fn a_bad_file_leaves_the_last_good_generation_serving_and_says_why() {
    let project = project();
    let server = project.serve();
    let good = config("own.wasm");
    let cases: [(&str, Vec<u8>, &str); 8] = [
        ("own.wasm", Vec::new(), "the file is empty"),
        ("own.wasm", numbered(2, 0)[..200].to_vec(), "not a valid component"),
        ("flakegate.toml", Vec::new(), "the configuration is empty or gone"),
        ("flakegate.toml", good[..good.len() - 4].into(), "flakegate.toml:3"),
        ("flakegate.toml", ONLY_OWN.into(), "every gate would be off"),
        ("flakegate.toml", config("absent.wasm").into(), "absent.wasm"),
        ("flakegate.toml", "policy.blockers.grant = []".into(), "which is not granted"),
        ("flakegate.toml", "policy.blockers.settings.history_length = 0".into(), "must be from 1"),
    ];
    for (name, content, reason) in cases {
        project.save(name, content);
        server.comes_to_reject(reason);
        assert_eq!(project.said(&server), [1]);
    }
    server.run("policy list").prints("The files were rejected");

    drop(server);
    let server = project.serve();
    server.comes_to_reject("must be from 1");
    assert_eq!(project.said(&server), [1]);

    project.save("own.wasm", numbered(1, 0));
    project.save("flakegate.toml", good);
    eventually("the files are good again", || server.policies()["rejected"].is_null());
    assert_eq!(server.policies()["previous"], Value::Null);
}

#[test]
fn a_rollback_holds_across_a_restart_and_until_the_files_change() {
    let project = project().only_on_sqlite();
    let server = project.serve();
    server.run("policy rollback").refuses(&["no earlier generation"]);
    for number in [2, 3] {
        project.save("own.wasm", numbered(number, 0));
        project.comes_to_say(&server, &[number]);
    }
    server.run("policy rollback").exits(0);
    assert_eq!(project.said(&server), [2]);

    drop(server);
    let server = project.serve();
    assert_eq!(project.said(&server), [2]);

    // On the server's own machine, a rollback needs only the server's data folder.
    Output::of(flakegate(&project.path("")).args(["policy", "rollback", "--data", "served"]))
        .exits(0);
    project.comes_to_say(&server, &[1]);
    project.save("own.wasm", numbered(4, 0));
    project.comes_to_say(&server, &[4]);

    project.flakegate(&["policy", "rollback"]).refuses(&["no server has run on this data folder"]);
}

#[test]
fn a_push_lasts_until_the_files_change_that_same_policy() {
    let project = project();
    let server = project.serve();
    project.save("pushed.wasm", numbered(7, 0));
    server.run("policy push extra --source ../pushed.wasm").refuses(&["needs a mode"]);
    server.run("policy push extra --mode advise").refuses(&["needs a component"]);
    server
        .run("policy push extra --source ../pushed.wasm --mode advise")
        .exits(0)
        .prints("advise (pushed)");
    server.run("policy push own --source ../pushed.wasm").exits(0);

    drop(server);
    project.save("more.wasm", numbered(2, 0));
    project.save("flakegate.toml", config("own.wasm") + "policy.more.source = 'more.wasm'");
    let server = project.serve();
    assert_eq!(project.said(&server), [2, 7, 7]);

    project.save("own.wasm", numbered(3, 0));
    project.comes_to_say(&server, &[2, 3, 7]);
    server.run("policy push extra --mode off").exits(0);
    assert_eq!(project.said(&server), [2, 3]);

    // A rollback restores a pushed policy, but only until the files next change.
    server.run("policy rollback").exits(0);
    server.run("policy rollback").exits(0);
    assert_eq!(project.said(&server), [2, 7, 7]);
    project.save(
        "flakegate.toml",
        config("own.wasm") + "policy.extra = { source = 'gone.wasm', mode = 'off' }",
    );
    project.comes_to_say(&server, &[3]);
}

#[test]
fn a_mistaken_push_is_refused_and_a_stock_policy_can_be_turned_on() {
    let project = project();
    let server = project.serve();
    server.run("policy push own --unset typo").refuses(&["`typo`: is not set"]);
    server.run("policy push own --mode shadow --shadows own").refuses(&["cannot shadow itself"]);
    server.run("policy push own --source ..").refuses(&["not a regular file"]);
    server.run("policy list").prints("Off: sticky-clearance, blockers");
    server.run("policy push blockers --mode enforce").exits(0);
    server.run("check --problem crash").exits(1);
}

#[test]
fn a_second_server_cannot_take_over_the_data_folder() {
    let project = project();
    let _first = project.serve();
    Output::of(project.serve_command().args(["--repo", "repo"]))
        .refuses(&["another server is using"]);
}

#[test]
fn state_survives_a_swap_and_a_shadow_has_its_own() {
    let project = Project::java();
    let server = project.serve();
    let check = |flags: &str, outcome| {
        server.run(&format!("check --format json {flags} {}", project.report(&[(FLUSH, outcome)])))
    };
    check("--pr 1", 'R').exits(1);
    server.run("policy push sticky-clearance --set clean_runs=7").exits(0);
    check("--pr 1", 'P').exits(1).prints("pass 7 times");

    server
        .run("policy push lenient --shadows sticky-clearance --mode shadow --set bypass_label=skip")
        .exits(0);
    let disputed = check("--pr 1", 'P').exits(1).json();
    assert_eq!(disputed["disagreements"][0]["only_live_blocks"][0]["kind"], "new_flake");
    assert_eq!(server.run("state --pr 1 --policy lenient").json(), json!(null));
    assert_eq!(check("--pr 1", 'R').exits(1).json()["disagreements"], json!([]));
    server
        .run("policy disagreements lenient")
        .prints(disputed["id"].as_str().unwrap())
        .prints("only sticky-clearance blocks shop.CartTest.flush")
        .prints("1 disagreement shown, from 2 shadowed decisions.");
    server.run("policy disagreements lenint").refuses(&["no policy `lenint` has judged"]);
}
