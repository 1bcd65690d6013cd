//! The shop's merge queue.

use anyhow::Result;

use super::pulls::{Pull, Story};
use super::{BUILDS, MAIN, Shop};
use crate::engine::merge_queue::{GitBackend, MergeQueue, QueueError};
use crate::model::{BranchName, Entry, MergeMethod, RunResult};

/// Number, branch, title and targets.
const ENTRIES: [(u64, &str, &str, &str); 9] = [
    (483, "free-shipping", "Ship for free over 50 euros", "api"),
    (484, "vat-numbers", "Check VAT numbers", "api"),
    (485, "drop-old-coupons", "Drop the old coupon format", "api"),
    (486, "cache-prices", "Cache prices for a minute", "api"),
    (487, "dark-mode", "Add a dark mode", "web"),
    (488, "order-notes", "Let customers leave a note", "api"),
    (489, "bigger-photos", "Show bigger photos", "web"),
    (490, "show-stock", "Show what is in stock", "api web"),
    (491, "faster-images", "Load images lazily", "web"),
];

/// The number of the entry just added, the entry whose run then ends, and the test that failed.
const RESULTS: [(u64, u64, Option<&str>); 4] = [
    (484, 483, Some("shop.CheckoutIT.retriesForGuests")),
    (484, 484, None),
    (485, 485, Some("shop.CouponTest.loadsForGuests")),
    (489, 486, Some("shop.InventoryIT.updatesForMembers")),
];

impl Shop<'_> {
    pub(super) fn fill_queue(&mut self) -> Result<()> {
        let (store, base) = (self.repository.data.store()?, BranchName::new(MAIN));
        let git = self.repository.code.open()?;
        let backend = GitBackend::new(&git, &base, None, MergeMethod::Merge);
        let (generation, resources) =
            (self.repository.generation.clone(), self.repository.resources());
        let merge_queue = MergeQueue {
            store: &store,
            generation: &generation,
            resources: &resources,
            backend: &backend,
            base: &base,
        };
        for (number, branch, title, targets) in ENTRIES {
            let head =
                self.play(&Pull { after_build: BUILDS, number, branch, story: Story::Plain(&[]) })?;
            let entry = Entry {
                pr: Some(number),
                targets: targets.split(' ').map(str::to_owned).collect(),
                ..Entry::new(format!("#{number}"), head, title.to_owned(), self.now)
            };
            store.edit_queue(&base, |queue| queue.add(entry).map_err(QueueError::from))?;
            let mut queue = merge_queue.settle(self.now)?;
            for (_, ended, failure) in RESULTS.iter().filter(|(after, ..)| *after == number) {
                let result = failure.map_or(RunResult::Green { passed: None }, |test| {
                    RunResult::red("Its run was red.", [test.to_owned()])
                });
                let run = queue.running().find(|(entry, _)| entry.pr == Some(*ended));
                run.map(|(_, run)| merge_queue.report(run.id, result, self.now)).transpose()?;
                queue = merge_queue.settle(self.now)?;
            }
        }
        Ok(())
    }
}
