//! Findings, exemptions and quarantine entries, for unit tests.

use super::FakeHost;
use crate::quarantine::Entry;
use crate::waivers::RaisedFinding;
use crate::{Finding, TestId};

/// The input of a waiver policy, and what other policies learn of waivers.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FakeWaivers {
    /// The blocking findings of the gates.
    pub findings: Vec<RaisedFinding>,
    /// The stored quarantine entries.
    pub entries: Vec<Entry>,
    /// The tests that a gate or a planner sees as exempt.
    pub exempt_tests: Vec<TestId>,
    /// Whether a gate is told that any of its findings may be lifted.
    pub may_lift_findings: bool,
}

impl FakeHost {
    /// Adds a blocking finding of the gate `policy`, for a waiver policy to lift.
    pub fn with_finding(mut self, policy: &str, finding: Finding) -> Self {
        let id = self.waivers.findings.last().map_or(0, |last| last.id + 1);
        self.waivers.findings.push(RaisedFinding { id, policy: policy.to_owned(), finding });
        self
    }
}
