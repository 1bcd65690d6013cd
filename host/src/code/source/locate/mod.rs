//! Finds a test's source from its id. An id does not name its language, so each language's locator
//! interprets the id in its own way, and searches its own files.

mod classes;
mod file;
mod go;
mod rust;
mod script;

use super::outline::Declaration;
use super::{Codebase, Fingerprint};
use crate::code::git::GitError;
use crate::model::{Location, TestId};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TestSource {
    pub location: Location,
    /// The fingerprint of the method and its overloads. `None` if only the file was found.
    pub fingerprint: Option<Fingerprint>,
}

/// The input of a locator.
struct Query<'a> {
    test: &'a TestId,
    /// The class and the name of the test's key.
    class: &'a str,
    name: &'a str,
    /// The file hint, resolved to a path in the repository.
    hint: Option<&'a str>,
}

type Found = Result<Vec<TestSource>, GitError>;

impl Codebase {
    /// The methods that match the id best, or else the files. The file `hint` breaks ties.
    pub fn locate(&self, test: &TestId, hint: Option<&str>) -> Found {
        let hint = match hint {
            Some(hint) => file::resolve(self, hint)?,
            None => None,
        };
        let (class, name) = test.key_parts();
        let query = Query { test, class, name, hint };

        let mut files = Vec::new();
        for locator in [classes::jvm, classes::python, go::locate, rust::locate, script::locate] {
            let (methods, only_files): (Vec<_>, Vec<_>) =
                locator(self, &query)?.into_iter().partition(|source| source.fingerprint.is_some());
            if !methods.is_empty() {
                return Ok(best(methods, |source| Some(Some(&*source.location.path) == hint)));
            }
            files.extend(only_files);
        }
        match hint {
            Some(hint) => Ok(vec![TestSource::file(hint)]),
            None if files.is_empty() => file::named_after_class(self, &query),
            None => Ok(files),
        }
    }

    /// The place of the test's method, if exactly one method fits the id.
    pub fn certain_location(
        &self,
        test: &TestId,
        hint: Option<&str>,
    ) -> Result<Option<Location>, GitError> {
        Ok(match &self.locate(test, hint)?[..] {
            [only] if only.fingerprint.is_some() => Some(only.location.clone()),
            _ => None,
        })
    }
}

impl TestSource {
    fn file(path: &str) -> Self {
        Self { location: Location { path: path.to_owned(), line: 1 }, fingerprint: None }
    }

    /// The method that these overloads make up, or just the file if there are none.
    fn of(path: &str, overloads: &[&Declaration]) -> Self {
        let Some(first) = overloads.first() else { return Self::file(path) };
        Self {
            location: Location { path: path.to_owned(), line: first.line },
            fingerprint: Some(Declaration::fingerprint(overloads)),
        }
    }
}

/// The items that tie for the highest score. Items without a score are dropped.
fn best<T, S: Ord>(items: impl IntoIterator<Item = T>, score: impl Fn(&T) -> Option<S>) -> Vec<T> {
    let mut scored: Vec<(Option<S>, T)> =
        items.into_iter().map(|item| (score(&item), item)).collect();
    scored.sort_by(|a, b| b.0.cmp(&a.0));
    let tied =
        scored.iter().take_while(|(score, _)| score.is_some() && *score == scored[0].0).count();
    scored.into_iter().take(tied).map(|(_, item)| item).collect()
}

/// How many parts two paths have in common at their ends.
fn shared_ending<'a>(
    a: impl DoubleEndedIterator<Item = &'a str>,
    b: impl DoubleEndedIterator<Item = &'a str>,
) -> usize {
    a.rev().zip(b.rev()).take_while(|(a, b)| a == b).count()
}

/// The length of the shorter path, if the longer path ends with it. Either path can be the longer
/// one, because a runner's root folder is seldom the repository's root.
fn overlap(a: &[&str], b: &[&str]) -> Option<usize> {
    let shared = shared_ending(a.iter().copied(), b.iter().copied());
    (shared > 0 && shared == a.len().min(b.len())).then_some(shared)
}

fn parts(path: &str) -> Vec<&str> {
    path.split(['/', '\\']).filter(|part| !matches!(*part, "" | "." | "..")).collect()
}

fn is_identifier(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_')
}
