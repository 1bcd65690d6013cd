//! What running tests again has shown. A planner gathers it, and gates act on it. Needs no grant.

use std::collections::BTreeMap;
use std::iter::Sum;
use std::ops::Add;

use crate::TestId;
pub use crate::bindings::flakegate::policy::evidence::{Judgement, Tally, TestEvidence};
use crate::host::evidence as host;

impl Tally {
    /// `failures` of `attempts` failed.
    pub const fn new(failures: u32, attempts: u32) -> Self {
        Self { attempts, failures }
    }

    /// How many attempts passed.
    pub const fn passes(self) -> u32 {
        self.attempts.saturating_sub(self.failures)
    }
}

impl Default for Tally {
    fn default() -> Self {
        Self::new(0, 0)
    }
}

impl Add for Tally {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(
            self.failures.saturating_add(other.failures),
            self.attempts.saturating_add(other.attempts),
        )
    }
}

impl Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), Add::add)
    }
}

impl Judgement {
    /// Whether the change is the cause of the test's failures.
    pub fn blames_the_change(self) -> bool {
        matches!(self, Self::Broken | Self::NewFlake)
    }

    /// Whether the test's failures have another cause than the change.
    pub fn excuses_the_change(self) -> bool {
        matches!(self, Self::Flaky | Self::AlreadyBroken)
    }
}

/// The enforcing planner's evidence, by test. It is empty under `flakegate check`. Only a gate may
/// call this.
pub fn gathered() -> BTreeMap<TestId, TestEvidence> {
    let mut by_test = BTreeMap::new();
    for evidence in host::gathered() {
        by_test.insert(evidence.test.clone(), evidence);
    }
    by_test
}
