//! Notes for the user about oddities in reports that were still accepted.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::Runner;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Note {
    OtherXml,
    NotUtf8,
    IllegalCharacters,
    ClassFailure,
    AnonymousRetry,
    RepeatedTitle,
    HiddenRetries(Runner),
}

/// Holds each kind of note once, with all the files that it applies to.
#[derive(Debug, Default)]
pub struct Notes(BTreeMap<Note, Vec<PathBuf>>);

impl Notes {
    pub(super) fn add(&mut self, note: Note, path: &Path) {
        self.0.entry(note).or_default().push(path.to_owned());
    }

    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(note, paths)| {
            let files = match paths.len() {
                1 => format!("`{}`", paths[0].display()),
                count => format!("`{}` and {} more", paths[0].display(), count - 1),
            };
            format!("{files}: {}", note.text())
        })
    }
}

impl Note {
    fn text(self) -> String {
        let text = match self {
            Self::OtherXml => "passed over, as it is not a JUnit report",
            Self::NotUtf8 => {
                "bytes that are not UTF-8 were read as Windows-1252; if that is wrong, \
                 name the encoding in the XML declaration"
            }
            Self::IllegalCharacters => "characters that XML forbids were dropped",
            Self::ClassFailure => {
                "a class or suite failed as a whole; that counts as a failure even if a retry passed"
            }
            Self::AnonymousRetry => {
                "a case whose name gives no method failed and passed; that may be two different tests, \
                 so it counts as a failure"
            }
            Self::RepeatedTitle => {
                "a name both failed and passed, which counts as a failure; if this runner repeats \
                 a test case to retry it, pass `--runner gradle`"
            }
            Self::HiddenRetries(runner) => {
                return format!(
                    "{runner} leaves no trace of retries, so a flake shows only when a job fails \
                     and then passes on the same commit"
                );
            }
        };
        text.to_owned()
    }
}
