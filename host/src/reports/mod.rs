//! Reads JUnit XML, in the dialects of the common runners, into test results.
//!
//! `discover` finds the files. Each goes through `decode`, `xml` and `parse`; `runner` tells who
//! wrote it, and `retries` what that means. `companions` then adds retries kept in other files.

mod decode;
mod discover;
mod error;
mod junit;
mod notes;
mod runner;
#[cfg(test)]
mod tests;
mod values;
mod xml;

use std::collections::BTreeSet;
use std::fs::File;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use self::discover::Candidate;
pub use self::discover::{exists, has_files};
use self::error::Fault;
pub use self::error::ReportError;
use self::junit::{companions, parse, retries};
use self::notes::Note;
pub use self::notes::Notes;
pub use self::runner::Runner;
use crate::model::progress::Progress;
use crate::model::{Digest, TestResult};

/// The reports of one job.
#[derive(Debug)]
pub struct Reports {
    /// Retries are folded. Different tests that share an id are not.
    pub results: Vec<TestResult>,
    pub files: usize,
    pub runners: BTreeSet<Runner>,
    /// Of the files' bytes, whatever their names and order.
    pub digest: Digest,
    pub notes: Notes,
}

/// One file's share of [`Reports`].
struct Report {
    path: PathBuf,
    results: Vec<TestResult>,
    runners: BTreeSet<Runner>,
    digest: Digest,
    notes: BTreeSet<Note>,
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
        report.notes.iter().for_each(|note| notes.add(*note, &report.path));
    }
    Ok(Reports {
        files: reports.len(),
        runners: reports.iter().flat_map(|report| &report.runners).copied().collect(),
        digest: Digest::of_parts(digests),
        results: companions::merge(reports),
        notes,
    })
}

fn read_file(path: &Path, runner: Option<Runner>, progress: &Progress) -> Result<Report, Fault> {
    let file = File::open(path)?;
    if file.metadata()?.len() > error::MAX_FILE_BYTES {
        return Err(Fault::TooLarge);
    }
    let document = parse::parse(progress.reading(file))?;
    let mut report = Report {
        path: path.to_owned(),
        results: Vec::new(),
        runners: BTreeSet::new(),
        digest: document.digest,
        notes: document.notes,
    };
    for suite in document.suites {
        let runner = runner.unwrap_or_else(|| Runner::detect(&document.root, &suite));
        if runner.hides_retries() {
            report.notes.insert(Note::HiddenRetries(runner));
        }
        report.runners.insert(runner);
        report.results.extend(retries::results(suite, runner, &mut report.notes));
    }
    Ok(report)
}
