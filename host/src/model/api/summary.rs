//! A decision as users see it.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{
    BranchName, CommitId, Counts, Decision, Digest, Disagreement, Finding, Location, Mode,
    PolicyName, PolicyOutcome, PolicySpec, RunId, TestId, Verdict,
};

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Ruling")]
pub struct DecisionSummary {
    pub id: String,
    pub verdict: Verdict,
    /// The id of the generation (the set of policies) that decided.
    pub generation: String,
    pub pr: Option<u64>,
    pub base: BranchName,
    pub head_ref: Option<BranchName>,
    pub run: RunId,
    pub commit: CommitId,
    #[schemars(with = "String")]
    pub at: Timestamp,
    pub counts: Counts,
    pub policies: Vec<PolicySummary>,
    /// The findings of all policies except shadow policies.
    pub findings: Vec<FindingSummary>,
    pub disagreements: Vec<Disagreement>,
    pub notes: Vec<String>,
    /// Whether the server posts the decision to GitHub, so that the caller does not have to.
    pub published: bool,
    /// The pull request's page, if the server has a public URL.
    pub url: Option<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "RuledPolicy")]
pub struct PolicySummary {
    pub name: PolicyName,
    pub digest: Digest,
    pub mode: Mode,
    /// Why the policy could not decide. Only set for a policy that is not in enforce mode.
    pub error: Option<String>,
    pub notes: Vec<String>,
    /// The policy's part of the pull request comment, in Markdown.
    pub section: String,
    pub saved_state: bool,
    pub log: Vec<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "RuledFinding")]
pub struct FindingSummary {
    pub policy: PolicyName,
    pub kind: String,
    /// Whether the finding blocks the pull request.
    pub blocking: bool,
    /// Whether the finding would block if its policy were in enforce mode.
    pub would_block: bool,
    pub test: Option<String>,
    /// The same test as `test`, split into class and name.
    pub test_id: Option<TestId>,
    pub job: Option<String>,
    pub location: Option<Location>,
    pub message: String,
    pub advice: Option<String>,
}

impl DecisionSummary {
    /// All policies except shadow policies.
    pub fn shown(&self) -> impl Iterator<Item = &PolicySummary> {
        self.policies.iter().filter(|policy| policy.mode != Mode::Shadow)
    }
}

impl From<&Decision> for DecisionSummary {
    fn from(decision: &Decision) -> Self {
        let findings = decision.shown().flat_map(|PolicyOutcome { policy, assessment, .. }| {
            assessment.findings.iter().map(|finding| FindingSummary::new(decision, policy, finding))
        });
        Self {
            id: decision.id.clone(),
            verdict: decision.verdict(),
            generation: decision.generation.clone(),
            pr: decision.pull_request.subject.number(),
            base: decision.pull_request.base.clone(),
            head_ref: decision.pull_request.head_ref.clone(),
            run: decision.run.clone(),
            commit: decision.commit.clone(),
            at: decision.at,
            counts: decision.counts,
            policies: decision.outcomes.iter().map(Into::into).collect(),
            findings: findings.collect(),
            disagreements: decision.disagreements(),
            notes: decision.notes.clone(),
            published: false,
            url: None,
        }
    }
}

impl From<&PolicyOutcome> for PolicySummary {
    fn from(PolicyOutcome { policy, assessment, error, state, log, .. }: &PolicyOutcome) -> Self {
        Self {
            name: policy.name.clone(),
            digest: policy.digest,
            mode: policy.mode,
            error: error.clone(),
            notes: assessment.notes.clone(),
            section: assessment.section.clone(),
            saved_state: state.is_some(),
            log: log.clone(),
        }
    }
}

impl FindingSummary {
    /// Whether pages and visas list a non-blocking finding among the new tests. The suffix of
    /// `kind` is part of the contract with policies: see `kind` in `wit/findings.wit`.
    pub fn is_new_test(&self) -> bool {
        self.kind.ends_with("new_test")
    }

    pub fn new(decision: &Decision, policy: &PolicySpec, finding: &Finding) -> Self {
        let (location, finding) = (decision.location_of(finding).cloned(), finding.clone());
        Self {
            policy: policy.name.clone(),
            kind: finding.kind,
            blocking: finding.blocking && policy.mode == Mode::Enforce,
            would_block: finding.blocking,
            test: finding.test.as_ref().map(ToString::to_string),
            test_id: finding.test,
            job: finding.job,
            location,
            message: finding.message,
            advice: finding.advice,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_contract_names_the_ending_that_marks_a_new_test() {
        let finding = |kind| -> FindingSummary {
            let fields = serde_json::json!({ "policy": "own", "kind": kind, "blocking": false, "would_block": false, "message": "" });
            serde_json::from_value(fields).unwrap()
        };
        assert_eq!(
            ["new_test", "own_new_test", "new_test_failed"].map(|kind| finding(kind).is_new_test()),
            [true, true, false]
        );
        assert!(include_str!("../../../../wit/findings.wit").contains("`new_test`"));
    }
}
