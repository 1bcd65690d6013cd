//! `action.yml`, its scripts and the example workflows. No real runner is available, so the stories
//! run the scripts as the action's steps would.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use serde_json::Value;

use crate::harness::actions::{Actions, Runner};
use crate::harness::web::{self, Response};
use crate::harness::{FLUSH, Output, TEST_FILE, workspace_root};

/// A test runner for the suite and for `[rerun] command`. Once `flush` sleeps for 2, it fails every
/// third attempt, and so never in the suite.
const RUNNER: &str = r#"
for attempt in $(seq "${FLAKEGATE_TIMES:-1}"); do
  failure=
  if grep -rqF 'sleep(2)' src && [ $((attempt % 3)) = 0 ]; then failure='<failure message="late"/>'; fi
  mkdir -p "${FLAKEGATE_REPORTS:=reports}"
  echo "<testsuite><testcase classname='shop.CartTest' name='flush'>$failure</testcase></testsuite>" \
    >"$FLAKEGATE_REPORTS/$attempt.xml"
done"#;

const TAG: &str = concat!("v", env!("CARGO_PKG_VERSION"));

fn yaml(path: &Path) -> Value {
    serde_saphyr::from_str(&fs::read_to_string(workspace_root().join(path)).unwrap()).unwrap()
}

/// Runs a step of the action. The step's variables are empty, except those in `given`.
fn step(runner: &Runner, id: &str, given: &[(&str, &str)]) -> Output {
    let action = yaml("action.yml".as_ref());
    let step =
        action["runs"]["steps"].as_array().unwrap().iter().find(|step| step["id"] == id).unwrap();
    let declared = step["env"].as_object().unwrap().keys().filter(|name| *name != "GITHUB_TOKEN");
    let mut bash = runner.program("bash");
    bash.envs(declared.map(|name| (name, ""))).envs(given.iter().copied());
    Output::of(
        bash.env("GITHUB_ACTION_PATH", workspace_root())
            .args(["-c", step["run"].as_str().unwrap()]),
    )
}

fn executable(path: &Path, script: &str) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, format!("#!/bin/sh\n{script}\n")).unwrap();
    fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
}

/// A runner as `actions/checkout` leaves it for a pull request.
fn with_one_commit(actions: &Actions) -> Runner {
    let (runner, project) = (actions.runner(), &actions.project);
    let (checkout, origin) =
        (runner.checkout().display().to_string(), project.repo().display().to_string());
    project.git(&format!("fetch -q {checkout} +HEAD:refs/pull/1/merge"));
    fs::remove_dir_all(&checkout).unwrap();
    project.git(&format!("init -q {checkout}"));
    for command in [
        &format!("remote add origin {origin}"),
        "fetch -q --depth 1 origin refs/pull/1/merge",
        "checkout -q FETCH_HEAD",
    ] {
        project.git(&format!("-C {checkout} {command}"));
    }
    runner
}

/// A pull request whose base has [`RUNNER`] as its `[rerun] command`. Also returns that command.
fn with_runner() -> (Actions, String) {
    let actions = Actions::new("");
    let script = actions.project.path("run-tests");
    executable(&script, RUNNER);
    actions.merge_config(&format!("rerun.command = ['{}']", script.display()));
    (actions, script.display().to_string())
}

/// The action's main step with the input `run`.
fn run(actions: &Actions, runner: &Runner, script: &str, more: &[(&str, &str)]) -> Output {
    let head = actions.project.git("rev-parse topic");
    let inputs = [
        ("FLAKEGATE_STEP_RUN", script),
        ("FLAKEGATE_STEP_BINARY", env!("CARGO_BIN_EXE_flakegate")),
        ("FLAKEGATE_STEP_REPORTS", "gate=reports\n"),
        ("FLAKEGATE_STEP_HEAD_SHA", &head),
        ("FLAKEGATE_STEP_BLOCKING", "true"),
    ];
    step(runner, "check", &[&inputs, more].concat())
}

#[test]
fn run_catches_a_new_flake_and_proves_its_fix_after_a_force_push() {
    let (actions, script) = with_runner();
    let flaky = actions.project.edit(TEST_FILE, "sleep(1)", "sleep(2)");
    actions.push();
    let runner = with_one_commit(&actions);
    run(&actions, &runner, &script, &[]).exits(1);
    assert_eq!(runner.outputs()["verdict"], "block");
    actions.shows("shop.CartTest.flush (new flake): fails ");
    actions.shows(" on main");

    // Only the pull request can have kept the alert, since no test fails on this runner.
    actions.rerun_all();
    let lucky = format!("git checkout -q origin/main -- src && {script}");
    run(&actions, &with_one_commit(&actions), &lucky, &[]).exits(1);

    actions.project.git("reset -q --hard HEAD~");
    actions.project.edit(TEST_FILE, "sleep(1)", "await(1)");
    actions.push();
    run(&actions, &with_one_commit(&actions), &script, &[("FLAKEGATE_STEP_EARLIER_SHA", &flaky)])
        .exits(0);
    actions.shows(&format!("before the fix, at {flaky:.7}"));
    actions.shows("Cleared");
}

#[test]
fn run_ignores_the_rerun_table_of_the_pull_request() {
    let (actions, script) = with_runner();
    let (project, mark) = (&actions.project, actions.project.path("mark"));
    let touch = format!("['touch', '{}']", mark.display());
    let own = format!("[rerun]\ncommand = {touch}\nprepare = {touch}\nbudget_seconds = 0");
    project.commit(&[("flakegate.toml", &own)]);
    project.edit(TEST_FILE, "sleep(1)", "sleep(2)");
    actions.push();
    // The earlier head is gone for good, which is no error.
    let gone = "1".repeat(40);
    run(&actions, &actions.runner(), &script, &[("FLAKEGATE_STEP_EARLIER_SHA", &gone)])
        .exits(1)
        .prints("(new flake)");
    assert!(!mark.exists());
}

#[test]
fn run_with_a_server_fetches_the_base_and_shows_the_tests_none_of_its_variables() {
    let (actions, script) = with_runner();
    let project = &actions.project;
    project.edit(TEST_FILE, "sleep(1)", "sleep(2)");
    actions.push();
    let server = project
        .start(project.serve_command().args(["--repo", "repo"]).env("FLAKEGATE_TOKEN", "right"));
    let (url, seen) = (format!("http://{}", server.address), project.path("variables"));
    let given =
        [("FLAKEGATE_SERVER", &*url), ("FLAKEGATE_TOKEN", "right"), ("CONFIG", "the job's")];
    let script = format!("env >{}\n{script}", seen.display());
    run(&actions, &with_one_commit(&actions), &script, &given).exits(1).prints(" on main");

    let seen = fs::read_to_string(seen).unwrap();
    assert!(seen.contains("CONFIG=the job's"), "{seen}");
    assert!(!seen.contains("FLAKEGATE_") && !seen.contains("GITHUB_TOKEN"), "{seen}");
}

#[test]
fn run_fails_a_red_run_of_main_and_still_leaves_history_for_the_cache() {
    let actions = Actions::new("");
    actions.trigger("push", serde_json::json!({}));
    let (runner, report) = (actions.runner(), actions.project.report(&[(FLUSH, 'F')]));
    run(&actions, &runner, &format!("mkdir -p reports; cp {report} reports; exit 1"), &[]).exits(1);
    assert_eq!(runner.outputs()["verdict"], "recorded");
    assert!(runner.folder.join("temp/flakegate-data/flakegate.db").exists());
}

#[test]
fn run_cannot_be_told_to_hide_failed_tests() {
    let actions = Actions::new("");
    run(&actions, &actions.runner(), "true", &[("FLAKEGATE_STEP_BLOCKING", "False")])
        .exits(2)
        .prints("blocking must be true");
    for step in yaml("action.yml".as_ref())["runs"]["steps"].as_array().unwrap() {
        assert!(step["continue-on-error"].as_str().is_none_or(|when| when.contains("!inputs.run")));
    }
}

#[test]
fn the_action_judges_from_a_checkout_of_one_commit() {
    let actions = Actions::new("policy.blockers.mode = 'off'");
    let (runner, project) = (with_one_commit(&actions), &actions.project);
    fs::copy(project.report(&[(FLUSH, 'R')]), runner.checkout().join("a $(touch x) b.xml"))
        .unwrap();

    let reports = format!("  test=a $(touch x) *.xml\r\n\nother={}\n", project.report(&[]));
    let head = project.git("rev-parse topic");
    let inputs = [
        ("FLAKEGATE_STEP_BINARY", env!("CARGO_BIN_EXE_flakegate")),
        ("FLAKEGATE_STEP_REPORTS", &reports),
        ("FLAKEGATE_STEP_HEAD_SHA", &head),
        ("FLAKEGATE_STEP_BLOCKING", "true"),
        // The pull request's original base has since been merged and deleted.
        ("GITHUB_BASE_REF", "parent"),
        ("FLAKEGATE_STEP_DEFAULT_BRANCH", "main"),
    ];
    step(&runner, "check", &inputs).exits(1).prints("job test");
    assert!(!runner.checkout().join("x").exists());

    let declared = yaml("action.yml".as_ref())["outputs"]
        .as_object()
        .unwrap()
        .keys()
        .cloned()
        .collect::<BTreeSet<_>>();
    assert_eq!(runner.outputs().into_keys().collect::<BTreeSet<_>>(), declared);
}

#[test]
fn the_action_installs_a_release_that_matches_its_checksum_and_else_builds() {
    let actions = Actions::new("");
    let (built, release) =
        (actions.project.path("built/flakegate"), actions.project.path("release"));
    executable(&built, "echo released");
    let pack = workspace_root().join("scripts/pack-release");
    Output::of(actions.runner().program("bash").arg(pack).arg(&built).arg(&release)).exits(0);
    let site = web::serve_plain({
        let release = release.clone();
        move |request| match request
            .path()
            .strip_prefix(&format!("/acme/flakegate/releases/download/{TAG}/"))
        {
            Some(name) => Response {
                status: 200,
                headers: Vec::new(),
                body: fs::read(release.join(name)).unwrap(),
            },
            None if request.path().contains("/private/") => Response::json(200, &"Sign in".into()),
            None => Response::json(404, &Value::Null),
        }
    });
    // A real build takes minutes, so this script replaces cargo.
    executable(
        &actions.project.path("tools/cargo"),
        r#"echo "$@" >&2; mkdir bin; ln -s /bin/echo bin/flakegate"#,
    );
    let path =
        format!("{}:{}", actions.project.path("tools").display(), std::env::var("PATH").unwrap());
    let install = |tag: &str| {
        let runner = actions.runner();
        let given = [
            ("GITHUB_SERVER_URL", &*site),
            ("ACTION_REPOSITORY", "acme/flakegate"),
            ("ACTION_REF", tag),
            ("PATH", &path),
        ];
        (step(&runner, "install", &given), runner)
    };

    for pin in [TAG, "v1", &"a".repeat(40)] {
        let (outcome, runner) = install(pin);
        outcome.exits(0);
        Output::of(&mut runner.program(&runner.outputs()["binary"])).prints("released");
    }
    // The source has moved on since that release.
    fs::write(release.join("source.sha256"), "other").unwrap();
    let (outcome, runner) = install("main");
    outcome.exits(0).says(&format!("--locked --path {}/host", workspace_root().display()));
    assert!(Path::new(&runner.outputs()["binary"]).exists());

    install("private").0.exits(0).says("--locked");

    let archive = fs::read_dir(&release).unwrap().map(|file| file.unwrap().path()).min().unwrap();
    fs::write(
        archive,
        flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast()).finish().unwrap(),
    )
    .unwrap();
    install(TAG).0.exits(1).says("did NOT match");
}

#[test]
fn the_examples_use_only_inputs_that_the_action_has() {
    let action = yaml("action.yml".as_ref());
    let steps = action["runs"]["steps"].as_array().unwrap();
    assert!(
        steps.iter().all(|step| !step["run"].to_string().contains("${{")),
        "an input could be run as code"
    );
    for uses in steps.iter().filter_map(|step| step["uses"].as_str()) {
        assert!(
            hex::decode(uses.split_once('@').unwrap().1).is_ok_and(|commit| commit.len() == 20),
            "{uses} is not pinned"
        );
    }
    for name in ["cache", "server", "bigquery", "forks"] {
        let workflow = yaml(format!("examples/github/{name}.yml").as_ref());
        let steps = workflow["jobs"]
            .as_object()
            .unwrap()
            .values()
            .flat_map(|job| job["steps"].as_array().unwrap());
        let gates: Vec<_> =
            steps.filter(|step| step["uses"] == "OWNER/flakegate@VERSION").collect();
        let [gate] = gates.try_into().unwrap();
        for input in gate["with"].as_object().unwrap().keys() {
            assert!(action["inputs"].get(input).is_some(), "{name}: {input}");
        }
    }
}

#[test]
fn each_workflow_and_each_entry_of_a_matrix_has_its_own_history() {
    let actions = Actions::new("");
    let prefix = |workflow: &str, matrix: &str| {
        let runner = actions.runner();
        step(&runner, "cache", &[("GITHUB_WORKFLOW_REF", workflow), ("MATRIX", matrix)]).exits(0);
        runner.outputs()["prefix"].clone()
    };
    let of_main = prefix("a/b/one.yml@refs/heads/main", "null");
    assert_eq!(of_main, prefix("a/b/one.yml@refs/pull/1/merge", "null"));
    assert_ne!(of_main, prefix("a/b/two.yml@refs/heads/main", "null"));
    assert_ne!(of_main, prefix("a/b/one.yml@refs/heads/main", "{\n \"os\": \"mac\"\n}"));
}

#[test]
fn the_history_passes_through_the_workspace_and_none_comes_from_the_pull_request() {
    let actions = Actions::new("");
    let runner = actions.runner();
    let action = yaml("action.yml".as_ref());
    let restore =
        action["runs"]["steps"].as_array().unwrap().iter().find(|step| step["id"] == "restore");
    let cached = runner.checkout().join(restore.unwrap()["with"]["path"].as_str().unwrap());
    let script = |deed| {
        Output::of(runner.program("bash").arg(workspace_root().join("action/cache.sh")).arg(deed))
    };

    executable(&cached.join("forged"), "");
    script("name").exits(0);
    executable(&cached.join("restored"), "");
    script("take").exits(0);
    let data: Vec<_> = fs::read_dir(runner.folder.join("temp/flakegate-data"))
        .unwrap()
        .map(|file| file.unwrap().file_name())
        .collect();
    assert!(data == ["restored"] && !cached.exists(), "{data:?}");
    script("offer").exits(0);
    assert!(cached.join("restored").exists());
}

#[test]
fn under_workflow_run_the_action_fetches_the_base_and_the_head() {
    let actions = Actions::new("");
    let head = actions.project.git("rev-parse topic");
    actions.relay();
    let inputs = [
        ("FLAKEGATE_STEP_BINARY", env!("CARGO_BIN_EXE_flakegate")),
        ("FLAKEGATE_STEP_REPORTS", &actions.project.report(&[(FLUSH, 'R')])),
        ("FLAKEGATE_STEP_HEAD_SHA", &head),
        ("FLAKEGATE_STEP_BLOCKING", "true"),
    ];
    step(&with_one_commit(&actions), "check", &inputs).exits(1).prints(TEST_FILE);
}
