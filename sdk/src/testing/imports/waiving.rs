//! The imports of waiver policies.

pub mod waivers {
    use super::super::ask;
    use crate::waivers::RaisedFinding;

    pub fn findings() -> Vec<RaisedFinding> {
        ask(|host| host.waivers.findings.clone())
    }
}

pub mod quarantine {
    use super::super::ask;
    pub use super::super::ci::time;
    use super::super::watch;
    use crate::TestId;
    use crate::quarantine::{Entry, TrackedJob};

    pub fn entries() -> Vec<Entry> {
        ask(|host| host.waivers.entries.clone())
    }

    pub fn tracked_jobs() -> Vec<TrackedJob> {
        watch::jobs().into_iter().map(|job| TrackedJob { branch: watch::branch(), job }).collect()
    }

    pub fn owners_of(tests: &[TestId], _branch: &str) -> Vec<Vec<String>> {
        ask(|host| {
            tests.iter().map(|test| host.owners.get(test).cloned().unwrap_or_default()).collect()
        })
    }
}
