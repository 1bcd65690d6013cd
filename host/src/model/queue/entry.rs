//! One change in a merge queue. This is a stored format, and part of the JSON output.

use std::collections::BTreeSet;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{PartialRun, Suspects};
use crate::model::CommitId;

/// The most test or file names to list in one message.
const NAMES_SHOWN: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum EntryState {
    Pending,
    Testing,
    Passed,
    PendingFailure,
    Merged,
    Failed,
    Cancelled,
}

#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::Display,
    strum::VariantArray,
    clap::ValueEnum,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Priority {
    Low,
    #[default]
    Normal,
    High,
    Urgent,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Entry {
    /// A branch's name, or `#` and a pull request's number.
    pub id: String,
    pub pr: Option<u64>,
    /// The commit that was queued. It stays the same if the branch moves later.
    pub head: CommitId,
    pub title: String,
    /// The targets that the change affects. Empty means all targets.
    pub targets: Vec<String>,
    /// If the targets were derived from changed files: the commit that `head` was compared with.
    pub targets_since: Option<CommitId>,
    #[schemars(with = "String")]
    pub added_at: Timestamp,
    pub state: EntryState,
    /// How many test runs have been started for the entry.
    pub runs: u32,
    /// How many reruns of the entry the policy has asked for.
    pub reruns: u32,
    /// The other entries that the last run included, except those that have merged since.
    pub tested_on: Vec<String>,
    /// The entry's last run. Null if the entry is pending or has a conflict.
    pub run: Option<TestRun>,
    /// Why the entry's last finished run failed, if it did.
    pub red: Option<Red>,
    pub conflict: Option<Conflict>,
    #[schemars(with = "Option<String>")]
    pub ended_at: Option<Timestamp>,
    /// Why the entry failed or was cancelled.
    pub reason: Option<String>,
    /// If the entry merged without a green run of its own: the entry whose green run included it.
    pub vouched_by: Option<String>,
    /// The tip of the base branch after the merge.
    pub landed_in: Option<CommitId>,
    #[serde(default)]
    pub priority: Priority,
    /// How many times another entry was moved in front of this one.
    #[serde(default)]
    pub overtaken: u32,
    /// If the entry is a member of a batch: the batch's last entry, whose run tests it.
    pub carrier: Option<String>,
    /// How many of the entry's runs on its present base were red and had no members.
    #[serde(default)]
    pub red_runs_alone: u32,
    /// The runs that repeat the failed tests of a red entry.
    #[serde(default)]
    pub partial_runs: Vec<PartialRun>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct TestRun {
    /// A serial number within the queue.
    pub id: u64,
    pub commit: CommitId,
    /// The targets to test. Empty means all targets.
    pub targets: Vec<String>,
    #[schemars(with = "String")]
    pub started_at: Timestamp,
}

pub enum RunResult {
    Green { passed: Option<BTreeSet<String>> },
    Red(Red),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Red {
    /// Why the run failed, as a sentence.
    pub cause: String,
    /// The tests that failed, if the run lists them.
    pub tests: Option<BTreeSet<String>>,
    /// Null unless the failed tests can be run on their own.
    pub suspects: Option<Suspects>,
}

impl RunResult {
    /// If `failed` is empty, `tests` is `None`: such a run does not show which tests must pass.
    pub fn red(cause: impl Into<String>, failed: impl IntoIterator<Item = String>) -> Self {
        let tests =
            Some(failed.into_iter().collect()).filter(|tests: &BTreeSet<_>| !tests.is_empty());
        Self::Red(Red { cause: cause.into(), tests, suspects: None })
    }

    #[must_use]
    pub fn with_suspects(self, suspects: Option<Suspects>) -> Self {
        match self {
            Self::Red(red) => Self::Red(Red { suspects, ..red }),
            green @ Self::Green { .. } => green,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Conflict {
    /// The entry that could not be merged: this one, or one that it depends on.
    pub entry: String,
    pub files: Vec<String>,
}

impl Entry {
    pub fn new(id: String, head: CommitId, title: String, added_at: Timestamp) -> Self {
        Self {
            id,
            pr: None,
            head,
            title,
            targets: Vec::new(),
            targets_since: None,
            added_at,
            state: EntryState::Pending,
            runs: 0,
            reruns: 0,
            tested_on: Vec::new(),
            run: None,
            red: None,
            conflict: None,
            ended_at: None,
            reason: None,
            vouched_by: None,
            landed_in: None,
            priority: Priority::default(),
            overtaken: 0,
            carrier: None,
            red_runs_alone: 0,
            partial_runs: Vec::new(),
        }
    }

    #[must_use]
    pub fn ended(self, state: EntryState, reason: Option<String>, at: Timestamp) -> Self {
        Self { state, reason, ended_at: Some(at), partial_runs: Vec::new(), ..self }
    }

    /// Describes the entry's conflict or failed run, for people.
    pub fn trouble(&self) -> Option<String> {
        match (&self.conflict, &self.red) {
            (Some(Conflict { entry, files }), _) if *entry == self.id => {
                Some(format!("It has conflicts in {}.", listed(files)))
            }
            (Some(Conflict { entry, files }), _) => {
                Some(format!("{entry}, which it depends on, has conflicts in {}.", listed(files)))
            }
            (None, Some(Red { cause, tests: Some(tests), .. })) => {
                Some(format!("{cause} Failed: {}.", listed(tests)))
            }
            (None, red) => red.as_ref().map(|red| red.cause.clone()),
        }
    }

    /// The ids of the entries in the entry's last run.
    pub fn changes(&self) -> impl Iterator<Item = &String> {
        self.tested_on.iter().chain([&self.id])
    }

    /// A partial run says nothing about the new base unless it included what has landed. Entries
    /// that this one was not tested on are in other lanes, and do not matter.
    pub(super) fn rebase_partial_runs(&mut self, landed: &[String]) {
        let own: Vec<&String> = landed.iter().filter(|id| self.tested_on.contains(id)).collect();
        self.partial_runs.retain(|run| own.iter().all(|id| run.changes.contains(id)));
        for run in &mut self.partial_runs {
            run.changes.retain(|id| !landed.contains(id));
        }
    }

    /// Makes the entry pending, and drops its run and its conflict.
    pub(super) fn requeue(&mut self) {
        (self.state, self.run, self.conflict) = (EntryState::Pending, None, None);
    }

    /// Like `requeue`, but also forgets the results of earlier runs.
    pub(super) fn reset(&mut self) {
        self.requeue();
        (self.red, self.tested_on) = (None, Vec::new());
        (self.carrier, self.red_runs_alone, self.partial_runs) = (None, 0, Vec::new());
    }
}

fn listed<'a>(names: impl IntoIterator<Item = &'a String>) -> String {
    let mut names = names.into_iter().map(String::as_str);
    let shown = names.by_ref().take(NAMES_SHOWN).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
