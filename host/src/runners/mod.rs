//! How to start a project's tests, and how to select some of them. Each runner has an [`Adapter`].
//!
//! An adapter only builds command lines and reads reports. It starts nothing.

mod arguments;
mod attempts;
mod command;
mod custom;
mod dotnet;
#[cfg(test)]
mod fixture;
mod go;
mod javascript;
mod jvm;
mod nextest;
pub mod process;
mod pytest;
mod rspec;
mod shell;
mod temp_folder;

use std::io;
use std::path::{Path, PathBuf};

pub use self::command::CommandLine;
use self::custom::Custom;
pub use self::temp_folder::TempFolder;
use crate::model::{Status, TestId, TestResult, with_causes};
use crate::reports;

/// Each returns an adapter if the command starts its runner.
const DETECTORS: &[Detector] = &[
    javascript::detect,
    pytest::detect,
    go::detect,
    nextest::detect,
    jvm::maven::detect,
    jvm::gradle::detect,
    rspec::detect,
    dotnet::detect,
];

type Detector = fn(&CommandLine, &Checkout) -> Option<Box<dyn Adapter>>;

/// The files of one commit, in which tests run.
#[derive(Clone, Debug)]
pub struct Checkout {
    pub root: PathBuf,
    /// The folder in which the user's command starts: `root`, or a folder below it.
    pub folder: PathBuf,
    /// For a throwaway work tree, the root of the user's own checkout. The tests must not use the
    /// project's code from there, but they may use its installed dependencies.
    pub original: Option<PathBuf>,
}

/// A test to run again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Test {
    /// The id that the first run's report gave.
    pub id: TestId,
    /// The source file, relative to the checkout's root, if flakegate found it.
    pub file: Option<String>,
}

/// What one start of a runner should do.
pub struct Selection<'a> {
    pub tests: &'a [Test],
    /// How many attempts of each test are wanted. A runner that makes fewer is started again.
    pub times: u32,
    /// An empty folder for the reports.
    pub reports: &'a Path,
    /// An empty folder for any other files.
    pub scratch: &'a Path,
}

/// Why tests cannot be run, or why their results do not count. It completes the sentence "The tests
/// cannot be run, because …". It goes into the decision's record, so it never quotes a runner's output.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Obstacle(pub String);

impl From<io::Error> for Obstacle {
    fn from(error: io::Error) -> Self {
        Self(format!("a temporary file cannot be used: {error}"))
    }
}

impl From<reports::ReportError> for Obstacle {
    fn from(error: reports::ReportError) -> Self {
        Self(format!("a report cannot be read: {}", with_causes(&error)))
    }
}

/// Runs a command. Returns what it printed, if it succeeded.
pub type OutputOf<'a> = &'a dyn Fn(CommandLine) -> Option<String>;

/// One runner, as the user's command starts it in one checkout.
pub trait Adapter {
    /// The user's command, changed only so that it does not stop at the first failure. `scratch` is
    /// an empty folder.
    fn suite(&self, scratch: &Path) -> Result<CommandLine, Obstacle>;

    /// Whether failed tests explain this exit code of [`suite`](Self::suite), which is not 0.
    fn is_test_failure(&self, code: i32) -> bool {
        code == 1
    }

    /// If failed tests do not fail [`suite`](Self::suite): globs for all the reports that it may write.
    /// A failure there must not pass unseen because the user named only some of them.
    fn all_reports(&self) -> &'static [&'static str] {
        &[]
    }

    /// Globs for where the reports usually are, for a runner that cannot be told where to write them.
    fn usual_reports(&self) -> &'static [&'static str] {
        self.all_reports()
    }

    /// If a crash does not fail [`suite`](Self::suite): text in its output that shows the crash.
    fn signs_of_a_crash(&self) -> &'static [&'static str] {
        &[]
    }

    /// Text in the output of [`suite`](Self::suite) that shows an error which the reports leave out.
    fn signs_of_other_errors(&self) -> &'static [&'static str] {
        &[]
    }

    /// Whether the test's class may have checks of its own, which are skipped if any test fails.
    fn checks_only_passing_class(&self, _test: &Test) -> bool {
        false
    }

    /// Makes a work tree ready for its tests, if the user has no `prepare` command.
    fn equip(&self, _: OutputOf) -> Result<(), Obstacle> {
        Ok(())
    }

    /// Splits tests into the groups that one start of the runner can select.
    fn groups(&self, tests: Vec<Test>) -> Vec<Vec<Test>> {
        vec![tests]
    }

    /// A command that runs these tests, with the user's other arguments and without retries. A test
    /// that the checkout lacks should not keep the others from running.
    fn select(&self, selection: &Selection) -> Result<CommandLine, Obstacle>;

    /// One result for each attempt, under the ids of the selection. Other results may be there too.
    ///
    /// `files` are the reports in the selection's folder. If there are none, they are those that
    /// the command has just written where the first run wrote its reports.
    fn read(&self, _: &Selection, files: &[PathBuf]) -> Result<Vec<TestResult>, Obstacle> {
        read_each(files)
    }

    /// Fails if a command in a work tree ran code from elsewhere. `scratch` is that command's folder.
    fn verify(&self, _scratch: &Path) -> Result<(), Obstacle> {
        Ok(())
    }

    /// The id of the test that the runner's own command line would select by `name`.
    fn id_of(&self, _name: &str) -> Option<TestId> {
        None
    }

    /// A line for a POSIX shell that runs one test up to `times` times, from the command's folder.
    /// It has no temporary paths.
    fn reproduce(&self, test: &Test, times: u32) -> Option<String>;
}

/// The adapter for the user's command. `rerun` is the configured command that selects tests, if any.
pub fn adapter(
    command: &CommandLine,
    rerun: Option<CommandLine>,
    checkout: &Checkout,
) -> Box<dyn Adapter> {
    let simple = shell::unwrap(command);
    let known =
        DETECTORS.iter().find_map(|detect| detect(simple.as_ref().unwrap_or(command), checkout));
    match (known, rerun) {
        (Some(known), None) => known,
        (known, rerun) => Box::new(Custom::new(command.clone(), known, rerun, checkout)),
    }
}

/// Reads each file on its own, so that a test's result in each is one attempt.
fn read_each(files: &[PathBuf]) -> Result<Vec<TestResult>, Obstacle> {
    let mut results = Vec::new();
    for file in files {
        results.extend(read_as_one_attempt(std::slice::from_ref(file))?);
    }
    Ok(results)
}

/// Of different tests that share an id, as in two modules of a build, the worst counts.
fn read_as_one_attempt(files: &[PathBuf]) -> Result<Vec<TestResult>, Obstacle> {
    let results = reports::read(files, None)?.results;
    Ok(TestResult::fold_same_id(results, |same| TestResult::fold(same, Status::max)))
}
