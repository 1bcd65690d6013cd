//! The `steering` interface, through which a queue policy sees batches, priorities and partial runs.

use wasmtime::Result;

use super::bindings::lineup::Trial;
use super::bindings::steering::{
    self, Batch, Failure, Overtaking, PartialRun, PartialTrial, Priority, Standing, Step, Suspect,
    TestAttempts,
};
use super::{Call, Lineup};
use crate::model::{self, QueueAction};

impl steering::Host for Call {
    fn standings(&mut self) -> Result<Vec<Standing>> {
        self.of_lineup("steering.standings", (), |lineup, ()| {
            lineup.queue.entries.iter().map(Into::into).collect()
        })
    }

    fn failure_of(&mut self, entry: String) -> Result<Option<Failure>> {
        self.of_lineup("steering.failure-of", entry, |Lineup { queue, .. }, id| {
            let entry = &queue.entries[queue.position(&id).ok()?];
            let suspects = entry.red.as_ref()?.suspects.as_ref()?;
            let tests = suspects.tests.iter().map(|suspect| Suspect {
                test: suspect.test.to_string(),
                on_base: suspect.on_base.into(),
                is_touched: suspect.is_touched,
            });
            Some(Failure {
                changes: entry.changes().cloned().collect(),
                suspects: tests.collect(),
                is_complete: suspects.is_complete,
                partial_runs: entry.partial_runs.iter().map(Into::into).collect(),
            })
        })
    }
}

impl From<&model::Entry> for Standing {
    fn from(entry: &model::Entry) -> Self {
        Self {
            priority: match entry.priority {
                model::Priority::Low => Priority::Low,
                model::Priority::Normal => Priority::Normal,
                model::Priority::High => Priority::High,
                model::Priority::Urgent => Priority::Urgent,
            },
            overtaken: entry.overtaken,
            carrier: entry.carrier.clone(),
            conflict_in: entry.conflict.as_ref().map(|conflict| conflict.entry.clone()),
            red_runs_alone: entry.red_runs_alone,
        }
    }
}

impl From<&model::PartialRun> for PartialRun {
    fn from(run: &model::PartialRun) -> Self {
        let attempts = |test: String| {
            let tally = run.tallies.as_ref().and_then(|tallies| tallies.get(&test));
            TestAttempts { tally: tally.copied().map(Into::into), test }
        };
        Self {
            changes: run.changes.clone(),
            is_running: run.tallies.is_none(),
            tests: run.tests.iter().map(ToString::to_string).map(attempts).collect(),
        }
    }
}

impl From<Step> for QueueAction {
    fn from(step: Step) -> Self {
        match step {
            Step::Act(action) => action.into(),
            Step::StartBatch(Batch { trial: Trial { entry, on, targets }, members }) => {
                Self::StartBatch { entry, on, targets, members }
            }
            Step::StartPartial(PartialTrial { entry, changes, tests, times }) => {
                Self::StartPartial { entry, changes, tests, times }
            }
            Step::Interrupt(entry) => Self::Interrupt { entry },
            Step::Overtake(Overtaking { entry, before }) => Self::Overtake { entry, before },
        }
    }
}
