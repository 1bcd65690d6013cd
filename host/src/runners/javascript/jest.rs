//! Jest, and `react-scripts test`, which passes its arguments on to Jest.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::attempts::Repetition;
use super::launch::Launch;
use super::{junit_names, options, pattern};
use crate::model::{TestResult, is_script_path};
use crate::reports::Runner;
use crate::runners::arguments::{Arguments, is_in};
use crate::runners::command::repeated;
use crate::runners::{Adapter, CommandLine, Obstacle, OutputOf, Selection, Test};

const WITH_VALUE: &str = "-c -t -w --cacheDirectory --changedSince --collectCoverageFrom --config \
    --coverageDirectory --coverageProvider --coverageThreshold --env --filter --globalSetup \
    --globalTeardown --globals --haste --maxConcurrency --maxWorkers --moduleNameMapper \
    --notifyMode --openHandlesTimeout --outputFile --preset --prettierPath --resolver --rootDir \
    --runner --seed --shard --testEnvironment --testEnvironmentOptions --testFailureExitCode \
    --testNamePattern --testResultsProcessor --testRunner --testSequencer --testTimeout \
    --transform --workerGracefulExitTimeout --workerIdleMemoryLimit";
const WITH_VALUES: &str = "--coveragePathIgnorePatterns --coverageReporters --ignoreProjects \
    --moduleDirectories --moduleFileExtensions --modulePathIgnorePatterns --modulePaths --projects \
    --reporters --roots --selectProjects --setupFiles --setupFilesAfterEnv --snapshotSerializers \
    --testMatch --testPathIgnorePatterns --testPathPattern --testPathPatterns --testRegex \
    --transformIgnorePatterns --unmockedModulePathPatterns --watchPathIgnorePatterns";
const STOPS: &str = "-b --bail --no-bail --watch --watchAll";
/// What a rerun leaves out, or sets by itself.
const REPLACED: &str = "-f -o -u --changedFilesWithAncestor --changedSince --ci --no-ci \
    --collectCoverage* --coverage* --no-coverage --forceExit --json --lastCommit --notify* \
    --onlyChanged --onlyFailures --outputFile --passWithNoTests --shard --updateSnapshot";
const FILES: &str = "--findRelatedTests --runTestsByPath --testPathPattern*";
const NAMES: &str = "-t --testNamePattern";
const WORKERS: &str = "-i -w --maxWorkers --runInBand";

pub struct Jest {
    launch: Launch,
    arguments: Arguments,
    has_configured_names: bool,
    repetition: Repetition,
}

impl Jest {
    pub fn new(launch: Launch) -> Self {
        let words = options::joined(&options::camel_case(&launch.arguments), |name, next| {
            if is_in(WITH_VALUES, name) { usize::MAX } else { is_in("true false", next).into() }
        });
        let mut arguments = Arguments::parse(&words, WITH_VALUE).without(STOPS).without(REPLACED);
        // After an option that takes a list, a file would become part of that list.
        let rest = std::mem::take(&mut arguments.rest);
        let mut words: Vec<_> = arguments.operands().map(str::to_owned).collect();
        words.extend(rest.into_iter().skip(1).chain(arguments.without_operands().words()));
        let arguments = Arguments::parse(&words, WITH_VALUE);
        let has_configured_names =
            junit_names::are_configured(&launch, arguments.value("-c --config"));
        Self { launch, arguments, has_configured_names, repetition: Repetition::default() }
    }

    /// Whether the name is the test's titles, as it is in Jest's JSON and by default in jest-junit.
    fn has_titles(&self, test: &Test) -> bool {
        !self.has_configured_names
            && (is_script_path(&test.id.class) || *test.id.class == test.id.name)
    }

    /// `None` if Jest has to look for a test.
    fn files(&self, tests: &[Test]) -> Option<BTreeSet<PathBuf>> {
        tests.iter().map(|test| self.launch.file(test)).collect()
    }

    fn times(&self, selection: &Selection) -> u32 {
        self.files(selection.tests).map_or(1, |_| self.repetition.times(selection))
    }

    /// Makes Jest look in the files that the ids name, or else in all that the user selects.
    fn searching(&self, tests: &[Test]) -> Arguments {
        if !tests.iter().all(|test| self.names_file(test)) {
            return self.arguments.clone();
        }
        let files = tests.iter().map(|test| format!("/{}$", pattern::literal(&test.id.class)));
        let mut arguments = Arguments::default().with(files.collect::<BTreeSet<_>>());
        arguments.items.extend(self.without_files().items);
        arguments
    }

    fn names_file(&self, test: &Test) -> bool {
        self.has_titles(test) && *test.id.class != test.id.name
    }

    fn without_files(&self) -> Arguments {
        self.arguments.without_operands().without(FILES)
    }
}

impl Adapter for Jest {
    fn suite(&self, _: &Path) -> Result<CommandLine, Obstacle> {
        let arguments = Arguments::parse(&self.launch.arguments, WITH_VALUE);
        // Its default is to watch, so it is the one that people give `--watchAll=false`.
        let watch = self.launch.is_through("react-scripts").then_some("--watchAll=false");
        let arguments =
            arguments.keeping(|item| !item.is(STOPS) || item.value.as_deref() == Some("false"));
        let watch = watch.filter(|_| !arguments.has("--watchAll"));
        Ok(self.launch.suite(arguments.with(["--bail=0"]).with(watch).words()))
    }

    fn is_test_failure(&self, code: i32) -> bool {
        self.arguments.value("--testFailureExitCode").unwrap_or("1").parse() == Ok(code)
    }

    fn equip(&self, _: OutputOf) -> Result<(), Obstacle> {
        self.launch.equip()
    }

    fn groups(&self, tests: Vec<Test>) -> Vec<Vec<Test>> {
        super::grouped(tests, |test| {
            (self.launch.file(test).is_some(), self.has_titles(test), self.names_file(test))
        })
    }

    fn select(&self, selection: &Selection) -> Result<CommandLine, Obstacle> {
        let mut arguments = match self.files(selection.tests) {
            // Jest runs a file once for each time that it is named, each time with fresh modules.
            // In workers, a test would run at the same time as itself.
            Some(files) => {
                let files = (0..self.times(selection)).flat_map(|_| &files);
                let arguments = self.without_files().without(WORKERS);
                arguments
                    .with(["--runInBand", "--runTestsByPath"])
                    .with(files.map(|file| file.to_string_lossy()))
            }
            None => self.searching(selection.tests),
        };
        if selection.tests.iter().all(|test| self.has_titles(test)) {
            let titles = selection.tests.iter().map(|test| pattern::nested_titles(&test.id.name));
            arguments = arguments
                .without(NAMES)
                .with([format!("--testNamePattern={}", pattern::any_of(titles))]);
        }
        // The user's reporters stay, because only jest-junit knows the names that it gives.
        let arguments = arguments
            .with(["--bail=0", "--ci", "--coverage=false", "--watchAll=false"])
            .with(["--forceExit", "--passWithNoTests", "--json"])
            .with([format!("--outputFile={}", selection.reports.join("jest.json").display())]);
        let junit = selection.reports.join("junit.xml");
        Ok(self
            .launch
            .start(arguments.words())
            .with_variable("JEST_JUNIT_OUTPUT_FILE", junit.display()))
    }

    fn read(&self, selection: &Selection, files: &[PathBuf]) -> Result<Vec<TestResult>, Obstacle> {
        self.repetition.read(files, Runner::Jest, self.times(selection))
    }

    fn reproduce(&self, test: &Test, times: u32) -> Option<String> {
        let mut arguments = match self.launch.relative_file(test) {
            Some(file) => self.without_files().with(["--runTestsByPath", &file]),
            None => self.searching(std::slice::from_ref(test)),
        };
        if self.has_titles(test) {
            let title = pattern::for_a_person(&test.id.name);
            arguments = arguments.without(NAMES).with(["-t", &title]);
        }
        let watch = self.launch.is_through("react-scripts").then_some("--watchAll=false");
        let arguments = arguments.without("--reporters --testLocationInResults").with(watch);
        let words = arguments.with(["--reporters=default"]).words();
        Some(self.launch.for_a_person(|jest| repeated(jest.with(words), times)))
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{select, suite, test};
    use crate::runners::fixture::Fixture;

    const OWN: &str = "--bail=0 --ci --coverage=false --watchAll=false --forceExit \
                       --passWithNoTests --json --outputFile=reports/jest.json";

    #[test]
    fn the_suite_neither_stops_early_nor_watches() {
        let project = Fixture::new(&[]);
        assert_eq!(
            suite(&project, "npx jest -b --watch src --json"),
            "npx jest src --json --bail=0"
        );
        assert_eq!(
            suite(&project, "react-scripts test"),
            "react-scripts test --bail=0 --watchAll=false"
        );
    }

    #[test]
    fn a_rerun_replaces_the_selection_and_keeps_the_rest() {
        let project = Fixture::new(&[("a.test.js", "")]);
        let line = "jest src --max-workers 2 --selectProjects a b -u --shard 1/2 --coverage \
                    --coverageReporters text lcov -t x --silent false -c j.js -- lib";
        assert_eq!(
            select(&project, line, test(" adds (1)", " adds (1)", Some("a.test.js")), 4),
            format!(
                "jest --selectProjects=a --selectProjects=b --silent=false -c j.js --runInBand \
                 --runTestsByPath root/a.test.js root/a.test.js root/a.test.js root/a.test.js \
                 --testNamePattern=^\\s*(?:adds\\s+\\(1\\))\\s*$ {OWN}"
            )
        );
    }

    #[test]
    fn a_test_without_a_file_is_looked_for_in_the_users_files() {
        let selected = select(&Fixture::new(&[]), "jest src --shard=1/2", test("a", "a", None), 4);
        assert_eq!(selected, format!("jest src --testNamePattern=^\\s*(?:a)\\s*$ {OWN}"));
    }

    #[test]
    fn a_file_that_the_commit_lacks_is_no_error() {
        let selected =
            select(&Fixture::new(&[]), "jest src", test("a.js", "A > b", Some("a.js")), 4);
        assert_eq!(selected, format!(r"jest /a\.js$ --testNamePattern=^\s*(?:A[\s>]+b)\s*$ {OWN}"));
    }

    #[test]
    fn with_configured_names_the_whole_file_runs() {
        let config = r#"{"jest-junit": {"ancestorSeparator": " › "}}"#;
        let project = Fixture::new(&[("package.json", config), ("a.test.js", "")]);
        let selected = select(&project, "jest", test("A › B c", "A › B c", Some("a.test.js")), 1);
        assert_eq!(selected, format!("jest --runInBand --runTestsByPath root/a.test.js {OWN}"));
    }
}
