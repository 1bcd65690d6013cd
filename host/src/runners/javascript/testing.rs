//! What these adapters' unit tests need beyond the [`Fixture`].

use std::path::PathBuf;

use crate::runners::fixture::{self, Fixture};
use crate::runners::{Checkout, Test};

/// A path in the fixture's checkout.
pub fn path(project: &Fixture, file: &str) -> PathBuf {
    project.scratch.with_file_name("root").join(file).components().collect()
}

pub fn checkout(project: &Fixture) -> Checkout {
    Checkout { root: path(project, ""), folder: path(project, ""), original: None }
}

pub fn suite(project: &Fixture, line: &str) -> String {
    project.suite(&*project.adapter(line))
}

pub fn select(project: &Fixture, line: &str, test: Test, times: u32) -> String {
    project.select(&*project.adapter(line), &[test], times)
}

pub fn test(class: &str, name: &str, file: Option<&str>) -> Test {
    Test { file: file.map(str::to_owned), ..fixture::test(class, name) }
}
