//! `init` and `doctor`.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::harness::actions::Actions;
use crate::harness::bigquery::{self, BigQuery};
use crate::harness::github::{APP_ID, GitHub, REPOSITORY, app_key};
use crate::harness::web::Response;
use crate::harness::{FLUSH, Output, Project, flakegate};

const WORKFLOW: &str = ".github/workflows/flakegate.yml";
const ADVISORY_MARK: &str = "# until there is history";

/// A flakegate command that uses the repository's own configuration.
fn command(project: &Project, words: &str) -> Command {
    let mut command = flakegate(&project.repo());
    command.args(words.split(' ')).env("GOOGLE_OAUTH_ACCESS_TOKEN", bigquery::TOKEN);
    command
}

fn run(project: &Project, words: &str) -> Output {
    Output::of(&mut command(project, words))
}

fn read(project: &Project, path: &str) -> String {
    fs::read_to_string(project.repo().join(path)).unwrap()
}

fn workflow(project: &Project) -> Value {
    serde_saphyr::from_str(&read(project, WORKFLOW)).unwrap()
}

#[test]
fn init_starts_in_advisory_mode_and_doctor_leads_on_from_there() {
    let project = Project::java();
    project.write("pyproject.toml", "");
    run(&project, "init").exits(0).prints("Wrote flakegate.toml").prints(ADVISORY_MARK);
    let steps = &workflow(&project)["jobs"]["test"]["steps"];
    assert_eq!(steps[1]["run"], "pytest --reruns 2 --junitxml=junit.xml");
    assert_eq!(
        (&steps[2]["with"]["reports"], &steps[2]["with"]["blocking"]),
        (&"test=junit.xml".into(), &false.into())
    );
    let check = || {
        run(
            &project,
            &format!("check --format json {}", project.report(&[(FLUSH, 'R'), ("p.C#m", 'F')])),
        )
    };
    assert_eq!(check().findings(), "new_flake test_blocker");
    insta::assert_snapshot!(run(&project, "doctor").exits(1).stdout);

    run(&project, &format!("record --commit main {}", project.report(&[]))).exits(0);
    for path in ["flakegate.toml", WORKFLOW] {
        let text = read(&project, path).replace("OWNER/flakegate@VERSION", "acme/flakegate@v1");
        project.write(
            path,
            &text
                .split_inclusive('\n')
                .filter(|line| !line.trim_end().ends_with(ADVISORY_MARK))
                .collect::<String>(),
        );
    }
    run(&project, "doctor").exits(0).prints("main has 1 run").prints("0 problems, 0 warnings");
    check().exits(1);

    let before = read(&project, "flakegate.toml");
    run(&project, "init")
        .exits(0)
        .prints("Left flakegate.toml as it is")
        .prints("has none of this");
    assert_eq!(read(&project, "flakegate.toml"), before);
}

#[test]
fn init_fits_the_workflow_to_the_set_up_and_the_default_branch() {
    let init = |flags: &str| {
        let project = Project::java();
        project.git("branch -q -m main master");
        run(&project, &format!("init --action acme/flakegate@v1 {flags}")).exits(0);
        run(&project, "policy list").exits(0);
        assert_eq!(workflow(&project)["on"]["push"]["branches"][0], "master");
        assert!(!read(&project, WORKFLOW).contains("OWNER"));
        read(&project, "flakegate.toml") + &read(&project, WORKFLOW)
    };
    let served = init("--server https://gate.example/ci --enforce");
    assert!(served.contains("'https://gate.example/ci'") && !served.contains(ADVISORY_MARK));
    let warehoused = init("--bigquery example.com:acme-ci.analytics");
    assert!(
        warehoused.contains("project = \"example.com:acme-ci\"")
            && warehoused.contains("id-token: write")
    );

    let project = Project::java();
    run(&project, "init --bigquery a`b.c").refuses(&["PROJECT.DATASET"]);
    assert!(!project.repo().join("flakegate.toml").exists());
}

#[test]
fn doctor_names_a_bad_line_a_missing_component_and_an_absent_remote() {
    let project = Project::java();
    for (config, cause) in [
        ("\nhistory.backend = 'bigquery'", "flakegate.toml:2: this needs a [bigquery] table"),
        ("bigquery = { project = 'a`b', dataset = 'd' }", "may have only letters"),
        ("github.repository = 'shop'", "OWNER/NAME"),
        ("policy.own.source = 'own.wasm'", "own.wasm"),
        ("server.remote = 'absent.git'", "Check `server.remote`"),
    ] {
        project.write("flakegate.toml", config);
        run(&project, "doctor").exits(1).prints(cause).prints("1 problem,");
    }
    project.write("flakegate.toml", "server.remote = '.'");
    run(&project, "doctor").exits(0).prints("The remote answers");
}

#[test]
fn doctor_tries_the_tables_and_every_query() {
    let (project, bigquery) = (Project::java(), BigQuery::start());
    let configure = |sql: &str| {
        let query =
            format!("[bigquery.query.own]\nsql = '{sql}'\nparameters = {{ name = 'STRING' }}");
        project.write("flakegate.toml", &format!("{}{query}", bigquery.config()));
    };
    configure("SELECT job_name FROM test_status_v1 WHERE test_name = @name");
    run(&project, "doctor").exits(1).prints("flakegate bigquery create-tables");

    run(&project, "bigquery create-tables").exits(0);
    run(&project, "doctor")
        .exits(0)
        .prints("The baseline reads")
        .prints("Query `own` is valid")
        .prints("main has no runs");
    run(&project, &format!("record --commit main {}", project.report(&[]))).exits(0);
    run(&project, "doctor").exits(0).prints("main has 1 run in the last 30 days");

    bigquery.faults().instead("POST testIamPermissions", 1, &Response::json(200, &json!({})));
    run(&project, "doctor").exits(1).prints("may not add rows");

    configure("SELECT absent FROM test_status_v1");
    bigquery.sql("ALTER TABLE {}.build_status_v2 DROP COLUMN build_head_ref");
    run(&project, "doctor")
        .exits(1)
        .prints("build_status_v2.build_head_ref")
        .prints("Query `own` must be valid");
}

#[test]
fn doctor_tries_the_app_the_workflows_token_and_a_server() {
    let (project, github) = (Project::java(), GitHub::start(&"a".repeat(40)));
    project.write(
        "flakegate.toml",
        &format!(
            "[github]\nrepository = '{REPOSITORY}'\napi_url = '{}'\napp_id = {APP_ID}",
            github.api_url
        ),
    );
    let doctor =
        || Output::of(command(&project, "doctor").env("FLAKEGATE_GITHUB_APP_KEY", app_key()));
    run(&project, "doctor").exits(1).prints("FLAKEGATE_GITHUB_APP_KEY is not set");
    doctor().exits(0).prints("reaches acme/shop as shop-gate[bot]").prints("no webhook secret");
    github.state().withheld.push("checks: write");
    doctor().exits(1).prints("lacks `checks: write`");

    let actions = Actions::new("");
    Output::of(&mut actions.runner().flakegate("doctor")).exits(0).prints("as github-actions[bot]");
    actions.github.state().withheld.push("actions: read");
    Output::of(&mut actions.runner().flakegate("doctor"))
        .exits(1)
        .prints("it takes `actions: read`");
    assert_eq!(actions.github.writes(), 0);

    let server = project
        .start(project.serve_command().args(["--repo", "repo"]).env("FLAKEGATE_TOKEN", "right"));
    server.run("doctor").exits(1).prints("the token is missing or wrong");
    Output::of(server.client("doctor").env("FLAKEGATE_TOKEN", "right"))
        .exits(0)
        .prints("These policies load");
}

#[test]
fn the_schema_is_the_published_one_and_agrees_with_the_reader() {
    let (project, root) = (Project::java(), crate::harness::workspace_root());
    let printed = Output::of(flakegate(&project.repo()).arg("schema"));
    let published = fs::read_to_string(root.join("docs/flakegate.schema.json")).unwrap();
    assert!(
        printed.exits(0).stdout == published,
        "run: flakegate schema >docs/flakegate.schema.json"
    );

    let schema = jsonschema::validator_for(&printed.json()).unwrap();
    let is_valid =
        |text: &str| schema.is_valid(&serde_json::json!(text.parse::<toml::Table>().unwrap()));
    let imported =
        Output::of(flakegate(root).args(["import", "tests/stories/watch/branches.json"]));
    let examples = ["examples/flakegate.toml", "examples/github/bigquery.toml"]
        .map(|path| fs::read_to_string(root.join(path)).unwrap());
    for text in examples.iter().chain([&imported.exits(0).stdout]) {
        assert!(is_valid(text), "{text}");
    }
    for (text, is_good) in [
        ("policy.sticky-clearance.settings.fix_scope = 'file'", true),
        ("policy.sticky-clearance.settings.fix_scope = 'line'", false),
        ("policy.blockers.settings.max_fail_rat = 1", false),
        ("policy.blockers.mode = 'loud'", false),
        ("history.keep_days = 90", true),
        ("history.keep_days = 'long'", false),
        ("github.app_id = 1", false),
        ("sever.remote = 'x'", false),
    ] {
        fs::write(project.path("flakegate.toml"), text).unwrap();
        assert_eq!(
            [is_valid(text), project.flakegate(&["schema"]).code == Some(0)],
            [is_good; 2],
            "{text}"
        );
    }
}
