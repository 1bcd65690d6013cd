//! Finds failed tests that neither the exit code nor the user's `--reports` would show.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::RerunError;
use crate::reports::{self, Stamps};

/// The places in which a runner may write reports, as they were before it ran.
pub struct AllReports {
    globs: Vec<PathBuf>,
    before: Stamps,
}

impl AllReports {
    pub fn in_folder(folder: &Path, globs: &[&str]) -> Self {
        let folder = PathBuf::from(glob::Pattern::escape(&folder.to_string_lossy()));
        let globs: Vec<PathBuf> = globs.iter().map(|glob| folder.join(glob)).collect();
        Self { before: Stamps::take(&globs), globs }
    }

    /// `read` are the files that will be judged.
    pub fn ensure_no_failure_outside(&self, read: &[PathBuf]) -> Result<(), RerunError> {
        let read: BTreeSet<PathBuf> =
            read.iter().filter_map(|file| file.canonicalize().ok()).collect();
        let has_failure = |file: &PathBuf| {
            let report = reports::read(std::slice::from_ref(file), None);
            report
                .is_ok_and(|report| report.results.iter().any(|result| result.status.is_failure()))
        };
        let after = Stamps::take(&self.globs);
        let mut unread = after
            .changed_since(&self.before)
            .filter(|file| file.canonicalize().is_ok_and(|file| !read.contains(&file)));
        unread
            .find(|file| has_failure(file))
            .map_or(Ok(()), |file| Err(RerunError::Unread(file.clone())))
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn only_a_new_failure_that_is_not_read_is_an_error() {
        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str, body: &str| {
            let path = folder.path().join(name);
            fs::write(
                &path,
                format!("<testsuite><testcase name='a'>{body}</testcase></testsuite>"),
            )
            .unwrap();
            path
        };
        write("old.xml", "<failure/>");
        let all = AllReports::in_folder(folder.path(), &["*.xml"]);
        write("green.xml", "");
        let red = write("red.xml", "<failure/>");
        assert!(all.ensure_no_failure_outside(&[]).unwrap_err().to_string().contains("red.xml"));
        all.ensure_no_failure_outside(&[red]).unwrap();
    }
}
