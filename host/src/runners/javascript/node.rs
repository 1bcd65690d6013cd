//! `node --test`, and `tsx --test`. Node cannot repeat a test, but it starts quickly.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::launch::Launch;
use super::{attempts, install, pattern};
use crate::model::{NODE_CLASS, Status, TITLE_SEPARATOR, TestId, TestResult, WHOLE_SUITE};
use crate::reports::Runner;
use crate::runners::arguments::Arguments;
use crate::runners::command::repeated;
use crate::runners::{Adapter, CommandLine, Obstacle, OutputOf, Selection, Test};

const WITH_VALUE: &str = "-C -r --conditions --disable-warning --env-file* \
    --experimental-config-file --experimental-default-type --experimental-loader \
    --experimental-specifier-resolution --experimental-test-isolation \
    --experimental-test-tag-filter --import --loader --localstorage-file --require \
    --test-concurrency --test-coverage-* --test-global-setup --test-isolation --test-name-pattern \
    --test-random-seed --test-reporter* --test-rerun-failures --test-shard --test-skip-pattern \
    --test-timeout --tsconfig --unhandled-rejections --watch-path";
const WATCH: &str = "--watch*";
/// What a rerun leaves out, or sets by itself.
const REPLACED: &str = "--experimental-test-coverage --test-coverage-* --test-name-pattern \
    --test-reporter* --test-rerun-failures --test-shard --test-update-snapshots";
const NODE_OPTIONS: &str = "NODE_OPTIONS";

pub struct Node {
    launch: Launch,
    options: Arguments,
    /// The files that the user selects.
    files: Vec<String>,
}

impl Node {
    pub fn new(launch: Launch) -> Self {
        let arguments = Arguments::parse(&launch.arguments, WITH_VALUE);
        let rest = arguments.rest.iter().skip(1).map(String::as_str);
        let files = arguments.operands().chain(rest).map(str::to_owned).collect();
        let mut options = arguments.without_operands().without(WATCH).without(REPLACED);
        options.rest.clear();
        Self { launch, options, files }
    }

    /// How the titles start that a pattern has to match. The separator may also be part of a title.
    ///
    /// A suite is always entered, but a subtest exists only if its parent runs. So only a title that
    /// the source shows to be a suite's is left out.
    fn titles<'a>(&self, test: &'a Test) -> BTreeSet<&'a str> {
        let source = self.launch.file(test).and_then(|file| fs::read_to_string(file).ok());
        let source = source.unwrap_or_default();
        let is_suite = |title: &str| {
            let calls = |call| {
                let mut quotes = ['\'', '"', '`'].into_iter();
                quotes.any(|quote| source.contains(&format!("{call}({quote}{title}{quote}")))
            };
            (calls("describe") || calls("suite"))
                && !(calls("test")
                    || calls("it")
                    || source.contains(&[title, TITLE_SEPARATOR].concat()))
        };
        let mut titles: Vec<_> = test.id.name.split(TITLE_SEPARATOR).collect();
        let own = titles.pop();
        titles.into_iter().filter(|title| !is_suite(title)).chain(own).collect()
    }
    /// `NODE_OPTIONS` without what a rerun replaces; `None` if that changes nothing.
    fn own_node_options(&self) -> Option<String> {
        let (value, mut is_quoted) = (self.launch.variable(NODE_OPTIONS)?, false);
        let words = value.split(|character| {
            is_quoted ^= character == '"';
            character == ' ' && !is_quoted
        });
        let words: Vec<_> = words.filter(|word| !word.is_empty()).map(str::to_owned).collect();
        let kept = Arguments::parse(&words, WITH_VALUE).without(REPLACED).words();
        (kept != words).then(|| kept.join(" "))
    }
}

/// From version 21 on, Node reads a file's name as a glob.
fn is_like_a_glob(file: &str) -> bool {
    file.contains(['*', '?', '[', '{', '(', '\\'])
}

/// Node 20 leaves line breaks out of its report.
fn title_pattern(title: &str) -> String {
    let characters: Vec<_> = title.trim().chars().map(pattern::character).collect();
    format!(r"^\s*{}\s*($|> )", characters.join(r"\n*"))
}

impl Adapter for Node {
    fn suite(&self, _: &Path) -> Result<CommandLine, Obstacle> {
        let arguments = Arguments::parse(&self.launch.arguments, WITH_VALUE).without(WATCH);
        Ok(self.launch.suite(arguments.words()))
    }

    fn equip(&self, _: OutputOf) -> Result<(), Obstacle> {
        self.launch.equip()
    }

    fn groups(&self, tests: Vec<Test>) -> Vec<Vec<Test>> {
        super::grouped(tests, |test| self.launch.file(test).is_some())
    }

    fn select(&self, selection: &Selection) -> Result<CommandLine, Obstacle> {
        let titles: BTreeSet<_> =
            selection.tests.iter().flat_map(|test| self.titles(test)).collect();
        let patterns = titles.into_iter().map(title_pattern);
        let report = selection.reports.join("junit.xml");
        let mut arguments = self
            .options
            .clone()
            .with(patterns.map(|pattern| format!("--test-name-pattern={pattern}")))
            .with([
                "--test-reporter=junit",
                &format!("--test-reporter-destination={}", report.display()),
            ]);

        let files: Option<BTreeSet<_>> =
            selection.tests.iter().map(|test| self.launch.relative_file(test)).collect();
        if files.is_none() {
            arguments = arguments.with(&self.files);
        }
        for (number, mut file) in files.into_iter().flatten().enumerate() {
            // No escape works in every version, but Node runs the file that a link leads to.
            if is_like_a_glob(&file) {
                let target = self.launch.folder().join(&file);
                let link = selection
                    .scratch
                    .join(number.to_string())
                    .with_extension(target.extension().unwrap_or_default());
                install::link(&target, &link)?;
                file = link.display().to_string();
            }
            arguments = arguments.with([file]);
        }

        let mut command = self.launch.start(arguments.words());
        if let Some(options) = self.own_node_options() {
            command = command.with_variable(NODE_OPTIONS, options);
        }
        if command.variable("NODE_V8_COVERAGE").is_some() {
            command = command.with_variable("NODE_V8_COVERAGE", "");
        }
        Ok(command)
    }

    fn read(&self, selection: &Selection, files: &[PathBuf]) -> Result<Vec<TestResult>, Obstacle> {
        let mut results = attempts::read(files, Runner::Node)?;
        // A subtest is absent if its parent failed before it. That does not mean that it is new.
        let is_cut_off = |test: &Test| {
            let is_parent = |result: &TestResult| {
                test.id
                    .name
                    .strip_prefix(&result.test.name)
                    .is_some_and(|rest| rest.starts_with(TITLE_SEPARATOR))
            };
            results.iter().all(|result| result.test != test.id)
                && results.iter().any(|result| result.status.is_failure() && is_parent(result))
        };
        if selection.tests.iter().any(is_cut_off) {
            results.push(TestResult::new(TestId::new(NODE_CLASS, WHOLE_SUITE), Status::Errored));
        }
        Ok(results)
    }

    fn reproduce(&self, test: &Test, times: u32) -> Option<String> {
        let titles: Vec<_> = self.titles(test).into_iter().map(pattern::literal).collect();
        let file = self.launch.relative_file(test);
        // Without `--test`, Node runs one file by its plain name.
        let mut options = self.options.clone();
        if file.as_deref().is_some_and(is_like_a_glob) {
            options = options.without("--test");
        }
        let arguments = options
            .with([format!("--test-name-pattern=^({})($| > )", titles.join("|"))])
            .with(file.map_or_else(|| self.files.clone(), |file| vec![file]));
        Some(self.launch.for_a_person(|mut node| {
            if let Some(options) = self.own_node_options() {
                node = node.with_variable(NODE_OPTIONS, options);
            }
            repeated(node.with(arguments.words()), times)
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{select, test};
    use crate::runners::fixture::Fixture;

    #[test]
    fn a_rerun_replaces_the_selection_and_keeps_the_rest() {
        let project = Fixture::new(&[("a.js", "describe('S', () => {})")]);
        let line = "node --import tsx --test --test-reporter tap --test-shard=1/2 --watch test";
        let expected = |patterns: &str, file: &str| {
            format!(
                "node --import tsx --test {patterns} --test-reporter=junit \
                 --test-reporter-destination=reports/junit.xml {file}"
            )
        };
        assert_eq!(
            select(&project, line, test("test", "a+", None), 9),
            expected(r"--test-name-pattern=^\s*a\n*\+\s*($|> )", "test")
        );
        assert!(select(&project, line, test("test", "b", Some("a.js")), 9).ends_with(".xml a.js"));
    }

    #[test]
    fn the_parents_of_a_subtest_run_but_the_rest_of_a_suite_does_not() {
        let project =
            Fixture::new(&[("a.js", "describe('S', () => test('P', (t) => t.test('c')))")]);
        let node =
            project.adapter("env NODE_OPTIONS='--test-reporter junit -r \"a b\"' node --test");
        assert_eq!(
            node.reproduce(&test("test", "S > P > c", Some("a.js")), 1).unwrap(),
            "NODE_OPTIONS='-r \"a b\"' node --test '--test-name-pattern=^(P|c)($| > )' a.js"
        );
    }
}
