//! `dotnet test` with its default runner. Each attempt is a new process.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::arguments::{self, Arguments};
use super::attempts::suite_error;
use super::command::repeated;
use super::{Adapter, Checkout, CommandLine, Obstacle, Selection, Test, read_as_one_attempt};
use crate::model::TestResult;

const WITH_VALUE: &str = "-a -c -d -e -f -l -o -r -s -v --arch --artifacts-path --collect \
    --configuration --diag --environment --filter --framework --logger --os --output \
    --results-directory --runtime --settings --test-adapter-path --verbosity";
const FOR_THE_SUITE: &str = "-d -l --collect --collect:* --diag --filter --filter:* --logger --logger:* --results-directory";
/// They lead to what was built in the user's checkout.
const PREBUILT: &str = "-o --artifacts-path --no-build --no-restore --output";
const BUILD_ERRORS: &str = "errors.log";
/// The errors by which failed tests fail the build. Analysers and targets can add any other code.
const TEST_ERRORS: [&str; 4] =
    ["Microsoft.TestPlatform.targets", "error TESTERROR", "error VSTEST", "error MSB4181"];

struct Dotnet {
    start: CommandLine,
    arguments: Arguments,
    is_work_tree: bool,
    /// The scratch folder of the last suite.
    scratch: RefCell<Option<PathBuf>>,
}

pub fn detect(command: &CommandLine, checkout: &Checkout) -> Option<Box<dyn Adapter>> {
    let (start, words) = arguments::split(command, "dotnet")?;
    let (verb, words) = words.split_first()?;
    // Microsoft.Testing.Platform has other options.
    let mut settings = checkout.folder.ancestors().map(|folder| folder.join("global.json"));
    let settings = settings.find_map(|file| fs::read_to_string(file).ok());
    let is_other = settings.is_some_and(|text| text.contains("Microsoft.Testing.Platform"))
        || words.iter().any(|word| word.starts_with("--report-"));
    if verb != "test" || is_other {
        return None;
    }
    let (arguments, is_work_tree) =
        (Arguments::parse(words, WITH_VALUE), checkout.original.is_some());
    Some(Box::new(Dotnet {
        start: start.with([verb]),
        arguments: if is_work_tree { arguments.without(PREBUILT) } else { arguments },
        is_work_tree,
        scratch: RefCell::default(),
    }))
}

impl Dotnet {
    fn names_assemblies(&self) -> bool {
        let is_assembly =
            |path: &Path| path.extension().is_some_and(|end| end == "dll" || end == "exe");
        self.arguments.operands().any(|word| is_assembly(Path::new(word)))
    }

    /// The exit code is the same for a failed build and a failed test, so the build logs its errors.
    fn command(&self, arguments: Arguments, scratch: &Path) -> Result<CommandLine, Obstacle> {
        if self.names_assemblies() && self.is_work_tree {
            return Err(Obstacle("the command runs tests that were built beforehand".to_owned()));
        }
        let builds = !self.names_assemblies() && !arguments.has("--no-build");
        let log = format!("-flp9:errorsonly;logfile={}", scratch.join(BUILD_ERRORS).display());
        Ok(self.start.clone().with(arguments.with(builds.then_some(log)).words()))
    }

    fn selecting(&self, tests: &[Test]) -> Result<Arguments, Obstacle> {
        let terms = tests.iter().map(term).collect::<Result<BTreeSet<_>, _>>()?;
        let arguments = self.arguments.without(FOR_THE_SUITE).keeping(|item| {
            !item.operand().is_some_and(|word| word.starts_with("/p:CollectCoverage"))
                && !item.is("-p:CollectCoverage")
        });
        Ok(arguments.with(["--filter", &Vec::from_iter(terms).join("|")]))
    }
}

/// Selects a method with all its cases, or the class if the report has a display name. The frameworks
/// differ in how they write arguments and generic types, so the term has neither, and needs no escapes.
fn term(test: &Test) -> Result<String, Obstacle> {
    let is_of_name = |c: char| c.is_alphanumeric() || c == '_';
    let class = test.id.class.split(|c| !is_of_name(c) && c != '.' && c != '+').next();
    let class = class.filter(|class| !class.is_empty());
    let class = class.ok_or_else(|| Obstacle("the report names no class".to_owned()))?;
    let method = test.id.name.split(['(', '<']).next().unwrap_or_default().trim_end();
    Ok(if method.is_empty() || !method.chars().all(is_of_name) {
        format!("FullyQualifiedName~{class}")
    } else if class == &*test.id.class {
        format!("FullyQualifiedName~{class}.{method}")
    } else {
        format!("(FullyQualifiedName~{class}&FullyQualifiedName~.{method})")
    })
}

fn has_build_error(scratch: &Path) -> bool {
    let log = fs::read(scratch.join(BUILD_ERRORS)).unwrap_or_default();
    let is_of_build = |line: &str| !TEST_ERRORS.iter().any(|sign| line.contains(sign));
    String::from_utf8_lossy(&log).lines().any(|line| line.contains(": error ") && is_of_build(line))
}

impl Adapter for Dotnet {
    fn suite(&self, scratch: &Path) -> Result<CommandLine, Obstacle> {
        self.scratch.replace(Some(scratch.to_owned()));
        self.command(self.arguments.clone(), scratch)
    }

    fn is_test_failure(&self, code: i32) -> bool {
        code == 1 && !self.scratch.borrow().as_deref().is_some_and(has_build_error)
    }

    fn select(&self, selection: &Selection) -> Result<CommandLine, Obstacle> {
        // The first run has built the user's checkout.
        let is_built = self.scratch.borrow().is_some() && !self.is_work_tree;
        let skips_build = is_built && !self.names_assemblies() && !self.arguments.has("--no-build");
        let arguments = (self
            .selecting(selection.tests)?
            .with(skips_build.then_some("--no-build")))
        .with(["--logger", "trx", "--results-directory", &selection.reports.to_string_lossy()]);
        Ok(CommandLine { stdout: None, ..self.command(arguments, selection.scratch)? })
    }

    fn read(&self, selection: &Selection, files: &[PathBuf]) -> Result<Vec<TestResult>, Obstacle> {
        let mut results = read_as_one_attempt(files)?;
        if files.is_empty() || has_build_error(selection.scratch) {
            results.push(suite_error("", "the build failed"));
        }
        Ok(results)
    }

    fn reproduce(&self, test: &Test, times: u32) -> Option<String> {
        let arguments = self.selecting(std::slice::from_ref(test)).ok()?;
        let arguments = arguments.without("--no-build --no-restore");
        Some(repeated(self.start.clone().with(arguments.words()), times))
    }
}

#[cfg(test)]
mod tests {
    use crate::runners::fixture::{Fixture, test};

    #[test]
    fn a_rerun_selects_methods_without_their_arguments() {
        let fixture = Fixture::new(&[]);
        let dotnet = fixture.adapter(
            "dotnet test A.sln -c Release --no-build -l trx --filter X --collect:'XPlat Code' \
             /p:CollectCoverage=true -- A.B=1",
        );
        let tests = [
            test("N.A", "Adds(n: \"a|b\")"),
            test("N.A", "Adds (2,3)"),
            test("N.B", "adds, or not!"),
            test("N.C(1)", "Pays"),
        ];
        assert_eq!(
            fixture.select(&*dotnet, &tests, 3),
            "dotnet test A.sln -c Release --no-build --filter \
             (FullyQualifiedName~N.C&FullyQualifiedName~.Pays)|FullyQualifiedName~N.A.Adds|\
             FullyQualifiedName~N.B --logger trx --results-directory reports -- A.B=1"
        );
    }

    #[test]
    fn a_work_tree_builds_for_itself() {
        let fixture = Fixture::new(&[]).into_work_tree();
        assert_eq!(
            fixture.suite(&*fixture.adapter("dotnet test --no-build -o /out")),
            "dotnet test -flp9:errorsonly;logfile=scratch/errors.log"
        );
        assert!(fixture.adapter("dotnet test bin/A.dll").suite(&fixture.scratch).is_err());
    }

    #[test]
    fn a_project_that_did_not_build_is_more_than_a_failed_test() {
        let fixture = Fixture::new(&[]);
        let dotnet = fixture.adapter("dotnet test");
        fixture.suite(&*dotnet);
        fixture.write("scratch/errors.log", "A.cs(9): error TESTERROR: Adds failed");
        assert!(dotnet.is_test_failure(1));
        for error in ["CS1002: ; expected", "SYSLIB0014: obsolete", ": generated code is stale"] {
            fixture.write("scratch/errors.log", &format!("B.cs(3,1): error {error}"));
            assert!(!dotnet.is_test_failure(1), "{error}");
        }
    }
}
