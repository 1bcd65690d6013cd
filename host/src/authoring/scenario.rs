//! A scenario file: a pull request's story, and what the policy should make of each run.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU16;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Deserializer, de};
use serde_json::Value;
use toml::Spanned;

use crate::config::{self, SettingsTable};
use crate::model::{
    BranchName, Job, JobName, PolicyOutcome, Problem, Status, TestId, TestResult, Verdict,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scenario {
    #[serde(default)]
    pub settings: SettingsTable,
    /// The files on `main`, by path.
    #[serde(default)]
    pub files: BTreeMap<String, String>,
    /// The rows that each named query returns.
    #[serde(default)]
    pub queries: SettingsTable,
    #[serde(default, rename = "run")]
    pub runs: Vec<Spanned<Step>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Step {
    /// Records the run as history of this branch, instead of checking it.
    pub branch: Option<BranchName>,
    pub times: Option<NonZeroU16>,
    #[serde(deserialize_with = "time")]
    pub at: Option<Timestamp>,
    pub commit: BTreeMap<String, String>,
    pub remove: Vec<String>,

    pub job: JobName,
    passed: Vec<String>,
    flaky: Vec<String>,
    failed: Vec<String>,
    errored: Vec<String>,
    skipped: Vec<String>,
    seconds: u32,
    problems: BTreeSet<Problem>,

    pub labels: Vec<String>,
    pub author: Option<String>,
    pub fork: bool,

    expect: Option<Verdict>,
    findings: Option<Vec<String>>,
    says: Option<String>,
    state: Option<toml::Value>,
    error: Option<String>,
}

impl Step {
    pub fn expects_something(&self) -> bool {
        self.expect.is_some()
            || self.findings.is_some()
            || self.says.is_some()
            || self.state.is_some()
            || self.error.is_some()
    }

    /// Whether it is only recorded, and yet has keys that only a check can have.
    pub fn is_misplaced(&self) -> bool {
        self.branch.is_some() && (self.expects_something() || self.changes_files())
    }

    pub fn changes_files(&self) -> bool {
        !self.commit.is_empty() || !self.remove.is_empty()
    }

    pub fn job(&self) -> Job {
        let lists = [
            (&self.passed, Status::Passed),
            (&self.flaky, Status::Flaky),
            (&self.failed, Status::Failed),
            (&self.errored, Status::Errored),
            (&self.skipped, Status::Skipped),
        ];
        let results = lists.into_iter().flat_map(|(tests, status)| {
            tests.iter().map(move |test| TestResult {
                test: test_id(test),
                status,
                duration_ms: u64::from(self.seconds) * 1000,
                failures: Vec::new(),
                file: None,
            })
        });
        Job::new(results.collect(), self.problems.clone(), None)
    }

    /// How an outcome, and the state after it, differs from what this step expects.
    pub fn mismatch(&self, outcome: Result<&PolicyOutcome, &str>, state: &Value) -> Option<String> {
        let outcome = match (outcome, &self.error) {
            (Ok(outcome), None) => outcome,
            (Ok(_), Some(expected)) => {
                return Some(format!("expected an error with {expected:?}, but it decided"));
            }
            (Err(error), Some(expected)) if error.contains(expected) => return None,
            (Err(error), _) => return Some(error.to_owned()),
        };
        let findings = &outcome.assessment.findings;
        let kinds: Vec<&str> = findings.iter().map(|finding| finding.kind.as_str()).collect();
        let texts =
            findings.iter().map(|finding| &finding.message).chain(&outcome.assessment.notes);
        let texts: Vec<&String> = texts.collect();
        let verdict = Verdict::of([outcome]);
        let sorted = |mut kinds: Vec<&str>| {
            kinds.sort_unstable();
            kinds.join(", ")
        };

        if let Some(expected) = self.expect.filter(|expected| *expected != verdict) {
            return Some(format!("expected {expected}, but it was {verdict}, with {texts:?}"));
        }
        if let Some(expected) = &self.findings
            && sorted(expected.iter().map(String::as_str).collect()) != sorted(kinds.clone())
        {
            return Some(format!("expected the findings {expected:?}, but they were {kinds:?}"));
        }
        if let Some(expected) =
            self.says.as_ref().filter(|said| !texts.iter().any(|text| text.contains(*said)))
        {
            return Some(format!("expected it to say {expected:?}, but it said {texts:?}"));
        }
        let expected = config::to_json(self.state.clone()?).unwrap_or_default();
        (!contains(state, &expected))
            .then(|| format!("expected the state to hold {expected}, but it was {state}"))
    }
}

/// Whether `whole` equals `part`, apart from keys that `part` leaves out.
fn contains(whole: &Value, part: &Value) -> bool {
    match (whole, part) {
        (Value::Object(_), Value::Object(part)) => {
            part.iter().all(|(key, value)| contains(&whole[key], value))
        }
        (Value::Array(whole), Value::Array(part)) => {
            whole.len() == part.len()
                && whole.iter().zip(part).all(|(whole, part)| contains(whole, part))
        }
        _ => whole == part,
    }
}

/// `class#name`, or else `class.name` with the last dot before any parameters.
fn test_id(id: &str) -> TestId {
    let before_parameters = &id[..id.find(['(', '[']).unwrap_or(id.len())];
    match before_parameters.find('#').or_else(|| before_parameters.rfind('.')) {
        Some(at) => TestId::new(&id[..at], &id[at + 1..]),
        None => TestId::new("", id),
    }
}

/// A date or a time, in quotes or not.
fn time<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Timestamp>, D::Error> {
    let value = config::to_json(toml::Value::deserialize(deserializer)?).unwrap_or_default();
    parse_time(value.as_str().unwrap_or_default()).map(Some).map_err(de::Error::custom)
}

/// RFC 3339, or a date, which stands for its start in UTC.
pub fn parse_time(text: &str) -> Result<Timestamp, &'static str> {
    let is_date = |_: &Date| text.len() == "2026-01-31".len();
    let date = || format!("{}T00:00:00Z", text.parse().ok().filter(is_date)?).parse().ok();
    text.parse().ok().or_else(date).ok_or("write a time as 2026-01-31 or 2026-01-31T09:30:00Z")
}
