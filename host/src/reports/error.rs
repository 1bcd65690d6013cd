//! The errors for rejected reports, and the limits that reports must stay within.

use std::io;
use std::path::PathBuf;

use crate::model::MIB;

pub const MAX_FILE_BYTES: u64 = 4 << 30;
pub const MAX_TAG_BYTES: usize = 16 * MIB;
pub const MAX_DEPTH: usize = 256;
const MAX_ENTRIES: usize = 2_000_000;

/// Counts what a reader keeps of one file, to hold its memory within a limit.
#[derive(Default)]
pub struct Entries(usize);

impl Entries {
    pub fn count(&mut self, more: usize) -> Result<(), Fault> {
        self.0 = self.0.saturating_add(more);
        if self.0 > MAX_ENTRIES { Err(Fault::TooManyEntries) } else { Ok(()) }
    }

    /// Counts entries of which the report gives only the number, and returns that number.
    pub fn count_declared(&mut self, declared: u64) -> Result<usize, Fault> {
        let more = declared.try_into().unwrap_or(usize::MAX);
        self.count(more).map(|()| more)
    }
}

#[derive(Debug, thiserror::Error)]
pub enum ReportError {
    #[error("`{0}` matches no file")]
    NoMatch(PathBuf),
    #[error("`{0}` holds no test report")]
    NoReports(PathBuf),
    #[error("`{pattern}` is neither a path nor a valid glob")]
    Pattern { pattern: String, source: glob::PatternError },
    #[error("cannot search `{path}` for reports")]
    Search { path: PathBuf, source: io::Error },
    #[error("cannot read the report `{path}`")]
    File {
        path: PathBuf,
        #[source]
        fault: Fault,
    },
}

/// What is wrong with one file.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error(transparent)]
    Io(io::Error),
    #[error("it is empty; did the test runner die before writing it?")]
    Empty,
    #[error("it is not XML or JSON")]
    OtherText,
    #[error("it is XML but not a test report: its root element is <{root}>")]
    OtherXml { root: String },
    #[error("it is JSON but not a test report in a known format")]
    OtherJson,
    #[error("it is truncated: it ends before its JSON shows a known format")]
    UnfinishedJson,
    #[error("its format, {0}, is not supported; have the runner write JUnit XML")]
    Unsupported(&'static str),
    #[error("it is incomplete: it has no `{0}`")]
    Incomplete(&'static str),
    #[error("it is truncated: it ends at line {line}, inside {inside}")]
    Truncated { line: u64, inside: String },
    #[error("it is not well-formed {syntax} at line {line}: {cause}")]
    Malformed { syntax: &'static str, line: u64, cause: String },
    #[error("its encoding, {0}, is not supported; save it as UTF-8")]
    Encoding(String),
    #[error("it declares XML entities, which are never expanded; remove its DOCTYPE")]
    Entities,
    #[error("it is over the limit of {} GiB", MAX_FILE_BYTES >> 30)]
    TooLarge,
    #[error("a tag at line {line} is over the limit of {} MiB", MAX_TAG_BYTES / MIB)]
    TagTooLarge { line: u64 },
    #[error("it is nested past the limit of {MAX_DEPTH} levels, at line {line}")]
    TooDeep { line: u64 },
    #[error("it is over the limit of {MAX_ENTRIES} suites, test cases and failures")]
    TooManyEntries,
}

impl Fault {
    /// Whether the file is something other than a supported report, rather than a damaged one.
    pub(super) fn is_other_format(&self) -> bool {
        use Fault::{OtherJson, OtherText, OtherXml, UnfinishedJson, Unsupported};
        matches!(self, OtherText | OtherXml { .. } | OtherJson | UnfinishedJson | Unsupported(_))
    }
}

/// Recovers a `Fault` that was wrapped in an `io::Error` to pass through `io::Read`.
impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(Self::Io)
    }
}
