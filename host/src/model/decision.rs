//! What the gates concluded about a run. A serialised `Decision` is the stored record.

use std::collections::HashSet;
use std::fmt;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{
    Alert, Attempts, CommitId, Counts, Evidence, Limits, Mode, PolicyName, PolicySpec, PullRequest,
    RunId, TestId, Waiver, WaiverList,
};

/// A decision's whole record, from which it can be replayed.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Decision {
    pub id: String,
    pub generation: String,
    pub limits: Limits,
    pub run: RunId,
    pub commit: CommitId,
    #[schemars(with = "String")]
    pub at: Timestamp,
    pub pull_request: PullRequest,
    /// The tips of the local and remote copies of the base branch, at the time of the decision.
    pub base_tips: Vec<CommitId>,
    pub counts: Counts,
    pub outcomes: Vec<PolicyOutcome>,
    /// Notes from flakegate itself, such as how to fill an empty history.
    pub notes: Vec<String>,
    /// Where the tests are that the policies' findings name without a location.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub locations: Vec<TestLocation>,
    /// Who owns the tests that the findings name, by CODEOWNERS.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub owners: Vec<TestOwners>,
    /// The tests that `flakegate run` ran again. `check` has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub attempts: Option<Attempts>,
}

impl Decision {
    /// The location that the policy gave, or else that of the finding's test.
    pub fn location_of<'a>(&'a self, finding: &'a Finding) -> Option<&'a Location> {
        let test = finding.test.as_ref();
        let of_test = || self.locations.iter().find(|known| Some(&known.test) == test);
        finding.location.as_ref().or_else(|| Some(&of_test()?.location))
    }

    pub fn owners_of(&self, finding: &Finding) -> &[String] {
        let own = self.owners.iter().find(|known| Some(&known.test) == finding.test.as_ref());
        own.map_or(&[], |known| &known.owners)
    }

    pub fn verdict(&self) -> Verdict {
        Verdict::of(&self.outcomes)
    }

    /// The outcomes of all policies except shadow policies.
    pub fn shown(&self) -> impl Iterator<Item = &PolicyOutcome> {
        self.outcomes.iter().filter(|outcome| outcome.policy.mode != Mode::Shadow)
    }

    /// Where a shadow policy failed, or blocks different things than the live policy does.
    pub fn disagreements(&self) -> Vec<Disagreement> {
        let shadows = self.outcomes.iter().filter(|outcome| outcome.policy.mode == Mode::Shadow);
        shadows.filter_map(|shadow| self.disagreement(shadow)).collect()
    }

    fn disagreement(&self, shadow: &PolicyOutcome) -> Option<Disagreement> {
        let is_live =
            |live: &&PolicyOutcome| Some(&live.policy.name) == shadow.policy.shadows.as_ref();
        let live = self.outcomes.iter().find(is_live).map(|live| &live.assessment);
        let none = Assessment::default();
        let mut disagreement = Disagreement {
            shadow: shadow.policy.name.clone(),
            live: shadow.policy.shadows.clone(),
            only_shadow_blocks: shadow.assessment.blocking_beyond(live.unwrap_or(&none)),
            only_live_blocks: live.unwrap_or(&none).blocking_beyond(&shadow.assessment),
            error: shadow.error.clone(),
        };
        if let Some(waivers) = &shadow.assessment.waivers {
            for (gate, finding) in PolicyOutcome::raised(&self.outcomes) {
                let is_lifted_by_live = finding
                    .waiver
                    .as_ref()
                    .is_some_and(|waiver| Some(&waiver.policy) == shadow.policy.shadows.as_ref());
                match waivers.reason_for(gate, finding) {
                    Some(_) if finding.blocks() => {
                        disagreement.only_live_blocks.push(finding.clone());
                    }
                    None if is_lifted_by_live => {
                        disagreement.only_shadow_blocks.push(finding.clone());
                    }
                    _ => {}
                }
            }
        }
        let agree =
            disagreement.only_shadow_blocks.is_empty() && disagreement.only_live_blocks.is_empty();
        (!agree || shadow.error.is_some()).then_some(disagreement)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Verdict {
    Pass,
    Block,
}

impl Verdict {
    pub fn of<'a>(outcomes: impl IntoIterator<Item = &'a PolicyOutcome>) -> Self {
        let blocks = |outcome: &PolicyOutcome| {
            outcome.policy.mode == Mode::Enforce && outcome.assessment.blocking().next().is_some()
        };
        if outcomes.into_iter().any(blocks) { Self::Block } else { Self::Pass }
    }
}

/// One policy's part in a decision or a round.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct PolicyOutcome<T = Assessment> {
    pub policy: PolicySpec,
    /// Empty if the policy failed.
    pub assessment: T,
    /// Why the policy failed. If an enforcing policy fails, no record is stored at all.
    pub error: Option<String>,
    /// The state that the policy saved.
    pub state: Option<String>,
    pub log: Vec<String>,
    pub exchanges: Vec<Exchange>,
    pub duration_us: u64,
}

impl PolicyOutcome {
    /// The evidence that gates act on.
    pub fn enforced_evidence(outcomes: &[Self]) -> Vec<Evidence> {
        let enforcing = outcomes.iter().filter(|outcome| outcome.policy.mode == Mode::Enforce);
        enforcing.flat_map(|outcome| &outcome.assessment.evidence).cloned().collect()
    }
}

/// A question that a policy asked, and the host's answer.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Exchange {
    pub function: String,
    #[schemars(with = "serde_json::Value")]
    pub arguments: Box<RawValue>,
    #[schemars(with = "serde_json::Value")]
    pub answer: Box<RawValue>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Assessment {
    pub findings: Vec<Finding>,
    pub notes: Vec<String>,
    /// The policy's part of the pull request comment, in Markdown.
    pub section: String,
    pub alerts: Vec<Alert>,
    /// Only a planner has evidence, and it has nothing else.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub evidence: Vec<Evidence>,
    /// Set only for a waiver policy.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub waivers: Option<WaiverList>,
}

impl Assessment {
    /// Leaves out the findings that were lifted.
    pub fn blocking(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(|finding| finding.blocks())
    }

    /// Each finding, with the job whose next run replaces it. An alert's finding has no such job.
    pub fn findings_by_job(&self) -> impl Iterator<Item = (&Finding, Option<&str>)> {
        let alerted: HashSet<&TestId> = self.alerts.iter().map(|alert| &alert.test).collect();
        self.findings.iter().map(move |finding| {
            let is_alert = finding.test.as_ref().is_some_and(|test| alerted.contains(test));
            (finding, finding.job.as_deref().filter(|_| !is_alert))
        })
    }

    /// What this blocks and `other` does not, by subject. A planner blocks the tests that it blames
    /// the change for.
    pub fn blocking_beyond(&self, other: &Self) -> Vec<Finding> {
        let blocked: HashSet<String> =
            other.objections().map(|finding| finding.subject()).collect();
        self.objections().filter(|finding| !blocked.contains(&finding.subject())).collect()
    }

    fn objections(&self) -> impl Iterator<Item = Finding> {
        let blamed = self.evidence.iter().filter(|evidence| evidence.judgement.blames_the_change());
        self.blocking().cloned().chain(blamed.map(|evidence| Finding {
            kind: evidence.judgement.to_string(),
            blocking: true,
            test: Some(evidence.test.clone()),
            job: None,
            location: None,
            message: evidence.summary.clone(),
            advice: None,
            waiver: None,
        }))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Finding {
    pub kind: String,
    pub blocking: bool,
    pub test: Option<TestId>,
    pub job: Option<String>,
    pub location: Option<Location>,
    pub message: String,
    pub advice: Option<String>,
    /// Set if a waiver policy has lifted the finding. It then does not block.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub waiver: Option<Waiver>,
}

impl Finding {
    pub fn blocks(&self) -> bool {
        self.blocking && self.waiver.is_none()
    }

    /// Whether both say the same about the same thing.
    pub fn is_like(&self, other: &Self) -> bool {
        let Self { kind, test, job, location, message, .. } = self;
        (test, kind, job, location, message)
            == (&other.test, &other.kind, &other.job, &other.location, &other.message)
    }

    /// The most specific thing that the finding is about.
    pub fn subject(&self) -> String {
        let test = self.test.as_ref().map(ToString::to_string);
        let location = || self.location.as_ref().map(ToString::to_string);
        let job = || self.job.as_ref().map(|job| format!("job {job}"));
        test.or_else(location).or_else(job).unwrap_or_else(|| "the run".to_owned())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Location {
    pub path: String,
    pub line: u32,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct TestLocation {
    pub test: TestId,
    pub location: Location,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct TestOwners {
    pub test: TestId,
    pub owners: Vec<String>,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.path, self.line)
    }
}

/// How a shadow policy differed from the live policy in one decision.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Disagreement {
    pub shadow: PolicyName,
    /// Null if the shadow policy is a new rule. Each of its blocking findings is then a difference.
    pub live: Option<PolicyName>,
    pub only_shadow_blocks: Vec<Finding>,
    pub only_live_blocks: Vec<Finding>,
    /// Why the shadow policy could not decide.
    pub error: Option<String>,
}
