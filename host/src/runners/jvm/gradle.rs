//! Gradle. An init script sets up each test task, because the command's options reach only one.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use super::{LOG, Target, log_has, would_publish};
use crate::model::{Status, TestResult};
use crate::runners::arguments::{self, Arguments, is_in};
use crate::runners::attempts::{or_none_found, suite_error};
use crate::runners::command::repeated;
use crate::runners::{
    Adapter, Checkout, CommandLine, Obstacle, Selection, Test, read_as_one_attempt,
};

const SCRIPT: &str = include_str!("flakegate.gradle");
const WITH_VALUE: &str = "-D -I -P -b -c -g -p -x --build-file --console --exclude-task \
    --gradle-user-home --include-build --init-script --max-workers --priority --project-cache-dir \
    --project-dir --project-prop --settings-file --system-prop --tests --warning-mode";
const FOR_THE_SUITE: &str = "-q -w --quiet --rerun --rerun-tasks --scan --tests --warn";

struct Gradle {
    start: CommandLine,
    arguments: Arguments,
    root: PathBuf,
}

pub fn detect(command: &CommandLine, checkout: &Checkout) -> Option<Box<dyn Adapter>> {
    let (start, words) = arguments::split(command, "gradle gradlew")?;
    let arguments = Arguments::parse(words, WITH_VALUE).without("--continue --fail-fast");
    Some(Box::new(Gradle { start, arguments, root: checkout.root.clone() }))
}

impl Gradle {
    fn command(
        &self,
        arguments: Arguments,
        variables: &str,
        scratch: &Path,
    ) -> Result<CommandLine, Obstacle> {
        let publishes = |task: &&str| is_in("deploy* publish* release upload*", task_name(task));
        if let Some(task) = arguments.operands().find(publishes) {
            return Err(would_publish(task));
        }
        let script = scratch.join("flakegate.gradle");
        fs::write(&script, format!("{variables}\n{SCRIPT}"))?;
        let arguments = arguments.with(["--continue", "--init-script", &script.to_string_lossy()]);
        Ok(self.start.clone().with(arguments.words()))
    }

    fn without_selection(&self) -> Arguments {
        let is_clean = |task: &str| task_name(task) == "clean";
        self.arguments.without(FOR_THE_SUITE).keeping(|item| !item.operand().is_some_and(is_clean))
    }
}

fn task_name(path: &str) -> &str {
    path.rsplit(':').next().unwrap_or(path)
}

fn pattern(test: &Test, root: &Path) -> Result<String, Obstacle> {
    let target = Target::of(test, root)?;
    Ok(match target.method_pattern() {
        Some(method) => format!("{}.{method}", target.class),
        None => target.class.to_owned(),
    })
}

/// A string in Groovy, which means the same in any encoding of the script.
fn groovy(text: &str) -> String {
    let mut literal = "'".to_owned();
    for unit in text.encode_utf16() {
        _ = match u8::try_from(unit).map(char::from) {
            Ok(mark @ ('\'' | '\\')) => write!(literal, "\\{mark}"),
            Ok(plain @ ' '..='~') => write!(literal, "{plain}"),
            _ => write!(literal, "\\u{unit:04x}"),
        };
    }
    literal + "'"
}

fn variables(patterns: &str, reports: &str) -> String {
    let attempt = fastrand::u64(..);
    format!("def attempt = '{attempt}'\ndef patterns = {patterns}\ndef reportsFolder = {reports}\n")
}

impl Adapter for Gradle {
    fn suite(&self, scratch: &Path) -> Result<CommandLine, Obstacle> {
        self.command(self.arguments.clone(), &variables("null", "null"), scratch)
    }

    /// Failed tests no longer fail the build, so something else did.
    fn is_test_failure(&self, _: i32) -> bool {
        false
    }

    fn all_reports(&self) -> &'static [&'static str] {
        &["**/build/test-results"]
    }

    fn select(&self, selection: &Selection) -> Result<CommandLine, Obstacle> {
        let patterns = selection.tests.iter().map(|test| Ok(groovy(&pattern(test, &self.root)?)));
        let patterns = format!("[{}]", patterns.collect::<Result<Vec<_>, Obstacle>>()?.join(", "));
        let reports = groovy(&selection.reports.to_string_lossy());
        let variables = variables(&patterns, &reports);
        let command = self.command(self.without_selection(), &variables, selection.scratch)?;
        Ok(CommandLine { stdout: Some(selection.scratch.join(LOG)), ..command })
    }

    fn read(&self, selection: &Selection, files: &[PathBuf]) -> Result<Vec<TestResult>, Obstacle> {
        let mut results = read_as_one_attempt(files)?;
        // Retries are off, so a name that fails and then passes belongs to two methods.
        for result in results.iter_mut().filter(|result| result.status == Status::Flaky) {
            result.status = Status::Failed;
        }
        if !log_has(selection.scratch, "BUILD SUCCESSFUL") {
            results.push(suite_error("", "the build failed"));
        }
        Ok(or_none_found(results, selection))
    }

    /// `--tests` fails in a project without the test, so the task has the path of the test's project.
    fn reproduce(&self, test: &Test, times: u32) -> Option<String> {
        let file = format!("/{}", test.file.as_deref().unwrap_or_default());
        let (project, inside) = file.split_once("/src/").unwrap_or_default();
        let source_set = inside.split('/').next().unwrap_or_default();
        let named = self.arguments.operands().find(|task| task_name(task) == source_set);
        // `check` runs further test suites, whose tasks are named after their source sets.
        let runs_all = self.arguments.operands().any(|task| is_in("build check", task_name(task)));
        let implied = if runs_all && source_set.ends_with("Test") { source_set } else { "test" };
        let task = match named.unwrap_or(implied) {
            task if task.contains(':') || project.is_empty() => task.to_owned(),
            task => format!("{}:{task}", project.replace('/', ":")),
        };
        let (project, name) = task.split_at(task.len() - task_name(&task).len());
        let mut letters = name.chars();
        let clean = format!("{project}clean{}{}", letters.next()?.to_uppercase(), letters.as_str());
        let arguments = self.without_selection().without_operands().without("--build-cache");
        // Only `--info` shows the message of a failure.
        let own = [
            "--no-build-cache",
            "--info",
            &clean,
            &task,
            "--tests",
            &pattern(test, &self.root).ok()?,
        ];
        Some(repeated(self.start.clone().with(arguments.with(own).words()), times))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runners::fixture::{Fixture, test};

    fn script(fixture: &Fixture) -> String {
        fixture.short(&fs::read_to_string(fixture.scratch.join("flakegate.gradle")).unwrap())
    }

    #[test]
    fn no_suite_is_up_to_date() {
        let fixture = Fixture::new(&[]);
        let gradle = fixture.adapter("./gradlew test --fail-fast");
        let expected = "./gradlew test --continue --init-script scratch/flakegate.gradle";
        assert_eq!(fixture.suite(&*gradle), expected);
        let first = script(&fixture);
        fixture.suite(&*gradle);
        assert_ne!(script(&fixture), first);
        assert!(fixture.adapter("gradle build :a:publish").suite(&fixture.scratch).is_err());
    }

    #[test]
    fn a_rerun_names_its_tests_in_the_script() {
        let fixture = Fixture::new(&[]);
        let gradle = fixture.adapter("gradle clean test --tests 'p.*' -x lint --scan");
        let tests = [test("p.A$B", "größe()"), test("p.C", "[1] it's")];
        let expected = "gradle test -x lint --continue --init-script scratch/flakegate.gradle";
        assert_eq!(fixture.select(&*gradle, &tests, 2), expected);
        assert!(script(&fixture).contains(r"['p.A$B.gr\u00f6\u00dfe', 'p.C']"));
    }

    #[test]
    fn a_display_name_of_one_word_selects_its_class() {
        let fixture =
            Fixture::new(&[("A.java", r#"@DisplayName("adds") void sum() {} void pays() {}"#)]);
        let tests = ["adds", "pays"]
            .map(|name| Test { file: Some("A.java".to_owned()), ..test("p.A", name) });
        fixture.select(&*fixture.adapter("gradle test"), &tests, 1);
        assert!(script(&fixture).contains("['p.A', 'p.A.pays']"));
    }

    #[test]
    fn one_build_is_one_attempt_of_a_name_that_tests_share() {
        let fixture = Fixture::new(&[]);
        fixture.write("scratch/build.log", "BUILD SUCCESSFUL");
        let report = |file: &str, endings: &[&str]| {
            let case = |end| {
                format!("<testcase name='value 1' classname='p.A' time='0.1'>{end}</testcase>")
            };
            let cases: String = endings.iter().map(case).collect();
            let xml = format!(
                "<testsuite name='p.A' hostname='ci' timestamp='2026-01-01T10:00:00'><properties/>{cases}</testsuite>"
            );
            fixture.write(&format!("reports/{file}/TEST-p.A.xml"), &xml)
        };
        let gradle = fixture.adapter("gradle test");
        let modules = [report("a.test", &["<failure/>"]), report("b.test", &[""])];
        assert_eq!(fixture.read(&*gradle, &[], &modules), ["value 1 failed"]);
        let methods = [report("c.test", &["<failure/>", ""])];
        assert_eq!(fixture.read(&*gradle, &[], &methods), ["value 1 failed"]);
    }

    #[test]
    fn a_person_gets_the_task_of_a_further_test_suite() {
        let file = Some("app/src/integrationTest/java/p/A.java".to_owned());
        let gradle = Fixture::new(&[]).adapter("gradle check");
        let line = gradle.reproduce(&Test { file, ..test("p.A", "x()") }, 1).unwrap();
        assert!(line.ends_with(" :app:integrationTest --tests p.A.x"), "{line}");
    }

    #[test]
    fn a_person_gets_the_task_of_the_tests_project() {
        let file = Some("shop/cart/src/test/java/p/A.java".to_owned());
        let gradle = Fixture::new(&[]).adapter("./gradlew build");
        assert_eq!(
            gradle.reproduce(&Test { file, ..test("p.A", "x()") }, 1).unwrap(),
            "./gradlew --no-build-cache --info :shop:cart:cleanTest :shop:cart:test --tests p.A.x"
        );
    }
}
