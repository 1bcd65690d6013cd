//! Ordinary situations in which a gate is easily wrong.

mod history;
mod identities;
mod locations;
mod missing_tests;
mod old_reports;
mod upgrade;

use std::fmt::Write;

use serde_json::Value;

use crate::harness::report::case;
use crate::harness::{Output, Project};

const GO_FILE: &str = "pay/pay_test.go";
const GO_TESTS: &str = "package pay

func TestCards(t *testing.T) { suite.Run(t, new(Cards)) }

func (s *Cards) TestDebit() { wait(1) }

func (s *Cards) TestRefund() { wait(2) }
";

fn go_project() -> Project {
    let project = Project::with(&[("go.mod", "module shop\n"), (GO_FILE, GO_TESTS)]);
    project.commit(&[("pay/pay.go", "package pay\n")]);
    project
}

/// A report of gotestsum, in which a retry repeats the test's case.
fn go_report(project: &Project, results: &[(&str, char)]) -> String {
    let mut cases = String::new();
    for (name, outcome) in results {
        let attempts = if *outcome == 'R' { vec!['F', 'P'] } else { vec![*outcome] };
        cases.extend(attempts.into_iter().map(|attempt| case("shop/pay", name, attempt)));
    }
    project.raw_report(&format!(
        r#"<testsuites><testsuite name="shop/pay" id="{}"><properties>
        <property name="go.version" value="go1.24"/></properties>{cases}</testsuite></testsuites>"#,
        project.next()
    ))
}

/// A report of `node --test`, with one test named `works` in each suite.
fn node_report(project: &Project, suites: &[(&str, char)]) -> String {
    let mut xml = String::from("<testsuites>");
    for (suite, outcome) in suites {
        let case = case("test", "works", *outcome);
        write!(xml, r#"<testsuite name="{suite}" hostname="ci">{case}</testsuite>"#).unwrap();
    }
    project.raw_report(&format!("{xml}<!-- tests {} --></testsuites>", project.next()))
}

/// A report of Playwright, with one test named `opens` in each project.
fn playwright_report(project: &Project, browsers: &[(&str, char)]) -> String {
    let mut xml = format!(r#"<testsuites id="" name="" time="{}">"#, project.next());
    for (browser, outcome) in browsers {
        let case = case("till.spec.ts", "opens", *outcome);
        write!(xml, r#"<testsuite name="till.spec.ts" hostname="{browser}">{case}</testsuite>"#)
            .unwrap();
    }
    project.raw_report(&(xml + "</testsuites>"))
}

#[track_caller]
fn record(project: &Project, report: &str) {
    project.flakegate(&["record", "--commit", "main", report]).exits(0);
}

fn check(project: &Project, report: &str) -> Output {
    project.flakegate(&["check", "--pr", "1", "--format", "json", report])
}

/// The tests of the blocking findings.
fn blocked(output: &Output) -> Vec<String> {
    let decision = output.json();
    let findings = decision["findings"].as_array().unwrap().iter();
    let test = |finding: &Value| finding["test"].as_str().unwrap_or("the job").to_owned();
    findings.filter(|finding| finding["blocking"] == true).map(test).collect()
}

fn with_settings(policy: &str, settings: &str) -> Project {
    Project::java().configure(&format!("[policy.{policy}.settings]\n{settings}"))
}

/// Records a run of `main` on a new commit.
fn record_next(project: &Project, flags: &str, results: &[(&str, char)]) {
    project.on("main", || project.commit(&[]));
    project.record(flags, results);
}
