//! Finds tests in a commit's source code, and fingerprints code by its tokens.

mod fingerprint;
mod language;
mod lexer;
mod locate;
mod outline;
mod spelling;
#[cfg(test)]
mod tests;

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use rayon::prelude::*;

pub use self::fingerprint::Fingerprint;
use self::language::Language;
pub use self::locate::TestSource;
pub use self::outline::Declaration;
use self::outline::Outline;
use crate::code::git::{GitError, Snapshot};

/// How many files are held in memory to be fingerprinted in parallel.
const BATCH_FILES: usize = 64;

/// The source code of one commit. File lists and parsed outlines are cached.
pub struct Codebase {
    snapshot: Snapshot,
    paths: OnceCell<Vec<String>>,
    outlines: RefCell<HashMap<String, Rc<Outline>>>,
}

impl Codebase {
    pub fn new(snapshot: Snapshot) -> Self {
        Self { snapshot, paths: OnceCell::new(), outlines: RefCell::default() }
    }

    /// Gives `None` for a path that is not a file, and for a file without tokens.
    pub fn file_fingerprints(
        &self,
        paths: &[String],
    ) -> Result<Vec<Option<Fingerprint>>, GitError> {
        let mut fingerprints = Vec::with_capacity(paths.len());
        for batch in paths.chunks(BATCH_FILES) {
            // A file that is too large to read is represented by the hash of its content.
            let text = |path: &String| match self.snapshot.read(path) {
                Err(GitError::FileTooLarge { .. }) => self.snapshot.content_id(path),
                read => Ok(read?.map(|bytes| decode(&bytes))),
            };
            let texts = batch.iter().map(text).collect::<Result<Vec<_>, _>>()?;
            let files = batch.par_iter().zip(texts);
            fingerprints.par_extend(files.map(|(path, text)| Fingerprint::of_file(path, &text?)));
        }
        Ok(fingerprints)
    }

    /// The methods in these files that, with their overloads, have this fingerprint.
    pub fn declarations_like(
        &self,
        fingerprint: &str,
        paths: &[String],
    ) -> Result<Vec<(String, Declaration)>, GitError> {
        let mut found = Vec::new();
        for path in paths {
            let outline = self.outline(path)?;
            let mut overloads: BTreeMap<_, Vec<_>> = BTreeMap::new();
            for declaration in &outline.declarations {
                overloads
                    .entry((&declaration.scope, &declaration.name))
                    .or_default()
                    .push(declaration);
            }
            let alike = overloads
                .values()
                .filter(|set| Declaration::fingerprint(set).to_string() == fingerprint);
            found.extend(alike.map(|set| (path.clone(), set[0].clone())));
        }
        Ok(found)
    }

    pub fn has_syntax_errors(&self, path: &str) -> Result<bool, GitError> {
        Ok(self.outline(path)?.has_errors)
    }

    fn paths(&self) -> Result<&[String], GitError> {
        if let Some(paths) = self.paths.get() {
            return Ok(paths);
        }
        let paths = self.snapshot.paths()?;
        Ok(self.paths.get_or_init(|| paths))
    }

    /// The paths of the files in these languages.
    fn paths_in(&self, languages: &[Language]) -> Result<Vec<&str>, GitError> {
        let is_wanted = |path: &&str| Language::of(path).is_some_and(|of| languages.contains(&of));
        Ok(self.paths()?.iter().map(String::as_str).filter(is_wanted).collect())
    }

    /// The file's text. A missing or oversized file declares no test, so its text is empty.
    fn text(&self, path: &str) -> Result<String, GitError> {
        match self.snapshot.read(path) {
            Ok(Some(bytes)) => Ok(decode(&bytes)),
            Ok(None) | Err(GitError::FileTooLarge { .. }) => Ok(String::new()),
            Err(error) => Err(error),
        }
    }

    /// The `paths` whose files contain `needle`. Searching is far cheaper than parsing.
    fn containing<'a>(&self, paths: Vec<&'a str>, needle: &str) -> Result<Vec<&'a str>, GitError> {
        let mut found = Vec::new();
        for path in paths {
            if self.text(path)?.contains(needle) {
                found.push(path);
            }
        }
        Ok(found)
    }

    fn outline(&self, path: &str) -> Result<Rc<Outline>, GitError> {
        if let Some(outline) = self.outlines.borrow().get(path) {
            return Ok(outline.clone());
        }
        let outline = Rc::new(match Language::of(path) {
            Some(language) => Outline::of(language, &self.text(path)?),
            None => Outline::default(),
        });
        self.outlines.borrow_mut().insert(path.to_owned(), outline.clone());
        Ok(outline)
    }
}

/// Normalises the encoding and the line endings, so that changing them changes no token.
fn decode(bytes: &[u8]) -> String {
    let is_utf8 = Encoding::utf8_valid_up_to(bytes) == bytes.len();
    let (text, ..) = if is_utf8 { UTF_8 } else { WINDOWS_1252 }.decode(bytes);
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Runs a file through every parser here, for the fuzzer.
#[cfg(any(test, feature = "fuzz"))]
pub fn has_tokens(path: &str, text: &str) -> bool {
    drop(Language::of(path).map(|language| Outline::of(language, text)));
    Fingerprint::of_file(path, text).is_some()
}
