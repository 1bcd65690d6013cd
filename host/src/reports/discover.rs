//! Turns a file, folder or glob into the files to read.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use walkdir::{DirEntry, WalkDir};

use super::ReportError;
use super::junit::companions::{BAZEL_ATTEMPTS, BAZEL_REPORT};
use super::kind::Kind;

/// They hold thousands of other people's JSON files, and no reports of this project.
const FOREIGN_FOLDERS: [&str; 2] = ["node_modules", ".git"];

pub struct Candidate {
    pub path: PathBuf,
    pub kind: Kind,
    pub bytes: u64,
    pub modified: Option<SystemTime>,
}

impl Candidate {
    /// If the file cannot be examined, opening it reports why.
    fn new((path, kind): (PathBuf, Kind)) -> Self {
        let metadata = path.metadata().ok();
        let bytes = metadata.as_ref().map_or(0, std::fs::Metadata::len);
        Self { path, kind, bytes, modified: metadata.and_then(|file| file.modified().ok()) }
    }
}

pub fn candidates(path: &Path) -> Result<Vec<Candidate>, ReportError> {
    let matches = if path.exists() { vec![path.to_owned()] } else { expand(path)? };
    let kind_of_others = kind_of_others(&matches);
    let mut found = Vec::new();
    for matched in matches {
        if matched.is_dir() {
            found.extend(files_in(&matched)?);
            continue;
        }
        // Bazel's report is incomplete without the attempts that it keeps beside it.
        let attempts = matched.with_file_name(BAZEL_ATTEMPTS);
        if matched.ends_with(BAZEL_REPORT) && attempts.is_dir() {
            found.extend(files_in(&attempts)?);
        }
        let kind = match Kind::of(&matched) {
            _ if matched == path => Some(Kind::Named),
            Some(Kind::Log) if matched.extension() == path.extension() => Some(Kind::Lines),
            kind => kind.or(kind_of_others).or_else(|| Kind::of_other(&matched)),
        };
        found.extend(kind.map(|kind| (matched, kind)));
    }
    // Comparing whole paths is much faster than comparing them part by part.
    found.sort_unstable_by(|a, b| a.0.as_os_str().cmp(b.0.as_os_str()));
    found.dedup_by(|a, b| a.0.as_os_str() == b.0.as_os_str());
    Ok(found.into_iter().map(Candidate::new).collect())
}

/// Whether this is a file, a folder, or a glob that matches one.
pub fn exists(path: &Path) -> bool {
    path.exists()
        || glob::glob(&path.to_string_lossy()).is_ok_and(|mut found| found.next().is_some())
}

/// How to treat a glob's matches that have no known extension. If there is nothing else, they are
/// what the user meant.
fn kind_of_others(matches: &[PathBuf]) -> Option<Kind> {
    let mut known = matches.iter().filter_map(|path| Kind::of(path)).peekable();
    if known.peek().is_none() {
        return Some(Kind::Xml);
    }
    known.all(|kind| kind != Kind::Xml).then_some(Kind::Log)
}

fn expand(path: &Path) -> Result<Vec<PathBuf>, ReportError> {
    let pattern = path.to_string_lossy();
    let matches = glob::glob(&pattern)
        .map_err(|source| ReportError::Pattern { pattern: pattern.to_string(), source })?
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| ReportError::Search { path: error.path().into(), source: error.into() })?;
    if matches.is_empty() { Err(ReportError::NoMatch(path.to_owned())) } else { Ok(matches) }
}

fn files_in(folder: &Path) -> Result<Vec<(PathBuf, Kind)>, ReportError> {
    let is_foreign = |entry: &DirEntry| {
        entry.depth() > 0 && FOREIGN_FOLDERS.iter().any(|name| entry.file_name() == *name)
    };
    let mut files = Vec::new();
    for entry in
        WalkDir::new(folder).follow_links(true).into_iter().filter_entry(|e| !is_foreign(e))
    {
        match entry {
            Ok(entry) if entry.file_type().is_file() => {
                let kind = Kind::of(entry.path()).or_else(|| Kind::of_other(entry.path()));
                files.extend(kind.map(|kind| (entry.into_path(), kind)));
            }
            Ok(_) => {}
            Err(error) if is_harmless(&error) => {}
            Err(error) => {
                let path = error.path().unwrap_or(folder).to_owned();
                return Err(ReportError::Search { path, source: error.into() });
            }
        }
    }
    Ok(files)
}

/// A symlink loop, or a broken symlink that is not named like a report, cannot hide a report.
fn is_harmless(error: &walkdir::Error) -> bool {
    let dangles = |path: &Path| {
        path.is_symlink() && !path.exists() && matches!(Kind::of(path), None | Some(Kind::Log))
    };
    error.loop_ancestor().is_some() || error.path().is_some_and(dangles)
}
