//! Playwright Test. An id names the test's file and its project.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::attempts::Repetition;
use super::launch::Launch;
use super::{options, package, pattern, web_server};
use crate::model::TestResult;
use crate::reports::Runner;
use crate::runners::arguments::Arguments;
use crate::runners::{Adapter, CommandLine, Obstacle, OutputOf, Selection, Test};

const WITH_VALUE: &str = "-c -g -G -j --add-reporter --browser --config --global-timeout --grep \
    --grep-invert --last-failed-file --max-failures --output --repeat-each --reporter --retries \
    --run-agents --shard --test-list --test-list-invert --timeout --trace --tsconfig --ui-host \
    --ui-port --update-source-method --workers";
const STOPS: &str = "-x --max-failures --ui --ui-*";
/// What a rerun leaves out, or sets by itself.
const REPLACED: &str = "-g -j -u --add-reporter --debug --grep --last-failed* --only-changed \
    --output --pass-with-no-tests --repeat-each --reporter --retries --shard --test-list* \
    --update-* --workers";
const SEPARATOR: &str = " › ";
/// `--grep` sees the tags of a file, a group or a test after its title.
const TAGS: &str = r"(?:\s+@\S+)*";

pub struct Playwright {
    launch: Launch,
    arguments: Arguments,
    repetition: Repetition,
}

impl Playwright {
    pub fn new(launch: Launch) -> Self {
        let words = options::joined(&launch.arguments, |name, _| match name {
            "--project" => usize::MAX,
            "--shuffle" => 1,
            _ => 0,
        });
        let mut arguments = Arguments::parse(&words, WITH_VALUE).without_operands();
        arguments.rest.clear();
        let arguments = arguments.without(STOPS).without(REPLACED);
        Self { launch, arguments, repetition: Repetition::default() }
    }

    /// A test of a serial group needs the tests before it.
    fn needs_whole_file(&self, test: &Test) -> bool {
        let source = self.launch.file(test).and_then(|file| fs::read_to_string(file).ok());
        let marks = ["describe.serial", "'serial'", "\"serial\""];
        source.is_some_and(|source| marks.iter().any(|mark| source.contains(mark)))
    }

    /// The user's options. If they name projects, they now name those of these tests, which may be
    /// projects that the user's only depend on.
    fn for_projects_of(&self, tests: &[Test]) -> Arguments {
        let projects: Option<BTreeSet<_>> =
            tests.iter().map(|test| Some(project(test)?.0)).collect();
        match projects.filter(|_| self.arguments.has("--project")) {
            Some(projects) => {
                let options = projects.into_iter().map(|project| format!("--project={project}"));
                self.arguments.without("--project").with(options)
            }
            None => self.arguments.clone(),
        }
    }

    /// A pattern for the test's project, file and titles, with spaces between them.
    fn grep(&self, test: &Test) -> String {
        let (mut start, mut titles) = (String::new(), format!(r"{TAGS}\s+"));
        let mut name = test.id.name.as_str();
        // What looks like a project may also be the start of a title.
        if let Some((project, rest)) = project(test) {
            let project = pattern::title(project);
            start = format!(r"(?:{project}\s+)?");
            titles = format!(r"{titles}(?:\[{project}\]\s+)?");
            name = rest;
        }
        let file = pattern::title(&test.id.class).replace('/', r"[\\/]");
        if self.needs_whole_file(test) {
            return format!(r"{start}{file}\s[^]*");
        }
        let name: Vec<_> = name.split(SEPARATOR).map(pattern::title).collect();
        format!("{start}{file}{titles}{}{TAGS}", name.join(&format!(r"{TAGS}[\s›]+")))
    }

    fn watched(&self, command: CommandLine, scratch: &Path) -> Result<CommandLine, Obstacle> {
        let is_in_work_tree = self.launch.checkout.original.is_some();
        if is_in_work_tree { web_server::watched(command, scratch) } else { Ok(command) }
    }
}

/// What is in brackets at the start of the test's name, and the rest of the name.
fn project(test: &Test) -> Option<(&str, &str)> {
    test.id.name.strip_prefix('[')?.split_once("] ")
}

/// A pattern for the end of the file's absolute path.
fn file_filter(test: &Test) -> String {
    format!("/{}$", pattern::literal(test.id.class.trim_start_matches("../")))
}

impl Adapter for Playwright {
    fn suite(&self, scratch: &Path) -> Result<CommandLine, Obstacle> {
        let arguments = Arguments::parse(&self.launch.arguments, WITH_VALUE).without(STOPS);
        self.watched(self.launch.suite(arguments.with(["--max-failures=0"]).words()), scratch)
    }

    fn equip(&self, _: OutputOf) -> Result<(), Obstacle> {
        self.launch.equip()
    }

    fn select(&self, selection: &Selection) -> Result<CommandLine, Obstacle> {
        let files: BTreeSet<_> = selection.tests.iter().map(file_filter).collect();
        let grep = pattern::any_of(selection.tests.iter().map(|test| self.grep(test)));
        // An older version's option takes no value.
        let keeps_snapshots =
            package::is_at_least(self.launch.folder(), "@playwright/test", [1, 50]);
        let arguments = self
            .for_projects_of(selection.tests)
            .with([
                format!("--grep={grep}"),
                format!("--repeat-each={}", self.repetition.times(selection)),
            ])
            // With more workers, a test would run at the same time as itself.
            .with(["--workers=1", "--retries=0", "--max-failures=0", "--shard=1/1"])
            .with(keeps_snapshots.then_some("--update-snapshots=none"))
            .with([format!("--output={}", selection.scratch.join("output").display())])
            .with(["--reporter=json,junit", "--pass-with-no-tests"])
            .with(files);
        let mut command = self.launch.start(arguments.words());
        for (format, file) in [("JSON", "playwright.json"), ("JUNIT", "junit.xml")] {
            // An older version knows only the second.
            for ending in ["FILE", "NAME"] {
                let name = format!("PLAYWRIGHT_{format}_OUTPUT_{ending}");
                command = command.with_variable(&name, selection.reports.join(file).display());
            }
        }
        self.watched(command, selection.scratch)
    }

    fn read(&self, selection: &Selection, files: &[PathBuf]) -> Result<Vec<TestResult>, Obstacle> {
        self.repetition.read(files, Runner::Playwright, self.repetition.times(selection))
    }

    fn verify(&self, scratch: &Path) -> Result<(), Obstacle> {
        web_server::verify(scratch)
    }

    fn reproduce(&self, test: &Test, times: u32) -> Option<String> {
        let (project, name) = project(test).unwrap_or(("", &test.id.name));
        let titles: Vec<_> = name.split(SEPARATOR).map(pattern::literal).collect();
        let project = Some(pattern::literal(project)).filter(|project| !project.is_empty());
        let grep =
            format!("{}( @|$)", project.into_iter().chain(titles).collect::<Vec<_>>().join(".* "));
        let arguments = Arguments::default()
            .with([file_filter(test)])
            .with(self.for_projects_of(std::slice::from_ref(test)).words())
            .with((!self.needs_whole_file(test)).then(|| format!("--grep={grep}")))
            .with([
                &format!("--repeat-each={times}"),
                "--workers=1",
                "--retries=0",
                "--reporter=line",
                "-x",
            ]);
        Some(self.launch.for_a_person(|playwright| playwright.with(arguments.words()).to_string()))
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{select, suite, test};
    use crate::runners::fixture::Fixture;

    #[test]
    fn the_suite_does_not_stop_early() {
        let suite =
            suite(&Fixture::new(&[]), "npx playwright test -x --max-failures 2 --retries=2");
        assert_eq!(suite, "npx playwright test --retries=2 --max-failures=0");
    }

    #[test]
    fn a_rerun_replaces_the_selection_and_keeps_the_rest() {
        let line = "playwright test shop --project a b -g x --shard 1/2 --timeout 5 -u all -j 4";
        assert_eq!(
            select(&Fixture::new(&[]), line, test("a+.ts", "[setup] c", None), 9),
            "playwright test --timeout 5 --project=setup \
             --grep=^\\s*(?:(?:setup\\s+)?a\\+\\.ts(?:\\s+@\\S+)*\\s+(?:\\[setup\\]\\s+)?c(?:\\s+@\\S+)*)\\s*$ \
             --repeat-each=9 --workers=1 --retries=0 --max-failures=0 --shard=1/1 --output=scratch/output \
             --reporter=json,junit --pass-with-no-tests /a\\+\\.ts$"
        );
    }

    #[test]
    fn a_file_with_a_serial_group_runs_whole() {
        let project = Fixture::new(&[("a.ts", "test.describe.configure({ mode: 'serial' });")]);
        let selected = select(&project, "playwright test", test("a.ts", "c", Some("a.ts")), 1);
        assert!(selected.contains(r"--grep=^\s*(?:a\.ts\s[^]*)\s*$"), "{selected}");
    }
}
