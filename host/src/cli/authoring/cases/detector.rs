//! A detector's test case: a branch's history, and the expected issues.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU16;

use jiff::Timestamp;
use serde::Deserialize;

use super::{Case, Stage, minutes_before};
use crate::cli::authoring::candidate::Fault;
use crate::cli::authoring::expect::{START, same_items, says, test_id};
use crate::model::{
    BranchName, CommitId, Conclusion, Job, JobName, Problem, Run, RunId, Status, TestResult,
};
use crate::runtime::capabilities::{BranchJobs, PolicyInput};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DetectorCase {
    #[serde(default)]
    job: JobName,
    #[serde(default)]
    tests: BTreeMap<String, Strip>,
    /// The job's problems, by run number.
    #[serde(default)]
    problems: BTreeMap<NonZeroU16, BTreeSet<Problem>>,
    issues: Vec<String>,
    says: Option<String>,
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Strip(Vec<Option<Status>>);

impl TryFrom<String> for Strip {
    type Error = &'static str;

    fn try_from(letters: String) -> Result<Self, Self::Error> {
        let status = |letter| match letter {
            'P' => Ok(Some(Status::Passed)),
            'R' => Ok(Some(Status::Flaky)),
            'F' => Ok(Some(Status::Failed)),
            'S' => Ok(Some(Status::Skipped)),
            '-' => Ok(None),
            _ => Err("a history has a letter for each run: P, R, F, S or -"),
        };
        letters
            .chars()
            .filter(|letter| *letter != ' ')
            .map(status)
            .collect::<Result<_, _>>()
            .map(Self)
    }
}

impl Case for DetectorCase {
    fn stage(&self, stage: Stage) -> Result<(PolicyInput, Timestamp), Fault> {
        let branch = BranchName::new("main");
        let lengths = self.tests.values().map(|strip| strip.0.len().try_into().unwrap_or(u16::MAX));
        let runs = lengths.chain(self.problems.keys().map(|run| run.get())).max().unwrap_or(0);
        for number in (1..=runs).filter_map(NonZeroU16::new) {
            let result = |(test, strip): (&String, &Strip)| {
                Some(TestResult::new(
                    test_id(test),
                    (*strip.0.get(usize::from(number.get()) - 1)?)?,
                ))
            };
            let problems = self.problems.get(&number).cloned().unwrap_or_default();
            let job = Job::new(self.tests.iter().filter_map(result).collect(), problems, None);
            let run = Run {
                id: RunId::new(number.to_string()),
                commit: CommitId::new(format!("{number:040x}")),
                at: minutes_before(START, (runs - number.get()).into()),
                has_uncommitted_changes: false,
                jobs: [(self.job.clone(), job)].into(),
            };
            stage.store.record(&run, &branch.clone().into(), &[])?;
        }
        Ok((PolicyInput::Branch(BranchJobs { branch, jobs: vec![self.job.clone()] }), START))
    }

    fn mismatch(&self, conclusion: &Conclusion) -> Option<String> {
        let issues = conclusion.issues();
        same_items("the issues", &self.issues, issues.iter().map(|issue| &issue.kind))
            .or_else(|| says(self.says.as_ref()?, issues.iter().map(|issue| &issue.message)))
    }
}
