//! What was done in several repositories.

use super::{Render, counted, plain};
use crate::model::api::{Rollout, StoreCopies, StoreCopy};

impl Render for Rollout {
    fn text(&self) -> String {
        let lines = self
            .repositories
            .iter()
            .map(|(name, list)| format!("{name} runs generation {}.", list.generation));
        lines.map(|line| plain(&line) + "\n").collect()
    }
}

impl Render for StoreCopies {
    fn text(&self) -> String {
        let line = |StoreCopy { repository, file, rows, new }: &StoreCopy| {
            let store = repository
                .as_ref()
                .map_or("The store".to_owned(), |name| format!("The store of {name}"));
            let rows = counted(rows.unwrap_or_default().try_into().unwrap_or(usize::MAX), "row");
            plain(&match file {
                Some(file) => format!("{store} is backed up in {}.", file.display()),
                None if *new => format!("{store} is copied to PostgreSQL, and verified: {rows}."),
                None => format!("{store} was already in PostgreSQL, and is verified: {rows}."),
            }) + "\n"
        };
        self.stores.iter().map(line).collect()
    }
}
