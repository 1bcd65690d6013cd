//! What the gate concluded about a run. Serialised whole, it is the decision's record.

use jiff::Timestamp;
use serde::Serialize;
use serde_json::value::RawValue;

use super::{CommitId, Counts, Digest, Mode, PolicyName, PullRequest, RunId, TestId};

#[derive(Debug, Serialize)]
pub struct Decision {
    pub id: String,
    pub run: RunId,
    pub commit: CommitId,
    pub at: Timestamp,
    pub pull_request: PullRequest,
    pub counts: Counts,
    pub outcomes: Vec<PolicyOutcome>,
    /// What the host has to say, such as how to fill an empty history.
    pub notes: Vec<String>,
}

impl Decision {
    pub fn verdict(&self) -> Verdict {
        let blocks = self.findings().any(|(outcome, finding)| outcome.blocks_on(finding));
        if blocks { Verdict::Block } else { Verdict::Pass }
    }

    /// The outcomes that users get to see.
    pub fn shown(&self) -> impl Iterator<Item = &PolicyOutcome> {
        self.outcomes.iter().filter(|outcome| outcome.mode != Mode::Shadow)
    }

    /// The findings of [`shown`](Self::shown) outcomes.
    pub fn findings(&self) -> impl Iterator<Item = (&PolicyOutcome, &Finding)> {
        self.shown().flat_map(|outcome| {
            outcome.assessment.findings.iter().map(move |finding| (outcome, finding))
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Verdict {
    Pass,
    Block,
}

/// One policy's part in a decision.
#[derive(Debug, Serialize)]
pub struct PolicyOutcome {
    pub name: PolicyName,
    pub digest: Digest,
    pub mode: Mode,
    pub settings: serde_json::Value,
    /// Empty if the policy failed.
    pub assessment: Assessment,
    /// Why it failed. An enforcing policy's failure leaves no decision at all.
    pub error: Option<String>,
    /// The document that it saved.
    pub state: Option<String>,
    pub log: Vec<String>,
    pub exchanges: Vec<Exchange>,
}

impl PolicyOutcome {
    /// Whether one of this outcome's findings blocks, given the policy's mode.
    pub fn blocks_on(&self, finding: &Finding) -> bool {
        finding.blocking && self.mode == Mode::Enforce
    }
}

/// A question that a policy asked, and the host's answer.
#[derive(Debug, Serialize)]
pub struct Exchange {
    pub function: &'static str,
    pub arguments: Box<RawValue>,
    pub answer: Box<RawValue>,
}

#[derive(Debug, Default, Serialize)]
pub struct Assessment {
    pub findings: Vec<Finding>,
    pub notes: Vec<String>,
    /// Markdown.
    pub section: String,
}

#[derive(Debug, Serialize)]
pub struct Finding {
    pub kind: String,
    pub blocking: bool,
    pub test: Option<TestId>,
    pub job: Option<String>,
    pub location: Option<Location>,
    pub message: String,
    pub advice: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Location {
    pub path: String,
    pub line: u32,
}
