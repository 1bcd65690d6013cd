//! Names the report formats that no reader knows, so that the user learns what was not read.

use super::outline::Outline;

pub fn xml(root: &str) -> Option<&'static str> {
    Some(match root {
        "test-results" => "NUnit 2",
        "robot" => "Robot Framework",
        "TestLog" | "TestResult" => "Boost.Test",
        "Catch" | "Catch2TestRun" => "Catch2",
        "doctest" => "doctest",
        "TestCase" => "Qt Test",
        _ => return None,
    })
}

pub fn json(outline: &Outline) -> Option<&'static str> {
    const SIGNS: [(&str, &[&str]); 11] = [
        ("Mocha JSON", &["stats.passes", "stats.failures"]),
        ("RSpec JSON", &["examples.full_description", "examples.status"]),
        ("pytest JSON", &["exitcode", "root", "summary"]),
        ("pytest report log", &["$report_type"]),
        ("Cucumber JSON", &["elements.steps"]),
        ("Cucumber messages", &["meta.protocolVersion"]),
        ("Dart JSON", &["protocolVersion", "runnerVersion"]),
        ("Rust libtest JSON", &["type", "event", "test_count"]),
        ("GoogleTest JSON", &["testsuites.testsuite"]),
        ("Ginkgo JSON", &["SuitePath", "SuiteSucceeded"]),
        ("Allure", &["uuid", "historyId", "status"]),
    ];
    SIGNS.iter().find(|(_, fields)| outline.has_all(fields)).map(|(format, _)| *format)
}
