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
const TODO_MARK: &str = "# TODO(flakegate):";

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

fn without_lines(text: &str, mark: &str) -> String {
    text.split_inclusive('\n').filter(|line| !line.contains(mark)).collect()
}

/// What `init` writes for a project.
struct Recipe {
    commands: Vec<String>,
    reports: String,
    prepare: Value,
    todos: Vec<String>,
}

impl Recipe {
    /// The recipe in which the runner retries, and the action only reads the reports.
    fn for_check(files: &[(&str, &str)]) -> Self {
        Self::written_by("init --bigquery acme.ci", files)
    }

    fn for_run(files: &[(&str, &str)]) -> Self {
        Self::written_by("init", files)
    }

    fn written_by(init: &str, files: &[(&str, &str)]) -> Self {
        let project = Project::with(files);
        run(&project, init).exits(0);
        let config: toml::Table = read(&project, "flakegate.toml").parse().unwrap();
        let (workflow, text) = (workflow(&project), read(&project, WORKFLOW));
        let steps = workflow["jobs"]["test"]["steps"].as_array().unwrap();
        let last = &steps.last().unwrap()["with"];
        let reports = last["path"].as_str().or(last["reports"].as_str()).unwrap();
        let commands = steps.iter().chain([last]).filter_map(|step| step["run"].as_str());
        let todos = text.lines().filter_map(|line| line.trim().strip_prefix(TODO_MARK));
        Self {
            commands: commands.map(str::to_owned).collect(),
            reports: reports.trim_start_matches("test=").to_owned(),
            prepare: json!(config)["rerun"]["prepare"].clone(),
            todos: todos.map(str::to_owned).collect(),
        }
    }

    fn of_package(manifest: &Value) -> Self {
        Self::for_check(&[("package.json", &manifest.to_string())])
    }

    fn test_command(&self) -> &str {
        self.commands.last().unwrap()
    }

    fn asks_for(&self, words: &str) -> bool {
        self.todos.iter().any(|todo| todo.contains(words))
    }
}

#[test]
fn init_leaves_the_retries_to_flakegate() {
    let package = |script| json!({"scripts": {"test": script}}).to_string();
    let jest = "--json --outputFile=jest-report.json --testLocationInResults";
    for (file, text, command) in [
        ("pom.xml", "", "mvn --batch-mode verify"),
        ("build.gradle", "", "gradle test --continue"),
        ("Cargo.toml", "", "cargo nextest run --no-fail-fast"),
        ("go.mod", "", "gotestsum --packages ./... --junitfile junit.xml -- -count=1"),
        ("pytest.ini", "", "pytest --junitxml=junit.xml"),
        ("package.json", &package("jest"), &format!("npm test -- {jest}")),
        ("package.json", &package("eslint . && jest"), &format!("npx jest {jest}")),
        (
            "package.json",
            &package("vitest run"),
            "npm test -- --reporter=default --reporter=json --outputFile.json=vitest-report.json",
        ),
        (
            "package.json",
            &package("playwright test"),
            "PLAYWRIGHT_JSON_OUTPUT_NAME=playwright-report.json npm test -- --reporter=dot,json",
        ),
    ] {
        let recipe = Recipe::for_run(&[(file, text)]);
        assert_eq!((recipe.test_command(), &recipe.prepare), (command, &Value::Null));
        assert!(!recipe.asks_for("retry") && !recipe.asks_for("rerun"), "{command}");
    }
    let bun = Recipe::for_run(&[("package.json", &package("jest")), ("bun.lock", "")]);
    assert_eq!(bun.commands, ["bun install --frozen-lockfile", &format!("npm test -- {jest}")]);
}

#[test]
fn init_prepares_other_commits_for_a_runner_that_flakegate_does_not_know() {
    for (file, text, prepare) in [
        ("package.json", r#"{"scripts": {"test": "mocha"}}"#, json!(["npm", "install"])),
        ("phpunit.xml", "", json!(["composer", "install"])),
        ("CMakeLists.txt", "", json!(["sh", "-c", "cmake -S . -B build && cmake --build build"])),
    ] {
        assert_eq!(Recipe::for_run(&[(file, text)]).prepare, prepare);
        assert_eq!(Recipe::for_check(&[(file, text)]).prepare, Value::Null);
    }
}

#[test]
fn init_asks_each_toolchain_for_a_report() {
    for (file, command, reports) in [
        (
            "pom.xml",
            "mvn --batch-mode verify -Dsurefire.rerunFailingTestsCount=2",
            "**/target/*-reports",
        ),
        ("build.gradle.kts", "gradle test --continue", "**/build/test-results"),
        (
            "Cargo.toml",
            "cargo nextest run --retries 2 --no-fail-fast",
            "target/nextest/default/junit.xml",
        ),
        (
            "go.mod",
            "gotestsum --rerun-fails --packages ./... --junitfile junit.xml -- -count=1",
            "junit.xml",
        ),
        (
            ".rspec",
            "bundle exec rspec --format progress --format RspecJunitFormatter --out junit.xml",
            "junit.xml",
        ),
        (
            "Shop.sln",
            "dotnet test --logger trx --results-directory test-results",
            "test-results/*.trx",
        ),
        ("phpunit.xml.dist", "vendor/bin/phpunit --log-junit junit.xml", "junit.xml"),
        (
            "CMakeLists.txt",
            "ctest --test-dir build --output-on-failure --no-tests=error --output-junit junit.xml",
            "build/junit.xml",
        ),
        ("README", "make test", "junit.xml"),
    ] {
        let recipe = Recipe::for_check(&[(file, "")]);
        assert_eq!((recipe.test_command(), recipe.reports.as_str()), (command, reports));
        assert!(!recipe.todos.is_empty(), "{file}");
    }
    let rails = Recipe::for_check(&[("Gemfile", "gem 'rspec-rails'"), ("package.json", "{}")]);
    assert!(rails.test_command().starts_with("bundle exec rspec"));
}

#[test]
fn init_marks_a_plugin_only_if_it_is_missing() {
    let mocha = r#"{"devDependencies": {"mocha": "1"}}"#;
    let reporter = r#"{"devDependencies": {"mocha": "1", "mocha-ctrf-json-reporter": "1"}}"#;
    for (file, without, with, task) in [
        ("build.gradle", "", "test { retry { maxRetries = 2 } }", "test-retry"),
        ("Gemfile", "gem 'rspec'", "gem 'rspec_junit_formatter'", "rspec_junit_formatter"),
        ("Gemfile", "gem 'rspec-retry'", "gem 'rspec'", "Turn rspec-retry off"),
        ("package.json", mocha, reporter, "mocha-ctrf-json-reporter"),
    ] {
        let asks = [without, with].map(|text| Recipe::for_check(&[(file, text)]).asks_for(task));
        assert_eq!(asks, [true, false], "{task}");
    }
    let asks = ["ci", "default"].map(|profile| {
        let config = format!("[profile.{profile}.junit]\npath = 'junit.xml'");
        Recipe::for_check(&[("Cargo.toml", ""), (".config/nextest.toml", &config)])
            .asks_for("junit.path")
    });
    assert_eq!(asks, [true, false]);
}

#[test]
fn init_follows_the_lock_file() {
    let (npm, yarn) = (("package-lock.json", ""), ("yarn.lock", "# yarn lockfile v1"));
    for (declared, locks, install, test) in [
        ("", &[][..], "npm install", "npm test -- --json"),
        ("", &[npm], "npm ci", "npm test -- --json"),
        ("", &[npm, yarn], "yarn install --frozen-lockfile", "yarn run test --json"),
        ("npm@11.0.0", &[npm, yarn], "npm ci", "npm test -- --json"),
        ("", &[("yarn.lock", "__metadata:")], "yarn install --immutable", "yarn run test --json"),
        ("yarn@4.1.0", &[yarn], "yarn install --immutable", "yarn run test --json"),
        ("", &[("pnpm-lock.yaml", "")], "pnpm install --frozen-lockfile", "pnpm run test --json"),
        ("pnpm@10.0.0", &[], "pnpm install", "pnpm run test --json"),
        ("", &[("bun.lock", "")], "bun install --frozen-lockfile", "bun run test --json"),
    ] {
        let manifest = json!({"packageManager": declared, "scripts": {"test": "jest"}}).to_string();
        let recipe = Recipe::for_check(&[&[("package.json", manifest.as_str())], locks].concat());
        assert_eq!(recipe.commands[0], install);
        assert!(recipe.test_command().starts_with(test), "{}", recipe.test_command());
    }
}

#[test]
fn init_adds_the_runners_flags_to_the_test_script() {
    for (script, command, reports) in [
        (
            "eslint . && node node_modules/jest/bin/jest.js",
            "npm test -- --json --outputFile=jest-report.json --testLocationInResults",
            "jest-report.json",
        ),
        (
            "react-scripts test --watchAll=false",
            "npm test -- --json --outputFile=jest-report.json --testLocationInResults",
            "jest-report.json",
        ),
        (
            "vitest run",
            "npm test -- --retry=2 --reporter=default --reporter=json --outputFile.json=vitest-report.json",
            "vitest-report.json",
        ),
        (
            "playwright test",
            "PLAYWRIGHT_JSON_OUTPUT_NAME=playwright-report.json npm test -- --retries=2 --reporter=dot,json",
            "playwright-report.json",
        ),
        (
            "mocha 'test/**/*.js' --grep 'a: #1'",
            "npm test -- --retries 2 --reporter mocha-ctrf-json-reporter",
            "ctrf/ctrf-report.json",
        ),
        (
            "node --test test/",
            "NODE_OPTIONS='--test-reporter=spec --test-reporter-destination=stdout \
             --test-reporter=junit --test-reporter-destination=junit.xml' npm test",
            "junit.xml",
        ),
    ] {
        let recipe = Recipe::of_package(&json!({"scripts": {"test": script}}));
        assert_eq!((recipe.test_command(), recipe.reports.as_str()), (command, reports));
        assert!(!recipe.asks_for("replaces"), "{script}");
    }
}

#[test]
fn init_calls_the_runner_itself_if_the_test_script_cannot_take_its_flags() {
    for script in ["vitest && eslint .", "vitest a; vitest b", "vitest --retry=5", "run-s test:*"] {
        let manifest = json!({"scripts": {"test": script}, "devDependencies": {"vitest": "4"}});
        let recipe = Recipe::of_package(&manifest);
        assert!(recipe.test_command().starts_with("npx vitest --retry=2 "), "{script}");
        assert!(recipe.asks_for("replaces the `test` script"), "{script}");
    }
}

#[test]
fn init_prefers_the_runner_of_the_test_script_and_names_the_others() {
    let recipe = Recipe::of_package(&json!({
        "scripts": {"test": "mocha"},
        "devDependencies": {"jest": "30", "mocha": "12", "@playwright/test": "1"},
    }));
    assert_eq!(recipe.reports, "ctrf/ctrf-report.json");
    assert!(recipe.asks_for("also uses Jest") && recipe.asks_for("also uses Playwright"));
}

#[test]
fn init_copes_with_any_package_json() {
    let marked =
        Recipe::for_check(&[("package.json", "\u{feff}{\"scripts\": {\"test\": \"jest\"}}")]);
    assert_eq!(marked.reports, "jest-report.json");
    for text in ["", "{", "[]", r#"{"scripts": 1, "packageManager": [], "dependencies": "jest"}"#] {
        let recipe = Recipe::for_check(&[("package.json", text)]);
        assert_eq!(recipe.commands, ["npm install", "npm test"]);
        assert!(recipe.asks_for("write junit.xml"), "{text}");
    }
}

#[test]
fn doctor_leaves_the_users_own_todos_alone() {
    let project = Project::java();
    project.write(WORKFLOW, &format!("# TODO: Cache more.\n{TODO_MARK} Install Go."));
    let doctor = run(&project, "doctor");
    doctor.exits(0).prints("flakegate.yml:2 has a TODO: Install Go.");
    assert!(!doctor.stdout.contains("Cache more"));
}

#[test]
fn init_enforces_from_the_start_and_doctor_leads_on_from_there() {
    let project = Project::java();
    project.write("pyproject.toml", "");
    run(&project, "init").exits(0).prints("Wrote flakegate.toml").prints("needs no history");
    assert_eq!(
        workflow(&project)["jobs"]["test"]["steps"][1]["with"],
        json!({"run": "pytest --junitxml=junit.xml", "reports": "test=junit.xml"})
    );
    run(&project, &format!("check {}", project.report(&[(FLUSH, 'R')]))).exits(1);
    insta::assert_snapshot!(run(&project, "doctor").exits(1).stdout);

    run(&project, &format!("record --commit main {}", project.report(&[]))).exits(0);
    let text = read(&project, WORKFLOW).replace("OWNER/flakegate@VERSION", "acme/flakegate@v1");
    project.write(WORKFLOW, &without_lines(&text, TODO_MARK));
    run(&project, "doctor").exits(0).prints("main has 1 run").prints("0 problems, 0 warnings");

    let before = read(&project, "flakegate.toml");
    run(&project, "init")
        .exits(0)
        .prints("Left flakegate.toml as it is")
        .prints("has none of this");
    assert_eq!(read(&project, "flakegate.toml"), before);
}

#[test]
fn only_the_set_up_that_cannot_run_tests_starts_in_advisory_mode() {
    let init = |flags: &str| {
        let project = Project::java();
        let said = run(&project, &format!("init --format json {flags}")).exits(0).json();
        let marks =
            ["flakegate.toml", WORKFLOW].map(|path| read(&project, path).contains(ADVISORY_MARK));
        assert_eq!(marks.map(Value::from), [said["advisory"].clone(), said["advisory"].clone()]);
        (said["advisory"] == true, project)
    };
    for flags in ["--enforce", "--server https://gate.example", "--bigquery acme.ci --enforce"] {
        assert!(!init(flags).0, "{flags}");
    }
    let (is_advisory, project) = init("--bigquery acme.ci");
    assert!(is_advisory);

    // Without its BigQuery tables, this is what earlier releases wrote for every set-up.
    let config = read(&project, "flakegate.toml");
    let (config, _) = config.split_once("[history]").unwrap();
    project.write("flakegate.toml", config);
    let check =
        || run(&project, &format!("check --format json {}", project.report(&[(FLUSH, 'R')])));
    assert_eq!(check().findings(), "new_flake");
    run(&project, "doctor").prints("No gate enforces").prints("flakegate.yml never fails the job");
    project.write("flakegate.toml", &without_lines(config, ADVISORY_MARK));
    check().exits(1);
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
