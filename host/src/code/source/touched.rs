//! Finds the tests that a change adds or edits.
//!
//! Locating every test of a large suite would be slow. So only the tests whose names share a word
//! with something that the change adds are located.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::language::Language;
use super::{BATCH_FILES, Codebase, Fingerprint, TestSource};
use crate::code::git::GitError;
use crate::model::{TestResult, TouchedTest};

/// No budget could repeat more.
const MAX_LOCATED: usize = 5000;
/// Shorter text between quotes is no title.
const MIN_TITLE_CHARS: usize = 4;

impl Codebase {
    /// `changed` are the paths that differ from `before`. The tests come back sorted.
    pub fn touched_tests<'a>(
        &self,
        before: &Self,
        changed: &[String],
        results: impl Iterator<Item = &'a TestResult>,
    ) -> Result<Vec<TouchedTest>, GitError> {
        let parsed: Vec<_> = changed.iter().filter(|path| Language::of(path).is_some()).collect();
        let names = self.added_names(before, &parsed)?;
        let lines = self.added_lines(before, changed)?;
        let longest = names.iter().filter_map(|name| words(name).max_by_key(|word| word.len()));
        let declared: HashSet<&str> = longest.collect();
        let written: HashSet<&str> =
            lines.values().flatten().flat_map(|line| words(line)).collect();

        let (likely, mut possible): (Vec<_>, Vec<_>) = results
            .partition(|result| words(&result.test.name).any(|word| declared.contains(word)));
        possible.retain(|result| {
            words(result.test.key_parts().1).last().is_some_and(|word| written.contains(word))
        });
        let mut touched = BTreeMap::new();
        for TestResult { test, file, .. } in likely.into_iter().chain(possible).take(MAX_LOCATED) {
            let now = self.locate(test, file.as_deref())?;
            if methods(&now).is_empty() {
                let is_own = |path: &str| {
                    now.is_empty() || now.iter().any(|source| source.location.path == path)
                };
                let mut own =
                    lines.iter().filter(|(path, _)| is_own(path)).flat_map(|(_, lines)| lines);
                if own.any(|line| names_test(line, test.key_parts().1, !now.is_empty())) {
                    touched.insert(test, false);
                }
            } else if now.iter().any(|source| changed.contains(&source.location.path)) {
                let then = methods(&before.locate(test, file.as_deref())?);
                let is_added = names.iter().any(|name| shares_words(&test.name, name));
                if then != methods(&now) && is_added {
                    touched.insert(test, then.is_empty());
                }
            }
        }
        Ok(touched
            .into_iter()
            .map(|(test, is_new)| TouchedTest { test: test.clone(), is_new })
            .collect())
    }

    /// The names of the declarations whose code the change adds. Moving or renaming adds nothing.
    fn added_names(&self, before: &Self, paths: &[&String]) -> Result<BTreeSet<String>, GitError> {
        let mut copies: BTreeMap<Fingerprint, (i64, Vec<String>)> = BTreeMap::new();
        for batch in paths.chunks(BATCH_FILES) {
            for (code, sign) in [(self, 1), (before, -1)] {
                for file in code.parse_all(batch)? {
                    for (fingerprint, name) in file.outline.fingerprinted_names() {
                        let (gain, names) = copies.entry(fingerprint).or_default();
                        *gain += sign;
                        names.extend((sign > 0).then(|| name.to_owned()));
                    }
                }
            }
        }
        Ok(copies
            .into_values()
            .filter(|(gain, _)| *gain > 0)
            .flat_map(|(_, names)| names)
            .collect())
    }

    /// For the tests that no parser here finds. A line that only moves is not added.
    fn added_lines(
        &self,
        before: &Self,
        paths: &[String],
    ) -> Result<BTreeMap<String, Vec<String>>, GitError> {
        let lines = |code: &Self, path: &str| -> Result<Vec<String>, GitError> {
            let text = code.text(path)?.filter(|text| !text.contains('\0')).unwrap_or_default();
            Ok(text.lines().map(|line| line.trim().to_owned()).collect())
        };
        let mut old = HashSet::new();
        for path in paths {
            old.extend(lines(before, path)?);
        }
        let mut added = BTreeMap::new();
        for path in paths.iter().filter(|path| !is_prose(path)) {
            let new = lines(self, path)?.into_iter().filter(|line| !old.contains(line));
            added.insert(path.clone(), new.collect());
        }
        Ok(added)
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}

fn shares_words(test: &str, declaration: &str) -> bool {
    words(declaration).all(|wanted| words(test).any(|word| word == wanted))
}

fn methods(sources: &[TestSource]) -> Vec<Fingerprint> {
    sources.iter().filter_map(|source| source.fingerprint).collect()
}

fn is_prose(path: &str) -> bool {
    path.rsplit_once('.')
        .is_some_and(|(_, ending)| ["md", "rst", "txt", "adoc", "lock"].contains(&ending))
}

/// Whether a line has the test's name. In the test's own file, the title at the end of the name is
/// enough, as in RSpec's `it "adds tax"`.
fn names_test(line: &str, name: &str, is_own_file: bool) -> bool {
    let mut titles = ['"', '\''].into_iter().flat_map(|quote| line.split(quote).skip(1).step_by(2));
    let is_whole = |(at, _): (usize, &str)| {
        let is_of_name = |c: char| c.is_alphanumeric() || c == '_';
        !line[..at].ends_with(is_of_name) && !line[at + name.len()..].starts_with(is_of_name)
    };
    line.match_indices(name).any(is_whole)
        || (is_own_file
            && titles.any(|title| title.len() >= MIN_TITLE_CHARS && name.ends_with(title)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::code::git::{GitRepository, Scratch};
    use crate::model::{Status, TestId};

    /// The touched tests' names, with a `+` after those that are new.
    fn touched(old: &[(&str, &str)], new: &[(&str, &str)], tests: &[(&str, &str)]) -> String {
        let scratch = Scratch::new().unwrap();
        let commits = [old, new].map(|files| scratch.commit("Change", files).unwrap());
        let git = GitRepository::discover(scratch.path()).unwrap();
        let [before, after] =
            commits.each_ref().map(|commit| Codebase::new(git.snapshot(commit.as_str()).unwrap()));
        let changed = git.changed_files(commits[0].as_str(), commits[1].as_str()).unwrap();
        let result = |(class, name): &(&str, &str)| {
            TestResult::new(TestId::new(*class, *name), Status::Passed)
        };
        let results: Vec<_> = tests.iter().map(result).collect();
        let touched = after.touched_tests(&before, &changed, results.iter()).unwrap();
        let name =
            |own: &TouchedTest| format!("{}{}", own.test.name, if own.is_new { "+" } else { "" });
        touched.iter().map(name).collect::<Vec<_>>().join(", ")
    }

    #[test]
    fn new_and_edited_tests_are_touched_but_moved_and_reformatted_ones_are_not() {
        let old = "def test_a(): a()\ndef test_b(): b()\ndef test_c(): c()\ndef test_d(): d()\n";
        let new = "def test_a():\n    a() # x\ndef test_b(): b(2)\ndef test_moved(): c()\ndef test_d(): d()\ndef test_e(): d()\n";
        let tests =
            ["test_a", "test_b[1]", "test_moved", "test_d", "test_e"].map(|name| ("test_x", name));
        assert_eq!(
            touched(&[("test_x.py", old)], &[("test_x.py", new)], &tests),
            "test_b[1], test_e+"
        );
    }

    #[test]
    fn a_rust_test_may_be_named_by_keywords() {
        let manifest = ("Cargo.toml", "[package]\nname = 'shop'");
        let new = [("src/lib.rs", "mod r#type;"), ("src/type.rs", "#[test] fn r#match() {}")];
        assert_eq!(touched(&[manifest], &new, &[("shop", "r#type::r#match")]), "r#type::r#match+");
    }

    #[test]
    fn a_test_that_a_helper_declares_is_found_by_its_title() {
        let new = [("a.test.js", "check('adds', a);\ncheck('adds tax', b);")];
        let tests = [("a.test.js", "Cart > adds"), ("a.test.js", "Cart > adds tax")];
        assert_eq!(touched(&[("a.test.js", "check('adds', a);")], &new, &tests), "Cart > adds tax");
    }

    #[test]
    fn without_a_parser_an_added_line_must_name_the_test() {
        let (old, new) = ("void Adds() {}\n", "void Adds() {}\nvoid AddsTax() {}\n");
        let tests = [("Shop.CartTests", "Adds"), ("Shop.CartTests", "AddsTax")];
        let files = [("CartTests.cs", new), ("README.md", "Adds")];
        assert_eq!(touched(&[("CartTests.cs", old)], &files, &tests), "AddsTax");
    }
}
