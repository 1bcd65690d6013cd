//! The numbers of tests that a check has just read, so that storing its run need not read them again.

use std::collections::HashMap;
use std::collections::hash_map::Entry::Occupied;

use parking_lot::Mutex;
use xxhash_rust::xxh3::Xxh3;

use crate::model::TestId;

/// A decision that is never stored leaves its numbers here.
const MAX_CLASSES: usize = 20_000;

/// A test's number never changes once it is committed, so no entry goes stale. The key is a hash of
/// the ids of one class.
#[derive(Default)]
pub struct LookedUp(Mutex<HashMap<u128, Class>>);

struct Class {
    numbers: Vec<u32>,
    /// Checks that run at the same time mostly have the same tests.
    checks: usize,
}

impl LookedUp {
    /// `numbers` must come from committed rows. A class with a new test is left out.
    pub fn keep(&self, tests: &[&TestId], mut numbers: &[Option<u32>]) {
        let mut classes = self.0.lock();
        if classes.len() > MAX_CLASSES {
            classes.clear();
        }
        for same_class in tests.chunk_by(|a, b| a.class == b.class) {
            let own =
                numbers.split_off(..same_class.len()).and_then(|own| own.iter().copied().collect());
            if let Some(numbers) = own {
                classes.entry(key(same_class)).or_insert(Class { numbers, checks: 0 }).checks += 1;
            }
        }
    }

    /// The numbers of exactly these tests of one class, if they were kept.
    pub fn take(&self, same_class: &[&TestId]) -> Option<Vec<u32>> {
        let mut classes = self.0.lock();
        if classes.is_empty() {
            return None;
        }
        let Occupied(mut class) = classes.entry(key(same_class)) else { return None };
        class.get_mut().checks -= 1;
        Some(if class.get().checks == 0 {
            class.remove().numbers
        } else {
            class.get().numbers.clone()
        })
    }
}

fn key(same_class: &[&TestId]) -> u128 {
    let class = same_class.first().map(|test| &*test.class);
    let mut hasher = Xxh3::new();
    for text in class.into_iter().chain(same_class.iter().map(|test| test.name.as_str())) {
        hasher.update(text.as_bytes());
        // No UTF-8 text has this byte.
        hasher.update(&[0xff]);
    }
    hasher.digest128()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_come_back_only_for_the_very_same_tests() {
        let [a, b, c, d] = [("p", "a"), ("p", "b"), ("q", "a"), ("q", "b")]
            .map(|(class, name)| TestId::new(class, name));
        let looked_up = LookedUp::default();
        looked_up.keep(&[&a, &b, &c, &d], &[Some(7), Some(3), Some(5), None]);
        assert_eq!([looked_up.take(&[&a]), looked_up.take(&[&c, &d])], [None, None]);
        looked_up.keep(&[&a, &b], &[Some(7), Some(3)]);
        assert_eq!(
            [(); 3].map(|()| looked_up.take(&[&a, &b])),
            [Some(vec![7, 3]), Some(vec![7, 3]), None]
        );
    }
}
