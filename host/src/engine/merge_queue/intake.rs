//! Validates a change for the queue, and derives its targets.

use std::collections::{BTreeMap, BTreeSet};

use glob::{MatchOptions, Pattern};

use super::QueueError;
use crate::code::git::GitRepository;
use crate::model::{BranchName, CommitId, Entry};

/// Refuses a change that the base at `tip` already contains. An entry without targets gets the
/// targets whose globs match its changed files.
pub fn admit(
    repository: &GitRepository,
    (base, tip): (&BranchName, &CommitId),
    globs: &BTreeMap<String, Vec<String>>,
    mut entry: Entry,
) -> Result<Entry, QueueError> {
    let fork = repository.merge_base(base, std::slice::from_ref(tip), entry.head.as_str())?;
    if fork == entry.head {
        return Err(QueueError::Invalid(format!("{base} has all of {} already", entry.id)));
    }
    if globs.is_empty() {
        return Ok(entry);
    }
    if let Some(unknown) = entry.targets.iter().find(|target| !globs.contains_key(*target)) {
        return Err(QueueError::Invalid(format!("`{unknown}` is not under [queue.targets]")));
    }
    if entry.targets.is_empty() {
        entry.targets =
            targets(globs, &repository.changed_files(fork.as_str(), entry.head.as_str())?);
        entry.targets_since = Some(fork);
    }
    Ok(entry)
}

/// A file that matches no glob may affect anything, so the result is then empty (all targets).
fn targets(globs: &BTreeMap<String, Vec<String>>, files: &[String]) -> Vec<String> {
    let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
    let patterns: Vec<(&String, Pattern)> = globs
        .iter()
        .flat_map(|(name, globs)| {
            globs.iter().filter_map(move |glob| Some((name, Pattern::new(glob).ok()?)))
        })
        .collect();
    let mut targets = BTreeSet::new();
    for file in files {
        let mut matching =
            patterns.iter().filter(|(_, pattern)| pattern.matches_with(file, options)).peekable();
        if matching.peek().is_none() {
            return Vec::new();
        }
        targets.extend(matching.map(|(name, _)| (*name).clone()));
    }
    targets.into_iter().collect()
}
