//! The fake host's repository: a linear history whose first commits are the base branch.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::test_id;
use crate::git::{Declaration, TestSource};
use crate::{Location, TestId};

/// A linear history of commits. Each edit makes one commit, which belongs to the pull request until
/// [`merge`](Self::merge) is called.
#[derive(Clone, Debug)]
pub struct FakeRepository {
    commits: Vec<Commit>,
    base: usize,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Commit {
    pub id: String,
    pub files: BTreeMap<String, String>,
}

impl Default for FakeRepository {
    fn default() -> Self {
        Self { commits: vec![Commit { id: "0".repeat(40), ..Commit::default() }], base: 0 }
    }
}

impl FakeRepository {
    /// Commits a file. A line of the form `test p.C.m: code` declares that test.
    pub fn write(&mut self, path: &str, content: &str) -> &mut Self {
        self.commit(|files| files.insert(path.to_owned(), content.to_owned()))
    }

    /// Commits the removal of a file.
    pub fn remove(&mut self, path: &str) -> &mut Self {
        self.commit(|files| files.remove(path))
    }

    /// Makes all commits so far part of the base branch.
    pub fn merge(&mut self) -> &mut Self {
        self.base = self.commits.len() - 1;
        self
    }

    /// Drops the pull request's commits, as a force push does.
    pub fn reset(&mut self) -> &mut Self {
        self.commits.truncate(self.base + 1);
        self
    }

    /// The newest commit.
    pub fn head(&self) -> &str {
        &self.commits[self.commits.len() - 1].id
    }

    /// The newest commit of the base branch.
    pub fn base(&self) -> &str {
        &self.commits[self.base].id
    }

    /// The commits up to and including `head`, oldest first; empty if `head` is unknown.
    pub(super) fn up_to(&self, head: &str) -> &[Commit] {
        let end = self.commits.iter().position(|commit| commit.id == head);
        &self.commits[..end.map_or(0, |index| index + 1)]
    }

    pub(super) fn at(&self, commit: &str) -> &Commit {
        self.up_to(commit).last().unwrap_or_else(|| panic!("there is no commit {commit}"))
    }

    fn commit<T>(&mut self, edit: impl FnOnce(&mut BTreeMap<String, String>) -> T) -> &mut Self {
        let mut files = self.at(self.head()).files.clone();
        edit(&mut files);
        let id = format!("{:0<40}", hash((self.head(), &files)));
        self.commits.push(Commit { id, files });
        self
    }
}

impl Commit {
    pub fn sources(&self, test: &TestId) -> Vec<TestSource> {
        let declares = |id: &TestId| {
            id.class_name == test.class_name && test.name.split(['(', '[']).next() == Some(&id.name)
        };
        self.tests()
            .filter(|(id, ..)| declares(id))
            .map(|(_, location, code)| TestSource {
                location,
                fingerprint: Some(fingerprint(code)),
            })
            .collect()
    }

    pub fn declarations(&self, wanted: &str, paths: &[String]) -> Vec<Declaration> {
        self.tests()
            .filter(|(_, location, code)| {
                paths.contains(&location.path) && fingerprint(code) == wanted
            })
            .map(|(id, location, _)| Declaration {
                location,
                scope: vec![id.class_name],
                name: id.name,
            })
            .collect()
    }

    fn tests(&self) -> impl Iterator<Item = (TestId, Location, &str)> {
        self.files.iter().flat_map(|(path, content)| {
            (1..).zip(content.lines()).filter_map(|(line, text)| {
                let (id, code) = text.trim().strip_prefix("test ")?.split_once(':')?;
                Some((test_id(id), Location { path: path.clone(), line }, code))
            })
        })
    }
}

/// The fake's fingerprints ignore whitespace and nothing else.
pub(super) fn fingerprint(code: &str) -> String {
    hash(code.split_whitespace().collect::<String>())
}

fn hash(value: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}
