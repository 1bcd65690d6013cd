//! Lifts the findings of gates. Every waiver policy needs the `waivers` grant.

use crate::Assessment;
pub use crate::bindings::flakegate::policy::waivers::{Exemption, Lift, RaisedFinding, WaiverList};
use crate::host::waivers as host;

impl RaisedFinding {
    /// Makes this finding stop blocking. It stays visible, with the reason.
    pub fn lift(&self, reason: impl Into<String>) -> Lift {
        Lift { id: self.id, reason: reason.into() }
    }
}

impl Default for WaiverList {
    fn default() -> Self {
        Self::from_iter([])
    }
}

impl FromIterator<Lift> for WaiverList {
    fn from_iter<I: IntoIterator<Item = Lift>>(lifts: I) -> Self {
        Self {
            lifts: lifts.into_iter().collect(),
            exemptions: Vec::new(),
            assessment: Assessment::default(),
        }
    }
}

/// The blocking findings of the gates that are not in shadow mode.
///
/// The host first calls a waiver policy before any gate, to learn its exemptions, and this list is
/// then empty. If the policy asks for the list, the host calls it again after the gates.
pub fn findings() -> Vec<RaisedFinding> {
    host::findings()
}
