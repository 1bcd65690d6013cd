//! The tests that `flakegate run` runs again: what planners ask for, and what came of it. See
//! `attempts` in the WIT.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{CommitId, Evidence, PolicyName, Status, Tally, TestId};

/// All that happened after the first run. It is part of the decision's record.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Attempts {
    /// Whether the run belongs to a branch's history, and not to a pull request.
    pub is_branch_run: bool,
    /// The merge base of the tested code and the base branch.
    pub base: Option<CommitId>,
    /// The tests that the pull request adds or changes, sorted.
    pub touched: Vec<TouchedTest>,
    /// The paths that differ between the merge base and the tested code, sorted.
    pub changed_files: Vec<String>,
    /// Oldest first.
    pub batches: Vec<Batch>,
    /// What each planner's last plan said to remember.
    pub memos: BTreeMap<PolicyName, String>,
    /// The failed tests that a waiver policy exempts.
    pub exempt: Vec<TestId>,
    pub reproductions: Vec<Reproduction>,
    /// What kept attempts from being made.
    pub notes: Vec<String>,
}

impl Attempts {
    pub fn count(&self) -> usize {
        self.batches.iter().map(|batch| batch.results.len()).sum()
    }

    pub fn is_base(&self, commit: Option<&str>) -> bool {
        self.base.as_ref().is_some_and(|base| Some(base.as_str()) == commit)
    }

    pub fn command_for(&self, test: &TestId) -> Option<&str> {
        self.reproductions.iter().find(|own| own.test == *test).map(|own| own.command.as_str())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct TouchedTest {
    pub test: TestId,
    pub is_new: bool,
}

/// A shell command that repeats a test's failure.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Reproduction {
    pub test: TestId,
    pub command: String,
}

/// What runs together with a test.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Scope {
    Alone,
    File,
    Suite,
}

impl Scope {
    /// Such as "alone".
    pub fn label(self) -> &'static str {
        match self {
            Self::Alone => "alone",
            Self::File => "with its file",
            Self::Suite => "in the whole suite",
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AttemptRequest {
    pub tests: Vec<TestId>,
    /// As the planner wrote it. Null means the code that the run tested.
    pub commit: Option<String>,
    pub scope: Scope,
    pub times: u32,
}

/// What one request gave for one test.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Batch {
    pub test: TestId,
    /// Null means the code that the run tested.
    pub commit: Option<String>,
    pub scope: Scope,
    /// `passed` or `failed`, for each attempt.
    pub results: Vec<Status>,
    /// The start of the last failed attempt's message.
    pub message: Option<String>,
    /// Why the attempts could not be made.
    pub obstacle: Option<String>,
    /// This test's share of the time that the request took.
    #[serde(default)]
    pub duration_ms: u64,
}

impl Batch {
    pub fn new(test: TestId, request: &AttemptRequest) -> Self {
        let (commit, scope) = (request.commit.clone(), request.scope);
        Self {
            test,
            commit,
            scope,
            results: Vec::new(),
            message: None,
            obstacle: None,
            duration_ms: 0,
        }
    }

    pub fn tally(&self) -> Tally {
        let count = |count: usize| count.try_into().unwrap_or(u32::MAX);
        Tally { attempts: count(self.results.len()), failures: count(self.failures()) }
    }

    pub fn failures(&self) -> usize {
        self.results.iter().filter(|result| result.is_failure()).count()
    }
}

/// One planner's answer.
#[derive(Default)]
pub struct AttemptPlan {
    pub requests: Vec<AttemptRequest>,
    pub evidence: Vec<Evidence>,
    pub memo: String,
}

/// The answers of all planners.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct NextAttempts {
    /// If there are none, the run can be judged.
    pub requests: Vec<AttemptRequest>,
    /// The enforcing planner's evidence so far.
    pub evidence: Vec<Evidence>,
    /// To be sent back in `attempts.memos`.
    pub memos: BTreeMap<PolicyName, String>,
    /// Those of the requests' commits on which this pull request has been judged. A force push may
    /// have removed them from its branch.
    pub earlier_heads: Vec<CommitId>,
    /// The failed tests that a waiver policy exempts.
    pub exempt: Vec<TestId>,
}
