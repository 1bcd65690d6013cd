//! Custom policies: grants, modes, and the sandbox's limits.

use serde_json::json;

use crate::harness::{FLUSH, Project, TEST_FILE, components};

const NO_SLEEPS: &str = "examples/policies/no-sleeps";

fn misbehaving(project: Project, behaviour: &str, mode: &str) -> Project {
    let source = components::source_and_grant("tests/policies/misbehaving");
    let deadline = if behaviour == "loop" { 2 } else { 600 };
    project.configure(&format!(
        "limits.deadline_seconds = {deadline}\n\
         [policy.wild]\n{source}mode = '{mode}'\nsettings.behaviour = '{behaviour}'"
    ))
}

#[test]
fn a_policy_of_ones_own_blocks_beside_the_stock_ones() {
    let source = components::source_and_grant(NO_SLEEPS);
    let project = Project::java().configure(&format!("[policy.no-sleeps]\n{source}"));
    assert_eq!(project.check("", &[]).findings(), "");

    project.edit(TEST_FILE, "first(1)", "sleep(9)");
    let check = project.check("", &[]);
    assert_eq!(check.findings(), "new_sleep!");
    assert_eq!(check.json()["findings"][0]["location"], json!({"path": TEST_FILE, "line": 11}));
    assert_eq!(check.json()["policies"][2]["digest"], components::build(NO_SLEEPS)["digest"]);
    project.submit("check --format markdown", "unit", &[]).prints("## no-sleeps\n");
}

#[test]
fn a_policy_gets_only_what_it_is_granted() {
    let built = components::build(NO_SLEEPS);
    assert_eq!(built["grant"], json!(["ci", "git"]));
    let own = format!("[policy.no-sleeps]\nsource = {}\ngrant = ['ci', 'history']", built["path"]);
    let stock = "[policy.blockers]\ngrant = ['ci']";
    for (config, causes) in [
        (own.as_str(), ["policy `no-sleeps`", "imports `git`, which is not granted"]),
        (stock, ["policy `blockers`", "imports `history`, which is not granted"]),
        ("policy.mine.source = 'absent.wasm'", ["policy `mine`", "absent.wasm"]),
        ("policy.mine.source = 'flakegate.toml'", ["policy `mine`", "not WebAssembly"]),
    ] {
        Project::java().configure(config).check("", &[]).refuses(&causes);
    }
}

#[test]
fn an_enforcing_policy_that_misbehaves_decides_nothing_and_nobodys_state_changes() {
    let mut project = misbehaving(Project::java(), "count", "enforce");
    project.check("", &[]).exits(1);
    let before = project.stored_rows();
    for (behaviour, cause) in [
        ("fail", "it saw no way to decide"),
        ("panic", "misbehaving/src/lib.rs:"),
        ("panic", "the answer was 41"),
        ("loop", "ran past its deadline of 2s"),
        ("recurse", "overflowed its stack"),
        ("hog-memory", "limit of 256 MiB of memory"),
        ("huge-output", "output is malformed or over the limit of 64 MiB"),
        ("huge-state", "its state is over the limit of 8 MiB"),
        ("flood-log", "its log is over the limit of 16 MiB"),
        ("flood-questions", "what it asked the host is over the limit of 128 MiB"),
    ] {
        project = misbehaving(project, behaviour, "enforce");
        project.check("", &[(FLUSH, 'R')]).refuses(&["policy `wild` could not decide", cause]);
    }
    assert_eq!(project.stored_rows(), before);
}

#[test]
fn only_an_enforcing_policy_can_block_or_fail_the_gate() {
    for (mode, findings, state) in [
        ("enforce", "count!", json!(1)),
        ("advise", "count", json!(1)),
        ("shadow", "", json!(1)),
        ("off", "", json!(null)),
    ] {
        let project = misbehaving(Project::java(), "count", mode);
        assert_eq!(project.check("", &[]).findings(), findings);
        assert_eq!(project.state("wild"), state, "{mode}");
    }
    let project = misbehaving(Project::java(), "panic", "advise");
    project
        .submit("check --pr 1", "unit", &[])
        .exits(0)
        .prints("advisory policy wild failed: panicked");
    assert_eq!(project.state("wild"), json!(null));
}

#[test]
fn each_call_gets_a_fresh_instance() {
    misbehaving(Project::java(), "count", "enforce").check("", &[]).prints("validated 1 time");
}

#[test]
fn a_long_log_is_cut_and_shown_on_request() {
    let project = misbehaving(Project::java(), "chatter", "enforce");
    assert_eq!(project.check("", &[]).exits(0).stderr, "");
    let log = project.check("-v", &[]).stderr;
    assert!(log.contains("wild: line 999\nwild: (4000 more lines were dropped)"), "{log}");
}

#[test]
fn a_policy_cannot_forge_the_marker() {
    let project = misbehaving(Project::java(), "forge-marker", "enforce");
    let comment = project.submit("check --format markdown", "unit", &[]);
    assert_eq!(comment.prints("&lt;!-- new-flaky").stdout.matches("<!--").count(), 1);
}

#[test]
fn a_stock_policy_can_run_twice_with_its_own_settings_and_state() {
    let lenient =
        "[policy.lenient]\nsource = 'stock:sticky-clearance'\nsettings.exempt_authors = ['dev']";
    let project = Project::java().configure(lenient);
    assert_eq!(project.check("--author dev", &[(FLUSH, 'R')]).findings(), "new_flake!");
    assert_eq!(project.state("lenient"), json!(null));
}
