//! Picks the failed tests of a red run that are worth repeating, and looks up their history.

use std::collections::BTreeSet;

use crate::model::{BranchName, HistoryQuery, PastResult, Status, Suspects, Tally, TestId};
use crate::store::{Store, StoreError};

const RESULTS_READ: usize = 200;

/// Whether whatever made a run can also make partial runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Repeating {
    Possible,
    Impossible,
}

pub fn suspects(
    store: &Store,
    base: &BranchName,
    failed: BTreeSet<&TestId>,
    explain_the_run: bool,
) -> Result<Option<Suspects>, StoreError> {
    let Some(mut suspects) = Suspects::new(failed.into_iter().cloned(), explain_the_run) else {
        return Ok(None);
    };
    for job in store.jobs_of(base)? {
        let tests: Vec<&TestId> = suspects.tests.iter().map(|suspect| &suspect.test).collect();
        let query = HistoryQuery::whole(job.as_str(), base.as_str());
        let histories = store.test_histories(query, &tests, RESULTS_READ)?;
        for (suspect, history) in suspects.tests.iter_mut().zip(histories) {
            suspect.on_base += flakes(&history);
        }
    }
    Ok(Some(suspects))
}

/// Failures in a row are a breakage and no flakes, so they are not counted at all.
fn flakes(history: &[PastResult]) -> Tally {
    let ran: Vec<Status> = history
        .iter()
        .map(|result| result.status)
        .filter(|status| *status != Status::Skipped)
        .collect();
    let mut tally = Tally::default();
    for streak in ran.chunk_by(|one, next| one.is_failure() && next.is_failure()) {
        if let [status] = streak {
            let attempts = 1 + u32::from(*status == Status::Flaky);
            tally += Tally { attempts, failures: status.is_unreliable().into() };
        }
    }
    tally
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_breakage_does_not_make_a_test_a_known_flake() {
        use Status::{Failed, Flaky, Passed, Skipped};
        let history = [Passed, Failed, Skipped, Failed, Passed, Failed, Flaky];
        let tally = flakes(&history.map(|status| PastResult::new(status, false)));
        assert_eq!(tally, Tally { attempts: 5, failures: 2 });
    }
}
