mod fingerprints;
mod locations;

use super::*;
use crate::code::git::{GitRepository, Scratch};
use crate::model::TestId;

/// Looks up `class#name` in a commit of these files.
fn locate(files: &[(&str, &str)], id: &str, hint: Option<&str>) -> Vec<TestSource> {
    let scratch = Scratch::new().unwrap();
    let commit = scratch.commit("Add files", files).unwrap();
    let snapshot =
        GitRepository::discover(scratch.path()).unwrap().snapshot(commit.as_str()).unwrap();
    let (class, name) = id.split_once('#').unwrap();
    Codebase::new(snapshot).locate(&TestId::new(class, name), hint).unwrap()
}
