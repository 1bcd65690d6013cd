//! Finds tests in a commit's source code, and fingerprints code by its tokens.

mod cache;
mod endings;
mod fingerprint;
mod language;
mod lexer;
mod listing;
mod locate;
mod outline;
mod parsed;
mod scan;
mod spelling;
#[cfg(test)]
mod tests;
mod titles;
mod touched;
mod words;

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use rayon::prelude::*;

pub use self::cache::Cache;
use self::cache::{Content, Table};
pub use self::fingerprint::Fingerprint;
use self::language::{Family, Language, extension};
use self::listing::{Area, FilePath, Listing};
pub use self::locate::TestSource;
pub use self::outline::Declaration;
use self::parsed::Parsed;
use self::words::{Word, Words, plain_words};
use crate::code::git::{GitError, Snapshot};

/// How many files are held in memory to be parsed in parallel.
const BATCH_FILES: usize = 64;

/// The files that seem to declare each name.
type Declarers = HashMap<Word, Vec<FilePath>>;

/// The source code of one commit. Each index is built when it is first needed.
pub struct Codebase {
    snapshot: Snapshot,
    cache: Rc<Cache>,
    contents: RefCell<HashMap<String, Content>>,
    listing: OnceCell<Listing>,
    declarers: RefCell<HashMap<(Family, Area), Rc<Declarers>>>,
    layouts: locate::Layouts,
}

impl Codebase {
    pub fn new(snapshot: Snapshot) -> Self {
        Self::with_cache(snapshot, Rc::default())
    }

    /// Commits that share a cache read and parse the files that they have in common only once.
    pub fn with_cache(snapshot: Snapshot, cache: Rc<Cache>) -> Self {
        Self {
            snapshot,
            cache,
            contents: RefCell::default(),
            listing: OnceCell::new(),
            declarers: RefCell::default(),
            layouts: locate::Layouts::default(),
        }
    }

    /// Gives `None` for a path that is not a file.
    pub fn read(&self, path: &str) -> Result<Option<Rc<Vec<u8>>>, GitError> {
        let Some(content) = self.content(path)? else { return Ok(None) };
        if let Some(bytes) = self.cache.bytes.get(&content) {
            return Ok(Some(bytes));
        }
        let Some(bytes) = self.snapshot.read(path)? else { return Ok(None) };
        let size = bytes.len();
        Ok(Some(self.cache.bytes.insert(content, bytes, size)))
    }

    /// Gives `None` for a path that is not a file, and for a file without tokens.
    pub fn file_fingerprints(
        &self,
        paths: &[String],
    ) -> Result<Vec<Option<Fingerprint>>, GitError> {
        let mut fingerprints = Vec::with_capacity(paths.len());
        for batch in paths.chunks(BATCH_FILES) {
            fingerprints.extend(self.parse_all(batch)?.iter().map(|file| file.fingerprint));
        }
        Ok(fingerprints)
    }

    /// The methods in these files that, with their overloads, have this fingerprint.
    pub fn declarations_like(
        &self,
        fingerprint: &str,
        paths: &[String],
    ) -> Result<Vec<(String, Declaration)>, GitError> {
        let sources: Vec<&String> =
            paths.iter().filter(|path| Language::of(path).is_some()).collect();
        let mut found = Vec::new();
        for batch in sources.chunks(BATCH_FILES) {
            for (path, file) in batch.iter().zip(self.parse_all(batch)?) {
                let alike = file.outline.with_fingerprint(fingerprint);
                found.extend(alike.map(|declaration| ((*path).clone(), declaration.clone())));
            }
        }
        Ok(found)
    }

    pub fn has_syntax_errors(&self, path: &str) -> Result<bool, GitError> {
        Ok(Language::of(path).is_some() && self.parse(path)?.outline.has_errors)
    }

    fn listing(&self) -> Result<&Listing, GitError> {
        get_or_build(&self.listing, || Ok(Listing::new(self.snapshot.paths()?)))
    }

    /// The files in an area that seem to declare any of these names.
    fn declaring(
        &self,
        family: Family,
        area: Area,
        names: &[impl AsRef<str>],
    ) -> Result<BTreeSet<FilePath>, GitError> {
        let declarers = self.declarers(family, area)?;
        let files = names.iter().filter_map(|name| declarers.get(&Word::new(name.as_ref())));
        Ok(files.flatten().cloned().collect())
    }

    fn declarers(&self, family: Family, area: Area) -> Result<Rc<Declarers>, GitError> {
        let files = self.listing()?.files(family, area.clone());
        // Areas come from test ids, so the empty ones are countless.
        if files.is_empty() {
            return Ok(Rc::default());
        }
        let key = (family, area);
        if let Some(declarers) = self.declarers.borrow().get(&key) {
            return Ok(declarers.clone());
        }
        let mut declarers = Declarers::new();
        for path in files {
            for name in self.declared_names(family, path)?.iter() {
                declarers.entry(name).or_default().push(path.clone());
            }
        }
        Ok(self.declarers.borrow_mut().entry(key).or_insert(Rc::new(declarers)).clone())
    }

    fn declared_names(&self, family: Family, path: &str) -> Result<Rc<Words>, GitError> {
        self.scan(&self.cache.declared_names, path, |text| scan::declared_names(family, text))
    }

    fn words(&self, path: &str) -> Result<Rc<Words>, GitError> {
        self.scan(&self.cache.words, path, |text| plain_words(text).collect())
    }

    fn scan(
        &self,
        table: &Table<Words>,
        path: &str,
        search: impl FnOnce(&str) -> Words,
    ) -> Result<Rc<Words>, GitError> {
        let Some(content) = self.content(path)? else { return Ok(Rc::default()) };
        if let Some(words) = table.get(&content) {
            return Ok(words);
        }
        let words = search(&self.text(path)?.unwrap_or_default());
        let size = words.bytes();
        Ok(table.insert(content, words, size))
    }

    fn parse(&self, path: &str) -> Result<Rc<Parsed>, GitError> {
        Ok(self.parse_all(&[path])?.pop().unwrap_or_default())
    }

    /// Parses the files that are not in the cache, in parallel. A missing file is like an empty one.
    fn parse_all(&self, paths: &[impl AsRef<str>]) -> Result<Vec<Rc<Parsed>>, GitError> {
        let mut files = vec![Rc::default(); paths.len()];
        let (mut slots, mut texts) = (Vec::new(), Vec::new());
        for (file, path) in files.iter_mut().zip(paths.iter().map(AsRef::as_ref)) {
            let Some(content) = self.content(path)? else { continue };
            if let Some(cached) = self.cache.parsed.get(&content) {
                *file = cached;
            } else {
                // A file that is too large to read is represented by the hash of its content.
                texts.push((path, self.text(path)?.unwrap_or_else(|| content.id.to_string())));
                slots.push((file, content));
            }
        }
        let parsed: Vec<Parsed> =
            texts.par_iter().map(|(path, text)| Parsed::of(path, text)).collect();
        for ((file, content), parsed) in slots.into_iter().zip(parsed) {
            let size = size_of::<Parsed>() + parsed.outline.bytes();
            *file = self.cache.parsed.insert(content, parsed, size);
        }
        Ok(files)
    }

    /// Gives `None` for a file that is missing or too large.
    fn text(&self, path: &str) -> Result<Option<String>, GitError> {
        match self.snapshot.read(path) {
            Err(GitError::FileTooLarge { .. }) => Ok(None),
            read => Ok(read?.map(|bytes| decode(&bytes))),
        }
    }

    fn content(&self, path: &str) -> Result<Option<Content>, GitError> {
        if let Some(content) = self.contents.borrow().get(path) {
            return Ok(Some(content.clone()));
        }
        let Some(id) = self.snapshot.content_id(path)? else { return Ok(None) };
        let content = Content { id: id.into(), extension: extension(path).into() };
        self.contents.borrow_mut().insert(path.to_owned(), content.clone());
        Ok(Some(content))
    }
}

fn get_or_build<T>(
    cell: &OnceCell<T>,
    build: impl FnOnce() -> Result<T, GitError>,
) -> Result<&T, GitError> {
    if let Some(value) = cell.get() {
        return Ok(value);
    }
    let value = build()?;
    Ok(cell.get_or_init(|| value))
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
    drop(Family::of(path).map(|family| scan::declared_names(family, text)));
    Parsed::of(path, text).fingerprint.is_some()
}
