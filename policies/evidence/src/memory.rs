//! What earlier runs of the pull request found. This is the stored state: a new field needs a default.

use flakegate_sdk::attempts::Scope;
use flakegate_sdk::ci::{self, Run};
use flakegate_sdk::evidence::Judgement;
use flakegate_sdk::{Result, TestId, TestResult, state};
use serde::{Deserialize, Serialize};

use crate::examination::Examination;
use crate::step::Step;

/// The state may have to fit in a pull request's comment.
const MAX_ENTRIES: usize = 50;
/// After this many runs without a failure, the proof of a fix is given up.
const MAX_PROOF_RUNS: u32 = 3;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Memory {
    tests: Vec<Entry>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    test: TestId,
    job: String,
    pub judgement: Judgement,
    pub summary: String,
    /// The commit that was judged, and its merge base.
    pub commit: String,
    pub base: Option<String>,
    /// The narrowest scope in which the test failed.
    pub scope: Scope,

    proof_runs: u32,
}

impl Entry {
    pub fn awaits_fix(&self) -> bool {
        self.judgement == Judgement::NewFlake
    }

    fn is_about(&self, result: &TestResult) -> bool {
        self.test == result.test && ci::parent_job(&self.job) == ci::parent_job(&result.job)
    }
}

impl Memory {
    /// Uncommitted code belongs to no commit, so its run neither reads nor writes the memory.
    pub fn load(run: &Run) -> Result<Self> {
        Ok(if run.has_uncommitted_changes { None } else { state::load()? }.unwrap_or_default())
    }

    pub fn tests(&self) -> impl Iterator<Item = &TestId> {
        self.tests.iter().map(|entry| &entry.test)
    }

    pub fn entry(&self, result: &TestResult) -> Option<&Entry> {
        self.tests.iter().find(|entry| entry.is_about(result))
    }

    pub fn update(
        &mut self,
        run: &Run,
        base: Option<&str>,
        steps: &[(&Examination, Step)],
    ) -> Result<()> {
        if run.has_uncommitted_changes || run.jobs.iter().any(|job| job.is_carried_over) {
            return Ok(());
        }
        let before = self.clone();
        self.tests.retain(|entry| entry.awaits_fix() || entry.commit == run.commit);
        for (examination, step) in steps {
            let result = &examination.suspect.result;
            let position = self.tests.iter().position(|entry| entry.is_about(result));
            let known = position.map(|position| self.tests.remove(position));
            let entry = || Entry {
                test: result.test.clone(),
                job: result.job.clone(),
                judgement: step.judgement,
                summary: step.summary.clone(),
                commit: run.commit.clone(),
                base: base.map(str::to_owned),
                scope: step.scope,

                proof_runs: 0,
            };
            self.tests.extend(match (step.judgement, known) {
                (Judgement::Fixed, _) => None,
                (Judgement::Stable, Some(known)) => {
                    let proof_runs = known.proof_runs + 1;
                    (proof_runs < MAX_PROOF_RUNS).then_some(Entry { proof_runs, ..known })
                }
                (Judgement::Stable | Judgement::Undecided, known) => known,
                (Judgement::NewFlake, Some(known))
                    if known.awaits_fix() && known.commit == run.commit =>
                {
                    Some(known)
                }
                (Judgement::NewFlake, _) => Some(entry()),
                (_, Some(known)) if known.awaits_fix() => Some(known),
                // Only a test that ended as a failure looks newly flaky when a re-run of CI passes.
                (_, known) if !result.status.is_failure() => known,
                _ => Some(entry()),
            });
        }
        let (mut open, others): (Vec<_>, Vec<_>) =
            self.tests.drain(..).partition(Entry::awaits_fix);
        open.extend(others);
        open.truncate(MAX_ENTRIES);
        self.tests = open;
        if *self == before { Ok(()) } else { state::save(self) }
    }
}

/// One alert covers all the cases of a test, so its fix must be proven for each case that flaked.
pub fn withhold_partial_fixes(steps: &mut [(&Examination, Step)]) {
    let is_open = |(own, step): &&(&Examination, Step)| {
        step.judgement != Judgement::Fixed
            && own.suspect.earlier.as_ref().is_some_and(Entry::awaits_fix)
    };
    let open: Vec<&TestId> =
        steps.iter().filter(is_open).map(|&(own, _)| &own.suspect.result.key).collect();
    for (own, step) in steps {
        if step.judgement == Judgement::Fixed && open.contains(&&own.suspect.result.key) {
            step.judgement = Judgement::Stable;
        }
    }
}
