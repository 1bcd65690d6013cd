//! The simplest merge queue: it only ever tests the first entry. This needs the fewest runs, but
//! takes the most time.

use flakegate_sdk::Result;
use flakegate_sdk::lineup::{self, Action, Entry, EntryState};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Each doc comment here is shown by `flakegate policy inspect`.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// How many times a red entry is retested before it fails.
    reruns: u32,
}

impl flakegate_sdk::Settings for Settings {}

flakegate_sdk::export_queue!(steer);

/// The host calls this after each change to the queue, until it returns no actions.
pub fn steer(settings: &Settings) -> Result<Vec<Action>> {
    let next = |first: &Entry| match first.state {
        EntryState::Pending => Some(first.start([])),
        EntryState::Testing => None,
        EntryState::Passed => Some(first.merge()),
        EntryState::PendingFailure if !first.conflicted && first.reruns < settings.reruns => {
            Some(first.rerun())
        }
        EntryState::PendingFailure => Some(first.fail("It was tried on the base alone.")),
    };
    Ok(lineup::entries().first().and_then(next).into_iter().collect())
}

#[cfg(test)]
mod tests {
    use flakegate_sdk::testing::FakeHost;

    use super::*;

    #[test]
    fn the_second_entry_waits() {
        let mut host = FakeHost::new()
            .with_entry("A", EntryState::Testing)
            .with_entry("B", EntryState::Pending);
        assert_eq!(host.run(|| steer(&Settings::default())).unwrap(), []);
    }
}
