//! Encodes a `PullRequestState` as text that can be stored in a comment.

use std::io::{Read, Write};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use flate2::Compression;
use flate2::read::ZlibDecoder;
use flate2::write::ZlibEncoder;
use serde::{Deserialize, Serialize};

use super::{Posted, SavedState};
use crate::integrations::comment::is_noteworthy;
use crate::model::{CommitId, Decision, MIB, PullRequestState, Run};

const OPENING: &str = "<!-- flakegate-state ";
const CLOSING: &str = " -->";
const VERSION: &str = "1";
const MAX_UNPACKED_BYTES: usize = 64 * MIB;

const SUPERSEDED: &str =
    "A newer commit has been judged since, so this run changes neither the comment nor the alerts.";

/// Each message completes the sentence "The state …".
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("is missing")]
    Missing,
    #[error("is damaged")]
    Damaged,
    #[error("belongs to another pull request")]
    Foreign,
    #[error("was written by a newer flakegate")]
    Newer,
    #[error("was too large to be kept there")]
    Elsewhere,
}

/// This is a stored format: JSON, then zlib, then base64, which cannot end an HTML comment.
#[derive(Debug, Serialize, Deserialize)]
pub struct Envelope {
    pub pr: u64,
    /// How many times the state has been saved.
    pub serial: u32,
    /// The pull request's head. On GitHub, its check runs hold a backup.
    pub head: CommitId,
    /// `None` if the state is too large for the comment.
    #[serde(rename = "memory")]
    pub pr_state: Option<PullRequestState>,
}

impl Envelope {
    /// The state after a decision, or `None` if the saved state is to stay. `posted` then says why.
    pub fn after(
        SavedState { serial, mut pr_state, .. }: SavedState,
        (pr, head): (u64, &CommitId),
        (run, decision): (&Run, &Decision),
        posted: &mut Posted,
    ) -> serde_json::Result<Option<Self>> {
        if run.commit != *head && pr_state.commit.as_ref() == Some(head) {
            posted.warnings.push(SUPERSEDED.to_owned());
            return Ok(None);
        }
        pr_state.remember(run, decision)?;
        let is_needed = serial > 0 || is_noteworthy(&posted.summary) || pr_state.is_worth_keeping();
        let (serial, head) = (serial.saturating_add(1), head.clone());
        Ok(is_needed.then_some(Self { pr, serial, head, pr_state: Some(pr_state) }))
    }

    pub fn into_state(self) -> Result<SavedState, Fault> {
        let pr_state = self.pr_state.ok_or(Fault::Elsewhere)?;
        Ok(SavedState { serial: self.serial, pr_state, is_restored: false })
    }

    pub fn pack(&self) -> serde_json::Result<String> {
        let mut packer = ZlibEncoder::new(Vec::new(), Compression::best());
        packer.write_all(&serde_json::to_vec(self)?).map_err(serde_json::Error::io)?;
        Ok(BASE64_STANDARD.encode(packer.finish().map_err(serde_json::Error::io)?))
    }

    pub fn unpack(packed: &str, pr: u64) -> Result<Self, Fault> {
        let bytes = BASE64_STANDARD.decode(packed).map_err(|_| Fault::Damaged)?;
        let mut json = Vec::new();
        let mut unpacker = ZlibDecoder::new(bytes.as_slice()).take(MAX_UNPACKED_BYTES as u64);
        unpacker.read_to_end(&mut json).map_err(|_| Fault::Damaged)?;
        let envelope: Self = serde_json::from_slice(&json).map_err(|_| Fault::Damaged)?;
        if envelope.pr == pr { Ok(envelope) } else { Err(Fault::Foreign) }
    }
}

/// Wraps packed text, or a part of it, in Markdown that renders as nothing.
pub fn hide(packed: &str) -> String {
    format!("{OPENING}{VERSION} {packed}{CLOSING}")
}

/// Extracts the text that [`hide`] put into this Markdown.
pub fn reveal(markdown: &str) -> Result<&str, Fault> {
    let (_, rest) = markdown.split_once(OPENING).ok_or(Fault::Missing)?;
    let (hidden, _) = rest.split_once(CLOSING).ok_or(Fault::Damaged)?;
    match hidden.split_once(' ') {
        Some((VERSION, packed)) => Ok(packed),
        Some((version, _)) if version.parse::<u32>().is_ok_and(|version| version > 1) => {
            Err(Fault::Newer)
        }
        _ => Err(Fault::Damaged),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packed() -> String {
        let head = CommitId::new("a".repeat(40));
        Envelope { pr: 7, serial: 3, head, pr_state: Some(PullRequestState::default()) }
            .pack()
            .unwrap()
    }

    fn open(markdown: &str, pr: u64) -> Result<u32, Fault> {
        Ok(Envelope::unpack(reveal(markdown)?, pr)?.serial)
    }

    #[test]
    fn it_opens_only_for_its_own_pull_request_and_version() {
        let comment = format!("before\r\n{}\r\nafter -->", hide(&packed()));
        assert_eq!(open(&comment, 7), Ok(3));
        assert_eq!(open(&comment, 8), Err(Fault::Foreign));
        assert_eq!(open(&comment.replace("state 1", "state 2"), 7), Err(Fault::Newer));
        assert_eq!(open("no state", 7), Err(Fault::Missing));
    }

    #[test]
    fn no_cut_or_changed_character_goes_unnoticed() {
        let packed = packed();
        // Skip the last bytes: they are the checksum, and cutting only those loses no data.
        for at in 0..packed.len() - 12 {
            assert_eq!(open(&hide(&packed[..at]), 7), Err(Fault::Damaged), "cut at {at}");
            let other = if &packed[at..=at] == "A" { "/" } else { "A" };
            let changed = format!("{}{other}{}", &packed[..at], &packed[at + 1..]);
            assert_eq!(open(&hide(&changed), 7), Err(Fault::Damaged), "changed at {at}");
        }
    }
}
