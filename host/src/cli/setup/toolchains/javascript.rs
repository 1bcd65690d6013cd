//! The recipe for a JavaScript project, chosen by its `package.json`.

use serde_json::Value;

use super::package_manager::PackageManager;
use super::project::Project;
use crate::integrations::ci::recipe::{Recipe, Retries};

const MOCHA_REPORTER: &str = "mocha-ctrf-json-reporter";

/// Options in a script that would clash with a recipe's own, or keep the runner from ending.
const CLASHING_OPTIONS: [&str; 7] =
    ["--reporter", "--test-reporter", "-R", "--retr", "--json", "--outputFile", "--watch"];

#[derive(Clone, Copy, PartialEq, strum::Display)]
enum Runner {
    Vitest,
    Jest,
    Mocha,
    Playwright,
    #[strum(to_string = "node --test")]
    Node,
}

impl Runner {
    const ALL: [Self; 5] = [Self::Vitest, Self::Jest, Self::Mocha, Self::Playwright, Self::Node];

    fn package(self) -> Option<&'static str> {
        match self {
            Self::Vitest => Some("vitest"),
            Self::Jest => Some("jest"),
            Self::Mocha => Some("mocha"),
            Self::Playwright => Some("@playwright/test"),
            Self::Node => None,
        }
    }

    fn program(self) -> &'static str {
        match self {
            Self::Vitest => "vitest",
            Self::Jest => "jest",
            Self::Mocha => "mocha",
            Self::Playwright => "playwright test",
            Self::Node => "node --test",
        }
    }

    fn flags(self, retries: Retries) -> String {
        let retry = retries.for_runner(match self {
            Self::Vitest => "--retry=2 ",
            Self::Mocha => "--retries 2 ",
            Self::Playwright => "--retries=2 ",
            Self::Jest | Self::Node => "",
        });
        let report = match self {
            Self::Vitest => {
                "--reporter=default --reporter=json --outputFile.json=vitest-report.json".to_owned()
            }
            Self::Jest => "--json --outputFile=jest-report.json --testLocationInResults".to_owned(),
            Self::Mocha => format!("--reporter {MOCHA_REPORTER}"),
            Self::Playwright => "--reporter=dot,json".to_owned(),
            Self::Node => "--test-reporter=spec --test-reporter-destination=stdout \
                           --test-reporter=junit --test-reporter-destination=junit.xml"
                .to_owned(),
        };
        format!("{retry}{report}")
    }

    fn report(self) -> &'static str {
        match self {
            Self::Vitest => "vitest-report.json",
            Self::Jest => "jest-report.json",
            Self::Mocha => "ctrf/ctrf-report.json",
            Self::Playwright => "playwright-report.json",
            Self::Node => "junit.xml",
        }
    }

    fn is_called_by(self, script: &str) -> bool {
        // A program may be named by its path, as in `node node_modules/jest/bin/jest.js`.
        let words = script.split_whitespace().filter_map(|word| word.rsplit('/').next());
        let words: Vec<_> = words.map(|word| word.trim_end_matches(".js")).collect();
        let calls = |program: &str| program.split(' ').all(|word| words.contains(&word));
        calls(self.program())
            || match self {
                Self::Jest => calls("react-scripts test"),
                Self::Node => calls("tsx --test"),
                _ => false,
            }
    }

    /// The command that runs the project's `test` script, if `uses_script`, or else the runner.
    fn command(self, manager: PackageManager, uses_script: bool, retries: Retries) -> String {
        let (program, flags) = (self.program(), self.flags(retries));
        let manager = match (manager, retries) {
            // flakegate cannot find a runner behind Bun. npm starts the same installed program.
            (PackageManager::Bun, Retries::ByFlakegate) => PackageManager::Npm,
            _ => manager,
        };
        let command = match (self, uses_script) {
            // Node.js takes no flag after a file name, and the script may end with one.
            (Self::Node, true) => format!("NODE_OPTIONS='{flags}' {}", manager.test("")),
            (Self::Node, false) => format!("{program} {flags}"),
            (_, true) => manager.test(&flags),
            (_, false) => manager.exec(&format!("{program} {flags}")),
        };
        match self {
            Self::Playwright => format!("PLAYWRIGHT_JSON_OUTPUT_NAME={} {command}", self.report()),
            _ => command,
        }
    }
}

/// The content of `package.json`. A broken file counts as an empty one.
struct Manifest(Value);

impl Manifest {
    fn test_script(&self) -> Option<&str> {
        self.0["scripts"]["test"].as_str()
    }

    fn depends_on(&self, package: &str) -> bool {
        ["dependencies", "devDependencies"].iter().any(|list| self.0[list].get(package).is_some())
    }

    /// The runners that the project uses. Those of the `test` script come first.
    fn runners(&self) -> Vec<Runner> {
        let scripts = self.0["scripts"].as_object().into_iter().flat_map(|all| all.values());
        let scripts: Vec<_> = scripts.filter_map(Value::as_str).collect();
        let mut runners = Vec::from(Runner::ALL);
        runners.retain(|runner| {
            runner.package().is_some_and(|package| self.depends_on(package))
                || scripts.iter().any(|script| runner.is_called_by(script))
        });
        runners.sort_by_key(|runner| !runner.is_called_by(self.test_script().unwrap_or_default()));
        runners
    }
}

pub fn recipe(project: Project, retries: Retries) -> Option<Recipe> {
    if !project.has("package.json") {
        return None;
    }
    let manifest = Manifest(project.read("package.json").parse().unwrap_or_default());
    let manager = PackageManager::detect(project, manifest.0["packageManager"].as_str());
    let install = manager.install(project);
    let installed =
        |command, report| Recipe::new(command, report).set_up(manager.set_up()).run(install);

    let runners = manifest.runners();
    let Some((&runner, others)) = runners.split_first() else {
        let recipe = installed(manager.test(""), "junit.xml")
            .todo("Make the `test` script run your tests and write junit.xml.")
            .prepared_by(install.split(' '));
        return Some(recipe);
    };
    let script = manifest.test_script();
    let uses_script = script.is_some_and(|script| {
        can_extend(script, runner) && (retries == Retries::ByRunner || is_plain(script))
    });
    let recipe = installed(runner.command(manager, uses_script, retries), runner.report());
    let recipe = match runner {
        Runner::Jest => recipe.todo_unless(
            retries == Retries::ByFlakegate,
            "Call `jest.retryTimes(2, { logErrorsBeforeRetry: true })` in a file of `setupFilesAfterEnv`.",
        ),
        Runner::Mocha => recipe.prepared_by(install.split(' ')).todo_unless(
            manifest.depends_on(MOCHA_REPORTER),
            format!("Add {MOCHA_REPORTER} to the devDependencies."),
        ),
        Runner::Playwright => recipe.run(manager.exec("playwright install --with-deps")),
        Runner::Vitest | Runner::Node => recipe,
    };
    let recipe = recipe.todo_unless(
        uses_script || script.is_none(),
        "The command below replaces the `test` script. Copy what else your tests need from there.",
    );
    let place = if retries == Retries::ByFlakegate { "a job" } else { "a step and a report" };
    Some(others.iter().fold(recipe, |recipe, other| {
        recipe.todo(format!("The project also uses {other}. Add {place} for it."))
    }))
}

/// Whether `script` is one command. Only then can flakegate select the tests of its runner.
fn is_plain(script: &str) -> bool {
    !script.contains(['&', '|', ';', '$', '`'])
}

/// Whether the recipe's flags, if added to `script`, would reach every run of `runner`.
fn can_extend(script: &str, runner: Runner) -> bool {
    let (earlier, last) = script.rsplit_once(['&', '|', ';']).unwrap_or(("", script));
    let clashes = |word: &str| {
        CLASHING_OPTIONS.iter().any(|option| word.starts_with(option)) && !word.ends_with("=false")
    };
    runner.is_called_by(last)
        && !runner.is_called_by(earlier)
        && !last.split_whitespace().any(clashes)
        && (runner != Runner::Node || !script.contains("NODE_OPTIONS"))
}
