//! The `lineup` interface, through which a queue policy reads the queue.

use serde::Serialize;
use serde::de::DeserializeOwned;
use wasmtime::Result;

use super::bindings::lineup::{self, Action, Blame, Entry, EntryState, Trial};
use super::{Call, HostError, Lineup, PolicyInput};
use crate::model::{self, QueueAction};

impl lineup::Host for Call {
    fn base(&mut self) -> Result<String> {
        self.of_lineup("lineup.base", (), |lineup, ()| lineup.queue.base.to_string())
    }

    fn entries(&mut self) -> Result<Vec<Entry>> {
        self.of_lineup("lineup.entries", (), |lineup, ()| {
            lineup.queue.entries.iter().map(Into::into).collect()
        })
    }

    fn failed_tests(&mut self, entry: String) -> Result<Option<Vec<String>>> {
        self.of_lineup("lineup.failed-tests", entry, |Lineup { queue, .. }, id| {
            let red = queue.entries[queue.position(&id).ok()?].red.as_ref()?;
            red.tests.clone().map(Vec::from_iter)
        })
    }

    fn unproven_tests(&mut self, passed: String, red: String) -> Result<Option<Vec<String>>> {
        self.of_lineup("lineup.unproven-tests", (passed, red), |lineup, pair| {
            lineup.unproven.get(&pair).cloned()
        })
    }

    fn time(&mut self) -> Result<i64> {
        self.now("lineup.time")
    }
}

impl Call {
    pub(super) fn of_lineup<A: Serialize, T: Serialize + DeserializeOwned>(
        &mut self,
        function: &'static str,
        arguments: A,
        of: fn(&Lineup, A) -> T,
    ) -> Result<T> {
        self.answer(function, arguments, |sources, arguments| match &sources.question.input {
            PolicyInput::Queue(lineup) => Ok(of(lineup, arguments)),
            _ => Err(HostError::OtherKind("queue policy")),
        })
    }
}

impl From<&model::Entry> for Entry {
    fn from(entry: &model::Entry) -> Self {
        let state = match entry.state {
            model::EntryState::Pending => EntryState::Pending,
            model::EntryState::Testing => EntryState::Testing,
            model::EntryState::Passed => EntryState::Passed,
            _ => EntryState::PendingFailure,
        };
        Self {
            id: entry.id.clone(),
            targets: entry.targets.clone(),
            state,
            tested_on: if state == EntryState::Pending {
                Vec::new()
            } else {
                entry.tested_on.clone()
            },
            red: entry.red.is_some(),
            conflicted: entry.conflict.is_some(),
            runs: entry.runs,
            reruns: entry.reruns,
            added_at: entry.added_at.as_millisecond(),
        }
    }
}

impl From<Action> for QueueAction {
    fn from(action: Action) -> Self {
        match action {
            Action::Start(Trial { entry, on, targets }) => Self::Start { entry, on, targets },
            Action::Merge(entry) => Self::Merge { entry },
            Action::Rerun(entry) => Self::Rerun { entry },
            Action::Fail(Blame { entry, reason }) => {
                Self::Fail { entry, reason: super::shorten(&reason) }
            }
        }
    }
}
