//! Tests each entry, or each batch of entries, on top of the entries that it depends on. A red
//! entry stays in the queue while its successors run, because a green run that includes the entry
//! shows that its failure was a flake.

mod batches;
mod blame;
mod diagnosis;
mod graph;
mod inquiry;
mod merges;
mod priorities;
mod queue;
mod settings;
#[cfg(test)]
mod tests;

use flakegate_sdk::Result;
use flakegate_sdk::steering::Step;

use crate::queue::Queue;
pub use crate::settings::{Mode, Settings};

flakegate_sdk::export_batch_queue!(steer);

/// In order of precedence. So finding the cause of a failure gets a free slot before a new run does.
const RULES: [fn(&Queue) -> Vec<Step>; 6] = [
    blame::culprits,
    merges::next,
    priorities::moves,
    blame::partial_runs,
    blame::settle,
    batches::starts,
];

/// Returns the steps of only one rule in each call, because they change which steps should follow.
pub fn steer(settings: &Settings) -> Result<Vec<Step>> {
    let queue = Queue::read(settings);
    Ok(RULES.iter().map(|rule| rule(&queue)).find(|steps| !steps.is_empty()).unwrap_or_default())
}
