//! A pull request's status, summed over all decisions about its latest commit. Jobs that report
//! separately each get their own decision, so the last decision alone would miss failures.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{CommitId, Decision, Finding, JobName, Mode, PullRequest};

/// This is a stored format.
#[derive(Debug, Serialize, Deserialize)]
pub struct Standing {
    pub pull_request: PullRequest,
    pub commit: CommitId,
    pub at: Timestamp,
    /// The latest decision's findings that belong to no single job.
    pub general: FindingTally,
    pub jobs: BTreeMap<JobName, FindingTally>,
}

/// A summary of some of a decision's findings.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FindingTally {
    pub decision: String,
    pub findings: usize,
    pub blocking: usize,
    pub first_blocking: Option<Finding>,
}

impl Standing {
    /// The standing after `decision`, which judged `jobs`. `before` must be [about](Self::is_about)
    /// the same commit and base.
    pub fn after<'a>(
        before: Option<Self>,
        decision: &Decision,
        jobs: impl IntoIterator<Item = &'a JobName>,
    ) -> Self {
        let Decision { id, commit, at, pull_request, .. } = decision;
        let mut general = FindingTally { decision: id.clone(), ..FindingTally::default() };
        let mut own: BTreeMap<_, _> =
            jobs.into_iter().map(|job| (job.clone(), general.clone())).collect();
        for outcome in decision.shown() {
            for (finding, job) in outcome.assessment.findings_by_job() {
                let tally = job.and_then(|job| own.get_mut(job)).unwrap_or(&mut general);
                tally.findings += 1;
                if finding.blocks() && outcome.policy.mode == Mode::Enforce {
                    tally.blocking += 1;
                    tally.first_blocking.get_or_insert_with(|| finding.clone());
                }
            }
        }
        let mut jobs = before.map(|before| before.jobs).unwrap_or_default();
        jobs.append(&mut own);
        let pull_request = PullRequest { runs: Vec::new(), ..pull_request.clone() };
        Self { pull_request, commit: commit.clone(), at: *at, general, jobs }
    }

    /// Whether the decision judged the same commit against the same base.
    pub fn is_about(&self, decision: &Decision) -> bool {
        self.commit == decision.commit && self.pull_request.base == decision.pull_request.base
    }

    pub fn tallies(&self) -> impl Iterator<Item = &FindingTally> {
        [&self.general].into_iter().chain(self.jobs.values())
    }

    pub fn blocking(&self) -> usize {
        self.tallies().map(|tally| tally.blocking).sum()
    }

    pub fn first_blocking(&self) -> Option<&Finding> {
        self.tallies().find_map(|tally| tally.first_blocking.as_ref())
    }
}
