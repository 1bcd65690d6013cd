//! The dependencies between entries. An entry is identified by its position in the queue, and
//! depends only on earlier entries.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use flakegate_sdk::lineup::{Entry, EntryState};
use flakegate_sdk::steering::Standing;

use crate::settings::Mode;

pub struct Graph {
    dependencies: Vec<FixedBitSet>,
    /// For each member of a batch, the batch's last entry, whose run tests it.
    carriers: Vec<Option<usize>>,
}

impl Graph {
    /// An entry whose run has started depends on the entries in that run, even if the mode has
    /// changed since.
    pub fn new(entries: &[Entry], standings: &[Standing], mode: Mode) -> Self {
        let positions: BTreeMap<&str, usize> =
            entries.iter().map(|entry| entry.id.as_str()).zip(0..).collect();
        let position_of = |id: &String| positions.get(id.as_str()).copied();
        let carriers: Vec<Option<usize>> =
            standings.iter().map(|standing| position_of(standing.carrier.as_ref()?)).collect();
        let mut dependencies: Vec<FixedBitSet> = Vec::new();
        for (position, entry) in entries.iter().enumerate() {
            let mut own = FixedBitSet::with_capacity(entries.len());
            let tested = &entries[carriers[position].unwrap_or(position)];
            if tested.state == EntryState::Pending {
                for earlier in (0..position).rev() {
                    if !own.contains(earlier) && mode.links(entry, &entries[earlier]) {
                        // A batch is not taken apart by what is tested on top of it.
                        let carrier = carriers[earlier].filter(|carrier| *carrier < position);
                        let last = carrier.unwrap_or(earlier);
                        own.insert(last);
                        own.union_with(&dependencies[last]);
                    }
                }
            } else {
                let on = tested.tested_on.iter().filter_map(position_of);
                own.extend(on.filter(|earlier| *earlier < position));
            }
            dependencies.push(own);
        }
        Self { dependencies, carriers }
    }

    pub fn dependencies(&self, of: usize) -> impl Iterator<Item = usize> {
        self.dependencies[of].ones()
    }

    pub fn depends(&self, position: usize, on: usize) -> bool {
        self.dependencies[position].contains(on)
    }

    /// Whether `position` depends on `last` and on what `last` depends on, and on nothing else.
    pub fn directly_follows(&self, position: usize, last: usize) -> bool {
        self.dependencies[position].difference(&self.dependencies[last]).eq([last])
    }

    pub fn is_member(&self, position: usize) -> bool {
        self.carriers[position].is_some()
    }

    pub fn members(&self, carrier: usize) -> Vec<usize> {
        self.dependencies(carrier).filter(|at| self.carriers[*at] == Some(carrier)).collect()
    }

    /// Whether the entry depends on nothing outside its batch.
    pub fn is_first_in_line(&self, position: usize) -> bool {
        self.dependencies(position).all(|earlier| self.carriers[earlier] == Some(position))
    }

    /// Maps each entry that depends on `from` to its level, which is the length of the longest
    /// chain of dependencies between the two. A batch is one link, and only its carrier is listed.
    pub fn levels(&self, from: usize) -> BTreeMap<usize, usize> {
        let mut levels = BTreeMap::new();
        let is_successor = |later: &usize| self.depends(*later, from) && !self.is_member(*later);
        for successor in (from..self.dependencies.len()).filter(is_successor) {
            let before = self.dependencies(successor).filter_map(|earlier| levels.get(&earlier));
            levels.insert(successor, 1 + before.max().copied().unwrap_or(0));
        }
        levels
    }
}
