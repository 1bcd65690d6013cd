//! A checkout in which unit tests try an adapter.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::{Adapter, Checkout, CommandLine, Selection, Test, adapter};
use crate::model::TestId;

pub fn command(line: &str) -> CommandLine {
    CommandLine::new(shlex::split(line).unwrap())
}

pub fn test(class: &str, name: &str) -> Test {
    Test { id: TestId::new(class, name), file: None }
}

pub struct Fixture {
    folder: TempDir,
    checkout: Checkout,
    reports: PathBuf,
    pub scratch: PathBuf,
}

impl Fixture {
    pub fn new(files: &[(&str, &str)]) -> Self {
        let folder = TempDir::new().unwrap();
        let [root, reports, scratch] = ["root", "reports", "scratch"].map(|name| {
            fs::create_dir(folder.path().join(name)).unwrap();
            folder.path().join(name)
        });
        for (path, content) in files {
            write(&root.join(path), content);
        }
        let checkout = Checkout { folder: root.clone(), root, original: None };
        Self { folder, checkout, reports, scratch }
    }

    pub fn into_work_tree(mut self) -> Self {
        self.checkout.original = Some(self.folder.path().join("original"));
        self
    }

    pub fn adapter(&self, line: &str) -> Box<dyn Adapter> {
        adapter(&command(line), None, &self.checkout)
    }

    pub fn selection<'a>(&'a self, tests: &'a [Test], times: u32) -> Selection<'a> {
        Selection { tests, times, reports: &self.reports, scratch: &self.scratch }
    }

    /// Writes a file in `root/`, `reports/` or `scratch/`.
    pub fn write(&self, path: &str, content: &str) -> PathBuf {
        let path = self.folder.path().join(path);
        write(&path, content);
        path
    }

    /// The text with paths that start at `root/`, `reports/` or `scratch/`.
    pub fn short(&self, text: &str) -> String {
        text.replace(&self.folder.path().join("").display().to_string(), "")
    }

    /// The words of the suite's command.
    pub fn suite(&self, adapter: &dyn Adapter) -> String {
        self.short(&adapter.suite(&self.scratch).unwrap().words.join(" "))
    }

    /// The words of the command that selects the tests.
    pub fn select(&self, adapter: &dyn Adapter, tests: &[Test], times: u32) -> String {
        self.short(&adapter.select(&self.selection(tests, times)).unwrap().words.join(" "))
    }

    /// Each attempt, as its test's name and its status.
    pub fn read(&self, adapter: &dyn Adapter, tests: &[Test], files: &[PathBuf]) -> Vec<String> {
        let results = adapter.read(&self.selection(tests, 3), files).unwrap();
        results.iter().map(|result| format!("{} {}", result.test.name, result.status)).collect()
    }
}

fn write(path: &Path, content: &str) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, content).unwrap();
}
