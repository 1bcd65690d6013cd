//! All that is kept from parsing a file. The syntax tree itself is far larger, and is dropped.

use super::fingerprint::Fingerprint;
use super::language::{Language, extension};
use super::outline::Outline;

#[derive(Debug, Default)]
pub struct Parsed {
    /// `None` if the file has no tokens.
    pub fingerprint: Option<Fingerprint>,
    pub outline: Outline,
}

impl Parsed {
    pub fn of(path: &str, text: &str) -> Self {
        let language = Language::of(path);
        match language.and_then(|language| Some((language, language.parse(text)?))) {
            Some((language, tree)) => Self {
                fingerprint: Fingerprint::of_tree(language, text, &tree),
                outline: Outline::of(language, text, &tree),
            },
            None => Self {
                fingerprint: Fingerprint::of_text(extension(path), text),
                outline: language.map(|_| Outline::unreadable()).unwrap_or_default(),
            },
        }
    }
}
