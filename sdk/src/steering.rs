//! What a queue policy needs beyond [`lineup`](crate::lineup): batches, priorities and partial runs.

pub use crate::bindings::flakegate::policy::steering::{
    Batch, Failure, Overtaking, PartialRun, PartialTrial, Priority, Standing, Step, Suspect,
    TestAttempts,
};
use crate::host::steering as host;
use crate::lineup::{Action, Entry};

impl From<Action> for Step {
    fn from(action: Action) -> Self {
        Self::Act(action)
    }
}

impl Default for Standing {
    fn default() -> Self {
        Self {
            priority: Priority::Normal,
            overtaken: 0,
            carrier: None,
            conflict_in: None,
            red_runs_alone: 0,
        }
    }
}

impl Entry {
    /// Like [`start`](Self::start), and the run also counts for `members`, which must be in `on`.
    pub fn start_batch<'a>(
        &'a self,
        on: impl IntoIterator<Item = &'a Self>,
        members: impl IntoIterator<Item = &'a Self>,
    ) -> Step {
        let members: Vec<String> = members.into_iter().map(|member| member.id.clone()).collect();
        if members.is_empty() {
            self.start(on).into()
        } else {
            Step::StartBatch(Batch { trial: self.trial(on), members })
        }
    }

    /// The step that forgets the runs of this entry, and of the entries that were tested on it.
    pub fn interrupt(&self) -> Step {
        Step::Interrupt(self.id.clone())
    }

    /// The step that moves this pending entry in front of an earlier one.
    pub fn overtake(&self, earlier: &Self) -> Step {
        Step::Overtake(Overtaking { entry: self.id.clone(), before: earlier.id.clone() })
    }
}

/// One item for each of [`lineup::entries`](crate::lineup::entries), in the same order.
pub fn standings() -> Vec<Standing> {
    host::standings()
}

/// `None` unless the entry is red, its run listed failed tests, and the host can run single tests.
pub fn failure_of(entry: &Entry) -> Option<Failure> {
    host::failure_of(&entry.id)
}
