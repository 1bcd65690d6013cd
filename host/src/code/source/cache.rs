//! What has been learnt about files. It is kept by their content, so that commits share it.

use std::cell::RefCell;
use std::collections::HashMap;
use std::mem;
use std::rc::Rc;

use super::parsed::Parsed;
use super::words::Words;
use crate::model::MIB;

/// The size at which a table starts to forget. It never holds much more than twice as much.
const GENERATION_BYTES: usize = 24 * MIB;
/// Roughly what an entry takes besides its value.
const ENTRY_BYTES: usize = 200;

/// A cache that several [`Codebase`](super::Codebase)s can share. Its memory is bounded.
#[derive(Default)]
pub struct Cache {
    pub(super) bytes: Table<Vec<u8>>,
    pub(super) parsed: Table<Parsed>,
    pub(super) declared_names: Table<Words>,
    pub(super) words: Table<Words>,
}

/// Identifies a file's content. The extension is included, because it decides how that is read.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Content {
    pub id: Rc<str>,
    pub extension: Rc<str>,
}

/// Values by content, of which the least recently used are forgotten.
#[derive(Default)]
pub struct Table<T>(RefCell<Generations<T>>);

/// Each value is paired with its size.
#[derive(Default)]
struct Generations<T> {
    young: HashMap<Content, (Rc<T>, usize)>,
    young_bytes: usize,
    old: HashMap<Content, (Rc<T>, usize)>,
}

impl<T> Table<T> {
    pub fn get(&self, content: &Content) -> Option<Rc<T>> {
        let mut generations = self.0.borrow_mut();
        if let Some((value, _)) = generations.young.get(content) {
            return Some(value.clone());
        }
        let (value, bytes) = generations.old.remove(content)?;
        generations.add(content.clone(), value.clone(), bytes);
        Some(value)
    }

    pub fn insert(&self, content: Content, value: T, bytes: usize) -> Rc<T> {
        let value = Rc::new(value);
        self.0.borrow_mut().add(content, value.clone(), bytes);
        value
    }
}

impl<T> Generations<T> {
    fn add(&mut self, content: Content, value: Rc<T>, bytes: usize) {
        if self.young_bytes >= GENERATION_BYTES {
            self.old = mem::take(&mut self.young);
            self.young_bytes = 0;
        }
        self.young_bytes += ENTRY_BYTES + bytes;
        self.young.insert(content, (value, bytes));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_table_forgets_what_was_not_used() {
        let content = |id: &str| Content { id: id.into(), extension: "py".into() };
        let table = Table::default();
        table.insert(content("used"), 1, 0);
        table.insert(content("unused"), 2, 0);
        for id in ["a", "b", "c"] {
            table.insert(content(id), 3, GENERATION_BYTES);
            assert_eq!(table.get(&content("used")).as_deref(), Some(&1));
        }
        assert_eq!(table.get(&content("unused")), None);
    }
}
