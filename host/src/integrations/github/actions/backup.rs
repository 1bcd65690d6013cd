//! Backs up a pull request's state in check runs, which people can neither edit nor delete.
//!
//! Backups are only ever added. If two have the same serial, the older one wins. So a job can list
//! the backups after it writes, and see whether another job saved first.

use std::cmp::Reverse;
use std::fmt;
use std::str::FromStr;

use super::ActionsError;
use crate::integrations::ci::envelope::{self, Envelope, Fault};
use crate::integrations::github::{Conclusion, GitHub, GitHubError, NewCheckRun};
use crate::model::{CommitId, Digest};

const NAME: &str = "flakegate state";
const SUMMARY: &str =
    "This keeps flakegate's alerts safe from edits to its comment. It is not a verdict.";
const PART_BYTES: usize = 60_000;
const MAX_PARTS: usize = 32;
/// Every run saves a backup on the head, so the newest backup is at most a few pushes old.
const MAX_EARLIER_HEADS: usize = 10;

pub struct Backups<'a> {
    pub github: &'a GitHub,
    pub pr: u64,
    pub head: &'a CommitId,
    /// The pull request's previous heads, newest first.
    pub earlier_heads: &'a [CommitId],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Saved {
    Done,
    /// Another job saved this serial first.
    Overtaken,
}

/// A check run's `external_id`.
#[derive(Clone, PartialEq, Eq)]
struct Label {
    pr: u64,
    serial: u32,
    digest: String,
    index: usize,
    parts: usize,
}

struct Part {
    id: u64,
    label: Label,
    text: String,
}

impl Backups<'_> {
    /// The packed text of the newest backup. `also_on` is one more commit to search: the commit
    /// that the comment names, which is only a hint.
    pub fn newest(&self, also_on: Option<&CommitId>) -> Result<Option<String>, ActionsError> {
        let parts = self.parts(also_on)?;
        let firsts = parts.iter().filter(|part| part.label.index == 0);
        let Some(first) = firsts.max_by_key(|part| (part.label.serial, Reverse(part.id))) else {
            return Ok(None);
        };
        let piece = |index| {
            let label = Label { index, ..first.label.clone() };
            envelope::reveal(
                &parts.iter().find(|part| part.label == label).ok_or(Fault::Damaged)?.text,
            )
        };
        let packed: Result<String, Fault> = (0..first.label.parts).map(piece).collect();
        packed.map(Some).map_err(ActionsError::DamagedBackup)
    }

    pub fn save(
        &self,
        Envelope { serial, .. }: &Envelope,
        packed: &str,
    ) -> Result<Saved, ActionsError> {
        let parts = packed.len().div_ceil(PART_BYTES);
        if parts > MAX_PARTS {
            return Err(ActionsError::TooLarge(MAX_PARTS * PART_BYTES / 1024));
        }
        let digest = Digest::of(packed.as_bytes()).short();
        // Write the first part last. Readers look for that part, so they never see half a backup.
        for index in (0..parts).rev() {
            let label =
                Label { pr: self.pr, serial: *serial, digest: digest.clone(), index, parts };
            let piece = &packed[index * PART_BYTES..packed.len().min((index + 1) * PART_BYTES)];
            self.github.create_check_run(&NewCheckRun {
                name: NAME,
                commit: self.head,
                external_id: &label.to_string(),
                conclusion: Conclusion::Neutral,
                title: "Saved",
                summary: SUMMARY,
                text: &envelope::hide(piece),
                annotations: &[],
            })?;
        }
        let same_serial = self.parts(None)?.into_iter();
        let same_serial =
            same_serial.filter(|part| part.label.serial == *serial && part.label.index == 0);
        let is_overtaken = same_serial
            .min_by_key(|part| part.id)
            .is_some_and(|first| first.label.digest != digest);
        Ok(if is_overtaken { Saved::Overtaken } else { Saved::Done })
    }

    /// The backup parts on the head, and on the newest earlier head that has a backup. Both are
    /// needed, because a force push can restore an old head whose backups are out of date.
    fn parts(&self, also_on: Option<&CommitId>) -> Result<Vec<Part>, GitHubError> {
        let mut parts = self.parts_on(self.head)?;
        let mut searched = vec![self.head];
        for head in self.earlier_heads.iter().take(MAX_EARLIER_HEADS) {
            let found = self.parts_on(head)?;
            let is_found = found.iter().any(|part| part.label.index == 0);
            parts.extend(found);
            searched.push(head);
            if is_found {
                break;
            }
        }
        if let Some(hint) = also_on.filter(|hint| !searched.contains(hint)) {
            parts.extend(self.parts_on(hint)?);
        }
        Ok(parts)
    }

    /// A token that cannot read check runs has never written any. Saving reports that problem.
    fn parts_on(&self, commit: &CommitId) -> Result<Vec<Part>, GitHubError> {
        let runs = match self.github.own_check_runs(commit, NAME) {
            Err(error) if error.is_denied() => Vec::new(),
            runs => runs?,
        };
        let parts = runs.into_iter().filter_map(|run| {
            let label: Label = run.external_id?.parse().ok()?;
            (label.pr == self.pr).then(|| Part {
                id: run.id,
                label,
                text: run.output.text.unwrap_or_default(),
            })
        });
        Ok(parts.collect())
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { pr, serial, digest, index, parts } = self;
        write!(f, "{pr}:{serial}:{digest}:{index}:{parts}")
    }
}

impl FromStr for Label {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        let label = || {
            let [pr, serial, digest, index, parts] =
                text.split(':').collect::<Vec<_>>().try_into().ok()?;
            Some(Self {
                pr: pr.parse().ok()?,
                serial: serial.parse().ok()?,
                digest: digest.to_owned(),
                index: index.parse().ok()?,
                parts: parts.parse().ok()?,
            })
        };
        label().ok_or(Fault::Damaged)
    }
}
