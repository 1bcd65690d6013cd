//! Turns a file, folder or glob into the files to read.

use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::ReportError;
use super::junit::companions::BAZEL_ATTEMPTS;

pub struct Candidate {
    pub path: PathBuf,
    /// Whether the user named this exact file, in which case it must be a report.
    pub is_named: bool,
}

pub fn candidates(path: &Path) -> Result<Vec<Candidate>, ReportError> {
    let matches = if path.exists() { vec![path.to_owned()] } else { expand(path)? };
    let mut found = Vec::new();
    for matched in &matches {
        if matched.is_dir() {
            found.extend(xml_files_in(matched)?);
        } else if matched == path || is_xml(matched) || !matches.iter().any(|other| is_xml(other)) {
            found.push(matched.clone());
            // Bazel's report is incomplete without the attempts that it keeps beside it.
            let attempts = matched.with_file_name(BAZEL_ATTEMPTS);
            if matched.ends_with("test.xml") && attempts.is_dir() {
                found.extend(xml_files_in(&attempts)?);
            }
        }
    }
    found.sort();
    found.dedup();
    Ok(found.into_iter().map(|file| Candidate { is_named: file == path, path: file }).collect())
}

/// Whether this is a file, a folder, or a glob that matches one.
pub fn exists(path: &Path) -> bool {
    path.exists()
        || glob::glob(&path.to_string_lossy()).is_ok_and(|mut found| found.next().is_some())
}

/// Returns false only if there is certainly nothing to read.
pub fn has_files(path: &Path) -> bool {
    candidates(path)
        .map_or_else(|error| !matches!(error, ReportError::NoMatch(_)), |found| !found.is_empty())
}

fn expand(path: &Path) -> Result<Vec<PathBuf>, ReportError> {
    let pattern = path.to_string_lossy();
    let matches = glob::glob(&pattern)
        .map_err(|source| ReportError::Pattern { pattern: pattern.to_string(), source })?
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| ReportError::Search { path: error.path().into(), source: error.into() })?;
    if matches.is_empty() { Err(ReportError::NoMatch(path.to_owned())) } else { Ok(matches) }
}

fn xml_files_in(folder: &Path) -> Result<Vec<PathBuf>, ReportError> {
    let mut files = Vec::new();
    for entry in WalkDir::new(folder).follow_links(true) {
        match entry {
            Ok(entry) if entry.file_type().is_file() && is_xml(entry.path()) => {
                files.push(entry.into_path());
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

/// A symlink loop, or a broken symlink that is not an XML file, cannot hide a report.
fn is_harmless(error: &walkdir::Error) -> bool {
    let dangles = |path: &Path| path.is_symlink() && !path.exists() && !is_xml(path);
    error.loop_ancestor().is_some() || error.path().is_some_and(dangles)
}

fn is_xml(path: &Path) -> bool {
    // Archives made on macOS keep a file's attributes in a separate binary `._` file.
    let is_twin = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"));
    !is_twin && path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xml"))
}
