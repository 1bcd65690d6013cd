//! The methods of one file that have the same code. One must not be mistaken for another, renamed.

use std::collections::BTreeMap;

use flakegate_sdk::Compact;
use flakegate_sdk::git;
use serde::{Deserialize, Serialize};

use crate::document::Snapshots;
use crate::location::qualified_name;

pub struct Twins {
    names_by_line: BTreeMap<u32, String>,
    /// `None` if only one method has this code.
    snapshot: Option<String>,
}

/// The twins of one method. A generated file can have hundreds, so all of them share one list.
#[derive(Debug, Serialize, Deserialize)]
pub struct TwinsOf {
    /// The method's name when it was flagged.
    name: String,
    /// The id of the snapshot that lists the method and its twins.
    pub snapshot: String,
}

impl Twins {
    pub fn find(commit: &str, path: &str, method: &str, snapshots: &mut Snapshots) -> Self {
        let found = git::find_declarations(commit, method, &[path.to_owned()]);
        let names = found.iter().map(|declaration| (qualified_name(declaration), None));
        Self {
            snapshot: (found.len() > 1).then(|| snapshots.add(&names.inserted())),
            names_by_line: found
                .iter()
                .map(|found| (found.location.line, qualified_name(found)))
                .inserted(),
        }
    }

    /// The name of the method on this line, and its twins if it has any.
    pub fn at(&self, line: u32) -> (String, Option<TwinsOf>) {
        let name = self.names_by_line.get(&line).cloned().unwrap_or_default();
        (name.clone(), self.snapshot.clone().map(|snapshot| TwinsOf { name, snapshot }))
    }
}

impl TwinsOf {
    pub fn contains(&self, name: &str, snapshots: &Snapshots) -> bool {
        name != self.name && snapshots.get(&self.snapshot).contains_key(name)
    }
}
