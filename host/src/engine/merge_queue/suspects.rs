//! Picks the failed tests of a red run that are worth repeating, and looks up their history.

use std::collections::BTreeSet;

use super::{MergeQueue, QueueError};
use crate::code::git::{GitError, GitRepository};
use crate::code::source::Codebase;
use crate::model::{
    CommitId, HistoryQuery, PastResult, Run, Status, Suspects, Tally, TestId, TouchedTest,
};

const RESULTS_READ: usize = 200;

/// Whether whatever made a run can also make partial runs.
#[derive(Clone, Copy)]
pub enum Repeating<'a> {
    PossibleIn(&'a GitRepository),
    Impossible,
}

impl MergeQueue<'_> {
    /// `failed` are the tests that failed in `run` and are not exempt.
    pub(super) fn suspects(
        self,
        git: &GitRepository,
        run: &Run,
        failed: BTreeSet<&TestId>,
    ) -> Result<Option<Suspects>, QueueError> {
        let is_explained = run.jobs.values().all(|job| job.problems().is_empty());
        let Some(mut suspects) = Suspects::new(failed.into_iter().cloned(), is_explained) else {
            return Ok(None);
        };
        let ids: Vec<TestId> = suspects.tests.iter().map(|suspect| suspect.test.clone()).collect();
        for job in self.store.jobs_of(self.base)? {
            let query = HistoryQuery::whole(job.as_str(), self.base.as_str());
            let histories =
                self.store.test_histories(query, &Vec::from_iter(&ids), RESULTS_READ)?;
            for (suspect, history) in suspects.tests.iter_mut().zip(histories) {
                suspect.on_base += flakes(&history);
            }
        }
        // If git cannot tell, no test counts as touched, and none is blamed for being new.
        let tip = self.store.queue(self.base)?.0.tip;
        let touched = tip.and_then(|tip| touched(git, &tip, run, &ids).ok()).unwrap_or_default();
        for suspect in &mut suspects.tests {
            suspect.is_touched = touched.iter().any(|touched| touched.test == suspect.test);
        }
        Ok(Some(suspects))
    }
}

fn touched(
    git: &GitRepository,
    base: &CommitId,
    run: &Run,
    tests: &[TestId],
) -> Result<Vec<TouchedTest>, GitError> {
    let code = |commit: &CommitId| git.snapshot(commit.as_str()).map(Codebase::new);
    let changed = git.changed_files(base.as_str(), run.commit.as_str())?;
    let results =
        run.results().map(|(_, result)| result).filter(|result| tests.contains(&result.test));
    code(&run.commit)?.touched_tests(&code(base)?, &changed, results)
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
