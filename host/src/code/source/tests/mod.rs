mod caching;
mod certainty;
mod fingerprints;
mod locations;

use super::*;
use crate::code::git::{GitRepository, Scratch};
use crate::model::TestId;

fn codebase(scratch: &Scratch, files: &[(&str, &str)], cache: &Rc<Cache>) -> Codebase {
    let commit = scratch.commit("Add files", files).unwrap();
    let repository = GitRepository::discover(scratch.path()).unwrap();
    Codebase::with_cache(repository.snapshot(commit.as_str()).unwrap(), cache.clone())
}

/// Reads `class#name`.
fn test_id(id: &str) -> TestId {
    let (class, name) = id.split_once('#').unwrap();
    TestId::new(class, name)
}

/// Looks up `class#name` in a commit of these files.
fn locate(files: &[(&str, &str)], id: &str, hint: Option<&str>) -> Vec<TestSource> {
    let scratch = Scratch::new().unwrap();
    codebase(&scratch, files, &Rc::default()).locate(&test_id(id), hint).unwrap()
}
