//! The dependencies between entries. An entry is identified by its position in the queue, and
//! depends only on earlier entries.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use flakegate_sdk::lineup::{Entry, EntryState};

use crate::settings::Mode;

pub struct Graph {
    dependencies: Vec<FixedBitSet>,
}

impl Graph {
    /// An entry whose run has started depends on the entries in that run, even if the mode has
    /// changed since.
    pub fn new(entries: &[Entry], mode: Mode) -> Self {
        let positions: BTreeMap<&str, usize> =
            entries.iter().map(|entry| entry.id.as_str()).zip(0..).collect();
        let mut dependencies: Vec<FixedBitSet> = Vec::new();
        for (position, entry) in entries.iter().enumerate() {
            let mut own = FixedBitSet::with_capacity(entries.len());
            if entry.state == EntryState::Pending {
                for earlier in (0..position).rev() {
                    if !own.contains(earlier)
                        && (mode == Mode::Linear || entry.overlaps(&entries[earlier]))
                    {
                        own.insert(earlier);
                        own.union_with(&dependencies[earlier]);
                    }
                }
            } else {
                own.extend(
                    entry.tested_on.iter().filter_map(|id| positions.get(id.as_str()).copied()),
                );
            }
            dependencies.push(own);
        }
        Self { dependencies }
    }

    pub fn dependencies(&self, of: usize) -> impl Iterator<Item = usize> {
        self.dependencies[of].ones()
    }

    pub fn is_first_in_line(&self, position: usize) -> bool {
        self.dependencies[position].is_clear()
    }

    /// Maps each entry that depends on `from` to its level, which is the length of the longest
    /// chain of dependencies between the two.
    pub fn levels(&self, from: usize) -> BTreeMap<usize, usize> {
        let mut levels = BTreeMap::new();
        for successor in
            (from..self.dependencies.len()).filter(|later| self.dependencies[*later].contains(from))
        {
            let before = self.dependencies(successor).filter_map(|earlier| levels.get(&earlier));
            levels.insert(successor, 1 + before.max().copied().unwrap_or(0));
        }
        levels
    }
}
