//! A gate's or a planner's scenario file: the runs of a pull request, and the expected result of each run.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU16;

use jiff::Timestamp;
use serde::Deserialize;
use serde_json::Value;

use super::expect::{same_items, says, test_id, time};
use crate::config::{self, SettingsTable, Spanned};
use crate::engine::rerun::Behaviour;
use crate::model::{
    BranchName, Job, JobName, Judgement, PolicyOutcome, Problem, Status, TestResult, Verdict,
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
    /// For a planner: how each test's further attempts end.
    pub attempts: BTreeMap<String, Behaviour>,
    judgements: Option<Vec<Judgement>>,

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
            || self.judgements.is_some()
            || self.says.is_some()
            || self.state.is_some()
            || self.error.is_some()
    }

    /// Whether the step only records history, but has keys that are valid only for a check.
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
                duration_ms: u64::from(self.seconds) * 1000,
                ..TestResult::new(test_id(test), status)
            })
        });
        Job::new(results.collect(), self.problems.clone(), None)
    }

    /// Describes how the outcome and the resulting state differ from what this step expects.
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
        let texts =
            findings.iter().map(|finding| &finding.message).chain(&outcome.assessment.notes);
        let texts = texts
            .chain(findings.iter().filter_map(|finding| Some(&finding.waiver.as_ref()?.reason)));
        let evidence = &outcome.assessment.evidence;
        let texts: Vec<&String> = texts.chain(evidence.iter().map(|own| &own.summary)).collect();
        if let Some(expected) = &self.judgements {
            let expected: Vec<String> = expected.iter().map(ToString::to_string).collect();
            let found: Vec<String> = evidence.iter().map(|own| own.judgement.to_string()).collect();
            if let Some(mismatch) = same_items("the judgements", &expected, found.iter()) {
                return Some(format!("{mismatch}, with {texts:?}"));
            }
        }
        let verdict = Verdict::of([outcome]);

        if let Some(expected) = self.expect.filter(|expected| *expected != verdict) {
            return Some(format!("expected {expected}, but it was {verdict}, with {texts:?}"));
        }
        let kinds = findings.iter().map(|finding| &finding.kind);
        let unmet =
            self.findings.as_ref().and_then(|expected| same_items("the findings", expected, kinds));
        if let Some(mismatch) = unmet.or_else(|| says(self.says.as_ref()?, texts.into_iter())) {
            return Some(mismatch);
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
