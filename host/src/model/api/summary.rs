//! A decision as users see it.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{
    Attempts, BranchName, CommitId, Counts, Decision, Digest, Disagreement, Evidence, Finding,
    Judgement, Location, Mode, PolicyName, PolicyOutcome, PolicySpec, RunId, Tally, TestId,
    Verdict, Waiver,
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
    /// What `flakegate run` learned by running tests again.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub evidence: Vec<EvidenceSummary>,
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
    /// Who lifted the finding, and why. A lifted finding does not block.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub waiver: Option<Waiver>,
    /// The test's owners, by CODEOWNERS.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub owners: Vec<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct EvidenceSummary {
    pub test: String,
    /// The same test as `test`, split into class and name.
    pub test_id: TestId,
    pub judgement: Judgement,
    /// Such as "fails 14 of 40 here, 0 of 40 on main".
    pub summary: String,
    /// The attempts on the code that the run tested.
    pub here: Tally,
    /// The attempts on the commit that the test was compared with.
    pub there: Tally,
    /// A shell command that repeats the test's failure.
    pub command: Option<String>,
}

impl EvidenceSummary {
    /// What blames the change comes first.
    pub fn list<'a>(
        evidence: impl IntoIterator<Item = &'a Evidence>,
        attempts: Option<&Attempts>,
    ) -> Vec<Self> {
        let summary = |Evidence { test, judgement, summary, here, there }: Evidence| Self {
            command: attempts.and_then(|attempts| attempts.command_for(&test)).map(str::to_owned),
            test: test.to_string(),
            test_id: test,
            judgement,
            summary,
            here,
            there,
        };
        let mut list: Vec<Self> = evidence.into_iter().cloned().map(summary).collect();
        list.sort_by_key(|own| {
            (!own.judgement.blames_the_change(), own.judgement == Judgement::Stable)
        });
        list
    }

    /// The evidence of all planners except those in shadow mode.
    pub fn of(decision: &Decision) -> Vec<Self> {
        let evidence = decision.shown().flat_map(|outcome| &outcome.assessment.evidence);
        Self::list(evidence, decision.attempts.as_ref())
    }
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
            evidence: EvidenceSummary::of(decision),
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
        let owners = decision.owners_of(finding).to_vec();
        let would_block = finding.blocks();
        let (location, finding) = (decision.location_of(finding).cloned(), finding.clone());
        Self {
            policy: policy.name.clone(),
            kind: finding.kind,
            blocking: would_block && policy.mode == Mode::Enforce,
            would_block,
            test: finding.test.as_ref().map(ToString::to_string),
            test_id: finding.test,
            job: finding.job,
            location,
            message: finding.message,
            advice: finding.advice,
            waiver: finding.waiver,
            owners,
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
