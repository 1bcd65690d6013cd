//! The interfaces `waivers` and `quarantine`.

use wasmtime::Result;

use super::bindings::quarantine::{self, Entry, TicketChange, TrackedJob};
use super::bindings::types::TestId;
use super::bindings::waivers::{self, RaisedFinding};
use super::{Call, HostError, PolicyInput, shorten};
use crate::code::owners::Owners;
use crate::model::{self, Assessment, BranchName, Finding, PolicyName, QuarantineEntry};

/// What a waiver policy is told about a run.
#[derive(Clone, Default)]
pub struct WaiverInput {
    pub entries: Vec<QuarantineEntry>,
    pub findings: Vec<(PolicyName, Finding)>,
}

/// The name under which `waivers.findings` is recorded.
pub const FINDINGS: &str = "waivers.findings";

impl waivers::Host for Call {
    fn findings(&mut self) -> Result<Vec<RaisedFinding>> {
        self.raised = self.answer(FINDINGS, (), |sources, ()| {
            let input =
                sources.waiver_input.as_ref().ok_or(HostError::OtherKind("waiver policy"))?;
            let raised = |(id, (policy, finding)): (u32, &(PolicyName, Finding))| RaisedFinding {
                id,
                policy: policy.to_string(),
                finding: finding.clone().into(),
            };
            Ok((0..).zip(&input.findings).map(raised).collect())
        })?;
        Ok(self.raised.clone())
    }
}

impl quarantine::Host for Call {
    fn entries(&mut self) -> Result<Vec<Entry>> {
        self.answer("quarantine.entries", (), |sources, ()| {
            let entries = match (&sources.question.input, &sources.waiver_input) {
                (PolicyInput::Review(review), _) => &review.entries,
                (_, Some(input)) => &input.entries,
                _ => return Err(HostError::OtherKind("waiver policy")),
            };
            let convert = |QuarantineEntry { test, owner, reason, until, automatic }| Entry {
                test,
                owner,
                reason,
                until: until.to_string(),
                is_automatic: automatic,
            };
            Ok(entries.iter().cloned().map(convert).collect())
        })
    }

    fn tracked_jobs(&mut self) -> Result<Vec<TrackedJob>> {
        self.answer("quarantine.tracked-jobs", (), |sources, ()| {
            let PolicyInput::Review(review) = &sources.question.input else {
                return Err(HostError::OtherKind("review"));
            };
            Ok(review
                .jobs
                .iter()
                .map(|(branch, job)| TrackedJob {
                    branch: branch.to_string(),
                    job: job.to_string(),
                })
                .collect())
        })
    }

    fn owners_of(&mut self, tests: Vec<TestId>, branch: String) -> Result<Vec<Vec<String>>> {
        let deadline = self.deadline;
        self.answer("quarantine.owners-of", (tests, branch), |sources, (tests, branch)| {
            let owners = Owners::read(
                &sources.question.resources.repository,
                &BranchName::new(branch),
                None,
            );
            let of = |test: TestId| {
                deadline.remaining().map(|_| {
                    owners.as_ref().map(|owners| owners.of(&test.into(), None)).unwrap_or_default()
                })
            };
            tests.into_iter().map(of).collect()
        })
    }

    fn time(&mut self) -> Result<i64> {
        self.now("quarantine.time")
    }
}

impl waivers::WaiverList {
    /// `raised` are the findings that the policy was given.
    pub fn resolve(self, raised: &[RaisedFinding]) -> Result<Assessment, String> {
        let explained = |reason: String| {
            Some(shorten(&reason))
                .filter(|reason| !reason.trim().is_empty())
                .ok_or("a waiver has no reason")
        };
        let mut list = model::WaiverList::default();
        for waivers::Lift { id, reason } in self.lifts {
            let RaisedFinding { policy, finding, .. } = raised
                .get(id as usize)
                .cloned()
                .ok_or_else(|| format!("there is no finding {id} to lift"))?;
            list.lifts.push(model::Lift {
                policy: PolicyName::new(policy),
                finding: finding.into(),
                reason: explained(reason)?,
            });
        }
        for waivers::Exemption { test, reason } in self.exemptions {
            list.exemptions.push(model::Exemption { test, reason: explained(reason)? });
        }
        Ok(Assessment { waivers: Some(list), ..self.assessment.into() })
    }
}

impl TryFrom<quarantine::Review> for model::Review {
    type Error = String;

    fn try_from(
        quarantine::Review { additions, releases, notices }: quarantine::Review,
    ) -> Result<Self, String> {
        let entry = |Entry { test, owner, reason, until, .. }| {
            let until = until.parse().map_err(|_| "an entry's last day is no date".to_owned())?;
            let entry = QuarantineEntry { test, owner, reason, until, automatic: true };
            entry.fault().map_or(Ok(entry), |fault| Err(fault.to_owned()))
        };
        let notice = |quarantine::Notice { test, owner, kind, message, ticket }| {
            let ticket = match ticket {
                TicketChange::Keep => None,
                TicketChange::Open => Some(model::TicketChange::Open),
                TicketChange::Close => Some(model::TicketChange::Close),
            };
            model::Notice { test, owner, kind, message: shorten(&message), ticket }
        };
        Ok(Self {
            additions: additions.into_iter().map(entry).collect::<Result<_, _>>()?,
            releases,
            notices: notices.into_iter().map(notice).collect(),
        })
    }
}
