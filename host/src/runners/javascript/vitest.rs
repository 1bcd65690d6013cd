//! Vitest. Each attempt is a start of its own: `--repeats` would share the state of modules between
//! attempts, and reports them as one result.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::launch::Launch;
use super::{attempts, junit_names, options, package, pattern};
use crate::model::{TestResult, WHOLE_SUITE, is_script_path};
use crate::reports::Runner;
use crate::runners::arguments::{Arguments, is_in};
use crate::runners::command::repeated;
use crate::runners::{Adapter, CommandLine, Obstacle, OutputOf, Selection, Test};

const WITH_VALUE: &str = "-c -p -r -t --bail";
/// Any other long option takes the word after it as its value.
const SWITCHES: &str = "--no-* --allowOnly --browser.enabled --browser.headless --cache \
    --clearScreen --coverage --coverage.enabled --dangerouslyIgnoreUnhandledErrors \
    --detectAsyncLeaks --disableConsoleIntercept --dom --expandSnapshotDiff --fileParallelism \
    --globals --hideSkippedTests --includeTaskLocation --isolate --logHeapUsage --open \
    --passWithNoTests --printConsoleTrace --run --sequence.concurrent --sequence.shuffle* \
    --strictTags --typecheck --typecheck.enabled --typecheck.only --ui --watch";
const STOPS: &str = "-w --bail --watch";
/// What a rerun leaves out, or sets by itself.
const REPLACED: &str = "-u --changed --coverage* --no-coverage --open --outputFile* \
    --passWithNoTests --repeats --retry* --run --no-watch --shard --ui --update";
const NAMES: &str = "-t --testNamePattern";
const COMMANDS: &str = "run watch dev related";

pub struct Vitest {
    launch: Launch,
    arguments: Arguments,
    has_configured_names: bool,
}

impl Vitest {
    /// `None` for a command that runs no tests.
    pub fn new(launch: Launch) -> Option<Self> {
        let words = options::joined(&options::camel_case(&launch.arguments), |name, next| {
            (!is_in(SWITCHES, name) || is_in("true false", next)).into()
        });
        let arguments = Arguments::parse(&words, WITH_VALUE).without(STOPS).without(REPLACED);
        let runs_tests = !arguments.has("--mergeReports")
            && !is_in("bench init list", arguments.operands().next().unwrap_or_default());
        let has_configured_names =
            junit_names::are_configured(&launch, arguments.value("-c --config"));
        runs_tests.then_some(Self { launch, arguments, has_configured_names })
    }

    /// Whether the id is the test's file and titles, as it is by default.
    fn has_titles(&self, test: &Test) -> bool {
        !self.has_configured_names && is_script_path(&test.id.class)
    }

    /// Vitest runs the files whose paths contain one of these.
    fn filters(&self, test: &Test) -> Vec<String> {
        let class = Some(&*test.id.class).filter(|class| is_script_path(class));
        // The class is relative to a project, which may be above or below the command's folder.
        let folders = package::folders(&self.launch.checkout, self.launch.folder());
        let files =
            folders.filter_map(|folder| Some(folder.join(class?))).filter(|file| file.is_file());
        let files = files.chain(self.launch.file(test)).map(|file| file.display().to_string());
        files.chain(class.map(|class| class.trim_start_matches('-').to_owned())).collect()
    }

    /// `run`, and the user's options. Without filters, the user's files stay.
    fn run(&self, filters: Option<BTreeSet<String>>) -> Arguments {
        let is_related = self.arguments.operands().next() == Some("related");
        let own = self.arguments.operands().filter(|word| !is_related && !is_in(COMMANDS, word));
        let filters = filters.unwrap_or_else(|| own.map(str::to_owned).collect());
        let mut options = self.arguments.without_operands();
        options.rest.clear();
        let mut arguments = Arguments::default().with(["run"]).with(filters);
        arguments.items.extend(options.items);
        arguments
    }
}

impl Adapter for Vitest {
    fn suite(&self, _: &Path) -> Result<CommandLine, Obstacle> {
        let mut arguments = Arguments::parse(&self.launch.arguments, WITH_VALUE).without(STOPS);
        let command = self.arguments.operands().next().unwrap_or_default();
        let runs_once = command == "run" || arguments.has("--run --no-watch");
        if is_in("watch dev", command) {
            arguments = arguments.keeping(|item| item.operand() != Some(command));
        }
        let arguments = arguments.with(["--bail=0"]).with((!runs_once).then_some("--run"));
        Ok(self.launch.suite(arguments.words()))
    }

    fn signs_of_other_errors(&self) -> &'static [&'static str] {
        &["unhandled error during the test run", "unhandled errors during the test run"]
    }

    fn equip(&self, _: OutputOf) -> Result<(), Obstacle> {
        self.launch.equip()
    }

    fn groups(&self, tests: Vec<Test>) -> Vec<Vec<Test>> {
        super::grouped(tests, |test| (self.has_titles(test), self.filters(test).is_empty()))
    }

    fn select(&self, selection: &Selection) -> Result<CommandLine, Obstacle> {
        let filters: BTreeSet<_> =
            selection.tests.iter().flat_map(|test| self.filters(test)).collect();
        let mut arguments = self.run(Some(filters).filter(|filters| !filters.is_empty()));
        // With configured names the user's reporters stay, because an option would reset them.
        if selection.tests.iter().all(|test| self.has_titles(test)) {
            let titles = selection.tests.iter().map(|test| pattern::nested_titles(&test.id.name));
            arguments = arguments
                .without("--reporter")
                .without(NAMES)
                .with([format!("--testNamePattern={}", pattern::any_of(titles))])
                .with(["--reporter=json", "--reporter=junit"]);
        }
        // An older version would take any value as a wish to update the snapshots.
        let keeps_snapshots = package::is_at_least(self.launch.folder(), "vitest", [4, 1]);
        let arguments = arguments
            .with(["--bail=0", "--retry=0", "--coverage.enabled=false", "--passWithNoTests"])
            .with(keeps_snapshots.then_some("--update=none"))
            .with([("json", "vitest.json"), ("junit", "junit.xml")].map(|(reporter, file)| {
                format!("--outputFile.{reporter}={}", selection.reports.join(file).display())
            }));
        Ok(self.launch.start(arguments.words()))
    }

    fn read(&self, _: &Selection, files: &[PathBuf]) -> Result<Vec<TestResult>, Obstacle> {
        let mut results = attempts::read(files, Runner::Vitest)?;
        // The JUnit report shows a file that does not load as a test with the file's name.
        for result in results.iter_mut().filter(|result| *result.test.class == result.test.name) {
            if is_script_path(&result.test.name) {
                WHOLE_SUITE.clone_into(&mut result.test.name);
            }
        }
        Ok(results)
    }

    fn reproduce(&self, test: &Test, times: u32) -> Option<String> {
        let file = self.launch.relative_file(test).or_else(|| self.filters(test).pop());
        let mut arguments = self.run(file.map(|file| [file].into())).without("--reporter");
        if self.has_titles(test) {
            arguments =
                arguments.without(NAMES).with(["-t", &pattern::for_a_person(&test.id.name)]);
        }
        let words = arguments.with(["--retry=0", "--reporter=default"]).words();
        Some(self.launch.for_a_person(|vitest| repeated(vitest.with(words), times)))
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{select, suite, test};
    use crate::runners::fixture::Fixture;

    const OWN: &str = "--bail=0 --retry=0 --coverage.enabled=false --passWithNoTests";
    const REPORTS: &str =
        "--outputFile.json=reports/vitest.json --outputFile.junit=reports/junit.xml";

    #[test]
    fn the_suite_neither_stops_early_nor_watches() {
        let project = Fixture::new(&[]);
        assert_eq!(
            suite(&project, "vitest run --bail 1 --retry=2"),
            "vitest run --retry=2 --bail=0"
        );
        assert_eq!(suite(&project, "vitest watch src"), "vitest src --bail=0 --run");
    }

    #[test]
    fn a_rerun_replaces_the_selection_and_keeps_the_rest() {
        let project =
            Fixture::new(&[("node_modules/vitest/package.json", r#"{"version": "4.1.0"}"#)]);
        let line =
            "vitest --globals src --retry 2 --coverage.provider v8 --output-file x --pool forks -u";
        assert_eq!(
            select(&project, line, test("a.test.js", "A > b?", None), 9),
            format!(
                "vitest run a.test.js --globals --pool=forks --testNamePattern=^\\s*(?:A[\\s>]+b\\?)\\s*$ \
                 --reporter=json --reporter=junit {OWN} --update=none {REPORTS}"
            )
        );
    }

    #[test]
    fn with_configured_names_the_users_reporters_and_files_stay() {
        let selected = select(&Fixture::new(&[]), "vitest run src", test("shop", "A > b", None), 1);
        assert_eq!(selected, format!("vitest run src {OWN} {REPORTS}"));
    }
}
