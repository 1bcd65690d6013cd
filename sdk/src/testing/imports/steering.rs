//! The imports of queue policies that batch.

use super::ask;
use crate::lineup::Entry;
use crate::steering::{Failure, Standing};

pub fn standings() -> Vec<Standing> {
    ask(|host| {
        let of = |entry: &Entry| host.queue.standings.get(&entry.id).cloned().unwrap_or_default();
        host.queue.entries.iter().map(of).collect()
    })
}

pub fn failure_of(entry: &str) -> Option<Failure> {
    ask(|host| host.queue.failures.get(entry).cloned())
}
