//! Finds a test's source from its id. An id does not name its language, so each language's locator
//! interprets the id in its own way, and searches its own files.

mod classes;
mod file;
mod go;
mod rust;
mod script;

use std::cell::OnceCell;

use super::outline::Declaration;
use super::{Codebase, Fingerprint};
use crate::code::git::GitError;
use crate::model::{Location, TestId, WHOLE_SUITE};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TestSource {
    pub location: Location,
    /// The fingerprint of the method and its overloads. `None` if only the file was found.
    pub fingerprint: Option<Fingerprint>,
}

/// How a commit's files make up modules, packages and crates.
#[derive(Default)]
pub struct Layouts {
    python: OnceCell<classes::Modules>,
    go: OnceCell<go::Packages>,
    rust: OnceCell<rust::Crates>,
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

/// A place that fits an id.
#[derive(PartialEq, Eq)]
struct Match {
    source: TestSource,
    /// Whether this is a single method, and nothing in the id speaks against it.
    is_certain: bool,
}

type Found = Result<Vec<Match>, GitError>;

impl Codebase {
    /// The methods that match the id best, or else the files. The file `hint` breaks ties.
    pub fn locate(&self, test: &TestId, hint: Option<&str>) -> Result<Vec<TestSource>, GitError> {
        Ok(self.matches(test, hint)?.into_iter().map(|found| found.source).collect())
    }

    /// The place of the test's method, if exactly one method fits the id.
    pub fn certain_location(
        &self,
        test: &TestId,
        hint: Option<&str>,
    ) -> Result<Option<Location>, GitError> {
        Ok(match &self.matches(test, hint)?[..] {
            [only] if only.is_certain => Some(only.source.location.clone()),
            _ => None,
        })
    }

    fn matches(&self, test: &TestId, hint: Option<&str>) -> Found {
        let (class, name) = test.key_parts();
        let hint = file::resolve(self, hint.unwrap_or_default())?;
        let hint = hint.as_deref();
        let query = Query { test, class, name, hint };

        let mut files = Vec::new();
        for locator in [classes::jvm, classes::python, go::locate, rust::locate, script::locate] {
            let (methods, only_files): (Vec<_>, Vec<_>) =
                locator(self, &query)?.into_iter().partition(Match::is_method);
            if !methods.is_empty() {
                return Ok(best(methods, |found| Some(Some(&*found.source.location.path) == hint)));
            }
            files.extend(only_files);
        }
        match hint {
            Some(hint) => Ok(vec![Match::file(hint)]),
            None if files.is_empty() => file::of_class(self, &query),
            None => Ok(files),
        }
    }
}

impl Query<'_> {
    /// Whether the id stands for the set-up of its class, and so has a file but no method.
    fn is_set_up(&self) -> bool {
        [WHOLE_SUITE, "initializationError"].contains(&self.name)
    }
}

impl Match {
    fn file(path: &str) -> Self {
        let location = Location { path: path.to_owned(), line: 1 };
        Self { source: TestSource { location, fingerprint: None }, is_certain: false }
    }

    /// The method that these overloads make up, or just the file if there are none.
    fn of(path: &str, overloads: &[&Declaration]) -> Self {
        let Some(first) = overloads.first() else { return Self::file(path) };
        let source = TestSource {
            location: Location { path: path.to_owned(), line: first.line },
            fingerprint: Some(Declaration::fingerprint(overloads)),
        };
        Self { source, is_certain: overloads.len() == 1 }
    }

    fn doubtful_if(self, has_doubt: bool) -> Self {
        Self { is_certain: self.is_certain && !has_doubt, ..self }
    }

    fn is_method(&self) -> bool {
        self.source.fingerprint.is_some()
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
fn shared_ending<'a, 'b>(
    a: impl DoubleEndedIterator<Item = &'a str>,
    b: impl DoubleEndedIterator<Item = &'b str>,
) -> usize {
    a.rev().zip(b.rev()).take_while(|(a, b)| a == b).count()
}

/// The folders that contain a path, from the innermost to the root, which is empty.
fn folders_above(path: &str) -> impl Iterator<Item = &str> {
    path.rmatch_indices('/').map(|(at, _)| &path[..at]).chain([""])
}
