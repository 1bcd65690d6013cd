//! Notes for the user about oddities in reports that were still accepted.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::Runner;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Note {
    Unsupported(&'static str),
    Unreadable,
    Compressed,
    Stray,
    OtherXml,
    NotUtf8,
    IllegalCharacters,
    ClassFailure,
    AnonymousRetry,
    RepeatedTitle,
    Cached,
    GoErrors,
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
        self.lines_of(|_| true)
    }

    /// `flakegate run` retries by itself, so it does not matter whether a report can show retries.
    pub fn without_retry_advice(&self) -> impl Iterator<Item = String> {
        self.lines_of(|note| !matches!(note, Note::HiddenRetries(_)))
    }

    fn lines_of(&self, is_wanted: fn(&Note) -> bool) -> impl Iterator<Item = String> {
        self.0.iter().filter(move |(note, _)| is_wanted(note)).map(|(note, paths)| {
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
            Self::OtherXml => "passed over, as it is not a test report",
            Self::Unsupported(format) => {
                return format!(
                    "passed over, as its format, {format}, is not supported; its tests count only \
                     if the runner also writes JUnit XML"
                );
            }
            Self::Unreadable => {
                "passed over, as it is empty, cut short or in an unknown encoding; if it should be \
                 a report, its tests are missing"
            }
            Self::Compressed => "passed over, as it is compressed; if it holds reports, unpack it",
            Self::Stray => {
                "passed over, although it is a report; if its tests should count, name the file itself"
            }
            Self::Cached => {
                "Go replayed some passes from its cache, so they do not count as clean runs; pass \
                 `-count=1` to run the tests again"
            }
            Self::GoErrors => {
                "Go printed errors outside the tests; a package that did not build may be missing \
                 from the report"
            }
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
            Self::HiddenRetries(runner) => return hidden_retries(runner),
        };
        text.to_owned()
    }
}

fn hidden_retries(runner: Runner) -> String {
    let fix = match runner {
        Runner::Jest => " in JUnit XML; use the report of `--json --outputFile=FILE` instead",
        Runner::Vitest => " in JUnit XML; use the report of `--reporter=json` instead",
        Runner::Playwright => {
            " in JUnit XML unless `includeRetries` is on; set that, or use the `json` reporter"
        }
        _ => {
            ", so a flake shows only when a job fails and then passes on the same commit; do not \
             retry inside the runner"
        }
    };
    format!("{runner} leaves no trace of retries{fix} (see docs/runners.md)")
}
