//! What the tests of the readers share.

use std::fs;

use tempfile::TempDir;

use super::document::Document;
use super::error::Fault;
use super::{Runner, read_contents};
use crate::model::TestResult;

pub fn results(mut report: &[u8], runner: Option<Runner>) -> Result<Vec<TestResult>, Fault> {
    Ok(read_contents(&mut Document::open(&mut report)?, runner)?.0.results)
}

pub fn folder(files: &[(&str, &[u8])]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    folder
}

/// Each result as `class | name | status [failures]`, sorted.
pub fn lines(results: &[TestResult]) -> Vec<String> {
    let line = |TestResult { test, status, failures, cached, .. }: &TestResult| {
        let failures = if failures.is_empty() { String::new() } else { format!(" {failures:?}") };
        let cached = if *cached { " cached" } else { "" };
        format!("{} | {} | {status}{failures}{cached}", test.class, test.name).replace('"', "'")
    };
    let mut lines: Vec<_> = results.iter().map(line).collect();
    lines.sort();
    lines
}

#[track_caller]
pub fn assert_results(report: &str, expected: &[&str]) {
    assert_eq!(lines(&results(report.as_bytes(), None).unwrap()), expected);
}

/// Also checks that the report is refused if it is cut anywhere, and read the same in UTF-16.
#[track_caller]
pub fn assert_sample(report: &str, expected: &[&str]) {
    assert_results(report, expected);
    for end in 0..report.trim_end().len() {
        assert!(results(&report.as_bytes()[..end], None).is_err(), "cut at {end}");
    }
    let utf16: Vec<_> = report.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(lines(&results(&utf16, None).unwrap()), expected);
}
