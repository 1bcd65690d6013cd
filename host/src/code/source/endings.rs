//! Finds paths by how they end, because a runner's root folder is seldom the repository's root.

use std::collections::BTreeMap;

/// Values by path. A key is the path backwards, so that paths with the same ending are adjacent.
pub struct Endings<T>(BTreeMap<String, Vec<T>>);

impl<T> Default for Endings<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T: Clone + Ord> Endings<T> {
    pub fn insert(&mut self, path: &[&str], value: T) {
        self.0.entry(key(path)).or_default().push(value);
    }

    pub fn exactly(&self, path: &[&str]) -> &[T] {
        self.0.get(&key(path)).map_or(&[], Vec::as_slice)
    }

    /// The values whose paths end with `wanted`, or else those at the longest ending of `wanted`.
    /// Also returns the number of parts that agree.
    pub fn closest(&self, wanted: &[&str]) -> Option<(usize, Vec<T>)> {
        let ending = key(wanted);
        let longer = self.0.range(ending.clone()..).take_while(|(key, _)| key.starts_with(&ending));
        let mut values = Vec::new();
        if !wanted.is_empty() {
            values.extend(longer.flat_map(|(_, values)| values).cloned());
            values.sort_unstable();
        }
        if !values.is_empty() {
            return Some((wanted.len(), values));
        }
        (1..wanted.len()).find_map(|start| {
            let values = self.exactly(&wanted[start..]);
            (!values.is_empty()).then(|| (wanted.len() - start, values.to_vec()))
        })
    }
}

fn key(path: &[&str]) -> String {
    path.iter().rev().flat_map(|part| [part, "/"]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn either_path_may_be_the_longer_one() {
        let mut endings = Endings::default();
        endings.insert(&["web", "src", "cart"], 1);
        endings.insert(&["api", "src", "cart"], 2);
        endings.insert(&["cart"], 3);
        assert_eq!(endings.closest(&["src", "cart"]), Some((2, vec![1, 2])));
        assert_eq!(endings.closest(&["ci", "web", "src", "cart"]), Some((3, vec![1])));
        assert_eq!(endings.closest(&["lib", "cart"]), Some((1, vec![3])));
        assert_eq!(endings.closest(&["art"]), None);
        assert_eq!(endings.closest(&[]), None);
    }
}
