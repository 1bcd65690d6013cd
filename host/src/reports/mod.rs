//! Reads the reports of test runners into test results.
//!
//! `discover` finds the files, and `document` decodes each. The first [`Reader`] that recognises a
//! document reads it. `twins` then merges the reports that show one run in several formats.

mod age;
mod ctrf;
mod decode;
mod discover;
mod document;
mod elements;
mod error;
mod fresh;
mod go;
mod jest;
mod json;
mod junit;
mod kind;
mod names;
mod notes;
mod nunit;
mod outline;
mod playwright;
mod reader;
mod retried;
mod runner;
mod start_tag;
#[cfg(test)]
mod testing;
mod testng;
#[cfg(test)]
mod tests;
mod trx;
mod twins;
mod unsupported;
mod values;
mod xml;
mod xunit;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use rayon::prelude::*;

use self::age::Age;
use self::discover::Candidate;
pub use self::discover::exists;
use self::document::Document;
use self::error::Fault;
pub use self::error::ReportError;
pub use self::fresh::Stamps;
use self::junit::companions;
use self::kind::Kind;
use self::notes::Note;
pub use self::notes::Notes;
use self::reader::{Contents, Reader};
pub use self::runner::Runner;
use crate::model::progress::Progress;
use crate::model::{Digest, TestId, TestResult};

/// If a run is there in several formats, the first of them counts. So those that show retries lead.
const READERS: [&dyn Reader; 9] = [
    &go::Go,
    &playwright::Playwright,
    &jest::Jest,
    &testng::Testng,
    &ctrf::Ctrf,
    &nunit::Nunit,
    &xunit::Xunit,
    &trx::Trx,
    &junit::JUnit,
];

/// The reports of one job.
#[derive(Debug)]
pub struct Reports {
    /// Retries are merged into one result. Different tests that share an id stay separate.
    pub results: Vec<TestResult>,
    /// The failed tests that may have been retried, with a report for each attempt.
    pub passed_in_another_report: BTreeSet<TestId>,
    pub files: usize,
    pub runners: BTreeSet<Runner>,
    /// The digest of the files' bytes. It does not depend on the files' names or order.
    pub digest: Digest,
    pub notes: Notes,
    ages: Vec<(PathBuf, Age)>,
}

impl Reports {
    /// A warning about the reports that were written before the commit that is being judged.
    pub fn stale_warning(&self, commit_time: Timestamp) -> Option<String> {
        let mut stale = self.ages.iter().filter(|(_, age)| age.is_older_than(commit_time));
        let (first, _) = stale.next()?;
        let others = match stale.count() {
            0 => String::new(),
            count => format!(" (and {count} more)"),
        };
        Some(format!(
            "the report `{}`{others} is older than the commit, so it may be stale; delete old \
             reports before the tests run",
            first.display()
        ))
    }
}

/// The part of [`Reports`] that comes from one file.
struct Report {
    path: PathBuf,
    /// The position of its reader in [`READERS`].
    format: usize,
    digest: Digest,
    age: Age,
    contents: Contents,
}

/// Reads files, folders and globs. Each must yield a report, and any damaged report is an error.
pub fn read(paths: &[PathBuf], runner: Option<Runner>) -> Result<Reports, ReportError> {
    read_newer(paths, runner, &Stamps::default())
}

/// Like [`read`], for only the files that have been written since `before`.
pub fn read_newer(
    paths: &[PathBuf],
    runner: Option<Runner>,
    before: &Stamps,
) -> Result<Reports, ReportError> {
    let mut notes = Notes::default();
    let mut reports = Vec::new();
    for path in paths {
        let mut candidates = discover::candidates(path)?;
        candidates.retain(|file| before.is_older_than(file));
        let progress =
            Progress::new("Reading reports", candidates.iter().map(|file| file.bytes).sum());
        let read: Vec<_> =
            candidates.par_iter().map(|file| read_file(file, runner, &progress)).collect();
        let (found_before, mut unsupported) = (reports.len(), None);
        for (Candidate { path, .. }, found) in candidates.into_iter().zip(read) {
            match found {
                Ok(Found::Report(report)) => reports.push(report),
                Ok(Found::Other(None)) => {}
                Ok(Found::Other(Some(note))) => {
                    notes.add(note, &path);
                    if let Note::Unsupported(format) = note {
                        unsupported.get_or_insert(ReportError::File {
                            path,
                            fault: Fault::Unsupported(format),
                        });
                    }
                }
                Err(fault) => return Err(ReportError::File { path, fault }),
            }
        }
        if reports.len() == found_before {
            return Err(unsupported.unwrap_or_else(|| ReportError::NoReports(path.clone())));
        }
    }

    let digest = drop_repeated_files(&mut reports);
    twins::merge(&mut reports);
    for report in &reports {
        report.contents.notes.iter().for_each(|note| notes.add(*note, &report.path));
    }
    Ok(Reports {
        files: reports.len(),
        runners: reports.iter().flat_map(|report| &report.contents.runners).copied().collect(),
        digest,
        ages: reports.iter().map(|report| (report.path.clone(), report.age)).collect(),
        passed_in_another_report: retried::passed_in_another_report(&reports),
        results: companions::merge(reports),
        notes,
    })
}

/// Returns false only if there is certainly nothing to read. Logs and unrelated JSON are nothing.
pub fn has_files(path: &Path) -> bool {
    let progress = Progress::new("Looking for reports", 0);
    let counts = |file: &Candidate| file.may_be_report(&progress);
    discover::candidates(path).map_or_else(
        |error| !matches!(error, ReportError::NoMatch(_)),
        |found| found.iter().any(counts),
    )
}

/// The reports at these paths that have been written since `before`, and the damaged files that
/// should be reports.
pub fn newer_files(paths: &[PathBuf], before: &Stamps) -> Vec<PathBuf> {
    let progress = Progress::new("Looking for reports", 0);
    let mut files: Vec<Candidate> =
        fresh::candidates(paths).filter(|file| before.is_older_than(file)).collect();
    files.retain(|file| !matches!(read_file(file, None, &progress), Ok(Found::Other(_))));
    files.into_iter().map(|file| file.path).collect::<BTreeSet<_>>().into_iter().collect()
}

/// Whether any file that could be a report has been written at this path since `before`.
pub fn has_newer_files(path: &Path, before: &Stamps) -> bool {
    let progress = Progress::new("Looking for reports", 0);
    fresh::candidates(&[path.to_owned()])
        .filter(|file| before.is_older_than(file))
        .any(|file| file.may_be_report(&progress))
}

impl Candidate {
    fn may_be_report(&self, progress: &Progress) -> bool {
        self.kind.is_strict() || !matches!(read_file(self, None, progress), Ok(Found::Other(None)))
    }
}

/// Keeps one report of a file that several paths lead to, and returns the digest of all reports.
fn drop_repeated_files(reports: &mut Vec<Report>) -> Digest {
    let mut copies = BTreeMap::new();
    for report in &*reports {
        *copies.entry(report.digest.0).or_insert(0_usize) += 1;
    }
    // Resolving a path is slow, and only reports with the same bytes can be the same file.
    let mut seen = BTreeSet::new();
    reports.retain(|Report { path, digest, .. }| {
        copies[&digest.0] == 1 || seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone()))
    });
    Digest::of_parts(copies.keys())
}

enum Found {
    Report(Report),
    /// A file to pass over, with a note if the user may have expected it to be read.
    Other(Option<Note>),
}

fn read_file(
    file: &Candidate,
    runner: Option<Runner>,
    progress: &Progress,
) -> Result<Found, Fault> {
    if file.bytes > error::MAX_FILE_BYTES && file.kind.is_strict() {
        return Err(Fault::TooLarge);
    }
    if file.kind == Kind::Compressed {
        return Ok(Found::Other(Some(Note::Compressed)));
    }
    let mut source = progress.reading(File::open(&file.path)?);
    let mut document = match Document::open(&mut source) {
        Ok(document) => document,
        Err(fault) => return file.kind.excuse(fault).map(Found::Other),
    };
    let (contents, format) = match read_contents(&mut document, runner) {
        Err(fault) if fault.is_other_format() => return file.kind.excuse(fault).map(Found::Other),
        _ if file.kind == Kind::Stray => return Ok(Found::Other(Some(Note::Stray))),
        read => read?,
    };
    let (digest, age) = (document.stream().digest(), Age::new(file.modified, contents.time));
    Ok(Found::Report(Report { path: file.path.clone(), format, digest, age, contents }))
}

/// Returns what the document says, and the position of its reader.
fn read_contents(
    document: &mut Document,
    runner: Option<Runner>,
) -> Result<(Contents, usize), Fault> {
    for (format, reader) in READERS.iter().enumerate() {
        if let Some(mut contents) = reader.read(document, runner)? {
            let notes = [
                (document.stream().had_invalid_utf8, Note::NotUtf8),
                (document.had_illegal_characters(), Note::IllegalCharacters),
                (contents.results.iter().any(|result| result.cached), Note::Cached),
            ];
            contents
                .notes
                .extend(notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)));
            return Ok((contents, format));
        }
    }
    Err(document.unrecognised())
}
