//! From `policy new` to a tested component.

use std::fs;
use std::process::Command;

use serde_json::json;
use tempfile::TempDir;

use crate::harness::components::{self, with_toolchain};
use crate::harness::{Output, Project, flakegate, workspace_root};

fn built(folder: &str) -> String {
    components::build(folder)["path"].as_str().unwrap_or_default().to_owned()
}

#[test]
fn a_new_crate_builds_and_passes_its_tests_outside_the_checkout() {
    let folder = TempDir::new().unwrap();
    let run = |command: &str| Output::of(with_toolchain(folder.path()).args(command.split(' ')));
    run("policy new my-rule").exits(0).prints("flakegate policy test my-rule");
    let manifest = fs::read_to_string(folder.path().join("my-rule/Cargo.toml")).unwrap();
    assert!(!manifest.contains(workspace_root().to_str().unwrap()), "{manifest}");

    let mut cargo = Command::new("cargo");
    cargo.args(["test", "--lib"]).current_dir(folder.path().join("my-rule"));
    Output::of(cargo.env("CARGO_TARGET_DIR", components::target_folder()))
        .exits(0)
        .prints("1 passed");
    run("policy test my-rule").exits(0).prints("1 passed, 0 failed");
    run("policy build my-rule -o out/rule.wasm").exits(0).prints(r#"grant = ["ci"]"#);
    run("policy inspect out/rule.wasm").exits(0).prints("my-rule 0.1.0").prints("max_flakes = 0");

    let source = folder.path().join("my-rule/src/lib.rs");
    let code = fs::read_to_string(&source).unwrap();
    let line = 1 + code.lines().position(|line| line.contains("state::save")).unwrap();
    fs::write(
        &source,
        code.replace("state::save(&state)?", r#"assert!(flakes.is_empty(), "oh no")"#),
    )
    .unwrap();
    run("policy test my-rule").exits(1).prints(&format!("panicked at src/lib.rs:{line}: oh no"));
    fs::write(&source, code.replace("flakegate_sdk::export_gate!(judge);", "")).unwrap();
    run("policy build my-rule").refuses(&["export_gate!"]);
    fs::write(&source, "not Rust").unwrap();
    run("policy build my-rule").refuses(&["cargo could not build", "not Rust"]);
}

#[test]
fn a_copy_of_a_stock_policy_passes_that_policys_scenarios() {
    let folder = TempDir::new().unwrap();
    let run = |command: &str| Output::of(with_toolchain(folder.path()).args(command.split(' ')));
    run("policy new our-sticky --from sticky-clearance").exits(0);
    run("policy test our-sticky").exits(0).prints("flag-fix-clear.toml");
}

#[test]
fn a_new_crate_of_each_other_kind_passes_its_scenarios_and_fails_wrong_ones() {
    let folder = TempDir::new().unwrap();
    let run = |command: &str| Output::of(with_toolchain(folder.path()).args(command.split(' ')));
    for (kind, case, mismatch) in [
        ("detector", "tests = { 'a.B.c' = 'PP' }\nissues = ['redStreak']", "expected the issues"),
        ("trigger", "expect = 'wait'", "expected it to wait"),
        ("queue", "events = [{ add = 'A' }]\nexpect = { A = 'merged' }", "expected A to be merged"),
        ("notifier", "to = ['team']", "expected the subscribers"),
    ] {
        run(&format!("policy new our-{kind} --kind {kind}")).exits(0);
        fs::write(
            folder.path().join(format!("our-{kind}/scenarios/wrong.toml")),
            format!("\n[[case]]\n{case}"),
        )
        .unwrap();
        run(&format!("policy test our-{kind}"))
            .exits(1)
            .prints(&format!("wrong.toml:2: {mismatch}"))
            .prints("1 passed, 1 failed");
    }
    run("policy new other --kind gate --from auto-trigger").refuses(&["is a trigger, not a gate"]);
}

#[test]
fn nothing_is_overwritten_and_what_is_missing_is_named() {
    let folder = TempDir::new().unwrap();
    let run = |command: &str| Output::of(flakegate(folder.path()).args(command.split(' ')));
    run("policy new rule").exits(0);
    run("policy new rule").refuses(&["is there already"]);
    run("policy new 1st").refuses(&["cannot name a crate"]);
    run("policy new serde").refuses(&["choose another"]);
    run("policy new other --from blocker").refuses(&["not a stock policy", "blockers"]);
    run("policy build other").refuses(&["has no Cargo.toml"]);
    let without_rust =
        Output::of(flakegate(folder.path()).args(["policy", "build", "rule"]).env("PATH", ""));
    without_rust.refuses(&["rustup target add wasm32-unknown-unknown"]);
}

#[test]
fn the_examples_and_the_stock_policies_pass_their_scenarios() {
    for parent in ["examples/policies", "policies"] {
        for entry in fs::read_dir(workspace_root().join(parent)).unwrap() {
            let folder = format!("{parent}/{}", entry.unwrap().file_name().display());
            let test = ["policy", "test", &folder, "--component", &built(&folder)];
            Output::of(flakegate(workspace_root()).args(test)).exits(0).prints(" passed, 0 failed");
        }
    }
}

#[test]
fn a_scenario_fails_on_any_unmet_expectation_and_is_refused_if_it_cannot_fail() {
    let folder = TempDir::new().unwrap();
    let component = built("examples/policies/flake-limit");
    let test =
        || Output::of(flakegate(folder.path()).args(["policy", "test", "--component", &component]));
    test().refuses(&["there are no scenarios"]);
    fs::create_dir(folder.path().join("scenarios")).unwrap();
    test().refuses(&["there are no scenarios"]);
    let with = |scenario: &str| {
        fs::write(folder.path().join("scenarios/a.toml"), scenario).unwrap();
        test()
    };

    for (expectation, failure) in [
        ("expect = 'pass'", "expected pass, but it was block"),
        ("findings = []", "expected the findings []"),
        ("says = 'fine'", r#"expected it to say "fine""#),
        ("state = { flaked = [] }", "expected the state to hold"),
        ("error = 'boom'", "expected an error"),
    ] {
        let scenario =
            format!("[[run]]\nexpect = 'pass'\n[[run]]\nflaky = ['p.C.m']\n{expectation}");
        with(&scenario)
            .exits(1)
            .prints(&format!("a.toml:3: {failure}"))
            .prints("0 passed, 1 failed");
    }
    for (scenario, cause) in [
        ("", "expects nothing"),
        ("[[run]]\nflaky = ['p.C.m']", "expects nothing"),
        ("[[run]]\nexpcet = 'pass'", "a.toml:2: unknown field `expcet`"),
        ("[[run]]\nexpect = 'pass'\ntimes = 0", "a.toml:3"),
        ("[[run]]\nexpect = 'pass'\nat = 'noon'", "write a time as"),
        ("[[run]]\nexpect = 'pass'\nbranch = 'main'", "only recorded"),
        ("settings.typo = 1\n[[run]]\nexpect = 'pass'", "`typo`: unknown setting"),
        ("[[run]]\nexpect = 'pass'\ncommit = { '../out' = '' }", "not a path inside"),
    ] {
        with(scenario).refuses(&["a.toml", cause]);
    }
}

#[test]
fn list_and_inspect_show_what_is_configured_beside_the_defaults() {
    let project = Project::java()
        .configure("[policy.blockers]\nmode = 'advise'\nsettings.max_fail_rate = 9.5");
    let listed = project.flakegate(&["policy", "list", "--format", "json"]).exits(0).json();
    let blockers = &listed["policies"][1];
    assert_eq!(blockers["digest"], project.check("", &[]).json()["policies"][1]["digest"]);
    assert_eq!(
        [&blockers["kind"], &blockers["version"], &blockers["mode"]],
        ["gate", "0.1.0", "advise"]
    );
    assert_eq!(blockers["capabilities"], json!(["ci", "history", "log"]));

    project
        .flakegate(&["policy", "list"])
        .prints("max_fail_rate = 9.5 (default 4.0)")
        .prints("clean_runs = 3");
    project
        .flakegate(&["policy", "inspect", "blockers"])
        .prints("history_length = 100\n      How many");
    project.flakegate(&["policy", "inspect", "nobody"]).refuses(&["no policy `nobody`"]);
}
