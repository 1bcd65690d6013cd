//! Reads the reports of test runners into test results.
//!
//! `discover` finds the files, and `document` decodes each. The first [`Reader`] that recognises a
//! document reads it.

mod age;
mod decode;
mod discover;
mod document;
mod error;
mod junit;
mod notes;
mod reader;
mod runner;
#[cfg(test)]
mod tests;
mod values;
mod xml;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use rayon::prelude::*;

use self::age::Age;
use self::discover::Candidate;
pub use self::discover::{exists, has_files};
use self::document::Document;
use self::error::Fault;
pub use self::error::ReportError;
use self::junit::{JUnit, companions};
use self::notes::Note;
pub use self::notes::Notes;
use self::reader::{Contents, Reader};
pub use self::runner::Runner;
use crate::model::progress::Progress;
use crate::model::{Digest, TestResult};

const READERS: [&dyn Reader; 1] = [&JUnit];

/// The reports of one job.
#[derive(Debug)]
pub struct Reports {
    /// Retries are merged into one result. Different tests that share an id stay separate.
    pub results: Vec<TestResult>,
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
    digest: Digest,
    age: Age,
    contents: Contents,
}

/// Reads files, folders and globs. Each must yield a report, and any damaged report is an error.
pub fn read(paths: &[PathBuf], runner: Option<Runner>) -> Result<Reports, ReportError> {
    let mut notes = Notes::default();
    let mut reports = Vec::new();
    let mut seen = BTreeSet::new();
    for path in paths {
        let candidates = discover::candidates(path)?;
        let bytes = candidates.iter().filter_map(|file| Some(file.path.metadata().ok()?.len()));
        let progress = Progress::new("Reading reports", bytes.sum());
        let read: Vec<_> =
            candidates.par_iter().map(|file| read_file(&file.path, runner, &progress)).collect();
        let mut has_report = false;
        for (Candidate { path, is_named }, report) in candidates.into_iter().zip(read) {
            match report {
                Ok(report) => {
                    has_report = true;
                    if seen.insert(path.canonicalize().unwrap_or(path)) {
                        reports.push(report);
                    }
                }
                Err(Fault::OtherXml { .. }) if !is_named => notes.add(Note::OtherXml, &path),
                Err(fault) => return Err(ReportError::File { path, fault }),
            }
        }
        if !has_report {
            return Err(ReportError::NoReports(path.clone()));
        }
    }

    let mut digests: Vec<_> = reports.iter().map(|report| report.digest.0).collect();
    digests.sort_unstable();
    digests.dedup();
    for report in &reports {
        report.contents.notes.iter().for_each(|note| notes.add(*note, &report.path));
    }
    Ok(Reports {
        files: reports.len(),
        runners: reports.iter().flat_map(|report| &report.contents.runners).copied().collect(),
        digest: Digest::of_parts(digests),
        ages: reports.iter().map(|report| (report.path.clone(), report.age)).collect(),
        results: companions::merge(reports),
        notes,
    })
}

fn read_file(path: &Path, runner: Option<Runner>, progress: &Progress) -> Result<Report, Fault> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.len() > error::MAX_FILE_BYTES {
        return Err(Fault::TooLarge);
    }
    let (contents, digest) = read_document(&mut progress.reading(file), runner)?;
    let age = Age::new(metadata.modified().ok(), contents.time);
    Ok(Report { path: path.to_owned(), digest, age, contents })
}

fn read_document(
    source: &mut dyn Read,
    runner: Option<Runner>,
) -> Result<(Contents, Digest), Fault> {
    let mut document = Document::open(source)?;
    let read = READERS.iter().find_map(|reader| reader.read(&mut document, runner).transpose());
    let mut contents = read.ok_or_else(|| document.unrecognised())??;
    if document.stream().had_invalid_utf8 {
        contents.notes.insert(Note::NotUtf8);
    }
    Ok((contents, document.stream().digest()))
}
