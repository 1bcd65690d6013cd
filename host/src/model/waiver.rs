//! Waivers: one policy lifts the findings of others. See `waivers` in the WIT.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Finding, Mode, PolicyName, PolicyOutcome, PolicySpec, TestId};

/// What a waiver policy concluded about a run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct WaiverList {
    pub lifts: Vec<Lift>,
    pub exemptions: Vec<Exemption>,
}

/// Lifts one finding of the gate `policy`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Lift {
    pub policy: PolicyName,
    pub finding: Finding,
    pub reason: String,
}

/// Lifts every finding about a test.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Exemption {
    /// A test's id, or its key.
    pub test: String,
    pub reason: String,
}

/// Who lifted a finding, and why.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Waiver {
    pub policy: PolicyName,
    pub reason: String,
}

impl WaiverList {
    pub fn exemption_of(&self, test: &TestId) -> Option<&Exemption> {
        let names = test.names();
        self.exemptions.iter().find(|exemption| names.contains(&exemption.test))
    }

    /// Why this list lifts a finding of `gate`, if it does. A lift also covers the gate's shadows, so
    /// that they are compared fairly.
    pub fn reason_for(&self, gate: &PolicySpec, finding: &Finding) -> Option<&str> {
        let live =
            gate.shadows.as_ref().filter(|_| gate.mode == Mode::Shadow).unwrap_or(&gate.name);
        let lift =
            self.lifts.iter().find(|lift| lift.policy == *live && lift.finding.is_like(finding));
        let exemption = || Some(&self.exemption_of(finding.test.as_ref()?)?.reason);
        lift.map(|lift| &lift.reason).or_else(exemption).map(String::as_str)
    }
}

impl PolicyOutcome {
    /// Marks the findings that the enforcing waiver policies lift, and no others.
    pub fn apply_waivers(outcomes: &mut [Self]) {
        let (waivers, gates): (Vec<_>, Vec<_>) =
            outcomes.iter_mut().partition(|outcome| outcome.assessment.waivers.is_some());
        for Self { policy: gate, assessment, .. } in gates {
            for finding in assessment.findings.iter_mut().filter(|finding| finding.blocking) {
                let mut enforcing =
                    waivers.iter().filter(|outcome| outcome.policy.mode == Mode::Enforce);
                finding.waiver = enforcing.find_map(|Self { policy, assessment, .. }| {
                    let reason = assessment.waivers.as_ref()?.reason_for(gate, finding)?;
                    Some(Waiver { policy: policy.name.clone(), reason: reason.to_owned() })
                });
            }
        }
    }

    /// The findings that a waiver policy may lift, whether or not one has.
    pub fn raised<'a>(
        outcomes: impl IntoIterator<Item = &'a Self>,
    ) -> impl Iterator<Item = (&'a PolicySpec, &'a Finding)> {
        let is_shown_gate = |outcome: &&Self| {
            outcome.assessment.waivers.is_none() && outcome.policy.mode != Mode::Shadow
        };
        outcomes.into_iter().filter(is_shown_gate).flat_map(
            |Self { policy, assessment, .. }| {
                assessment
                    .findings
                    .iter()
                    .filter(|finding| finding.blocking)
                    .map(move |finding| (policy, finding))
            },
        )
    }
}
