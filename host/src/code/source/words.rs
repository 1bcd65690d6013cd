//! Compact sets of words, which answer a search without the text.

use xxhash_rust::xxh3::xxh3_64;

/// A word's hash, which stands for the word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Word(u64);

impl Word {
    pub fn new(word: &str) -> Self {
        Self(xxh3_64(word.as_bytes()))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Words(Box<[Word]>);

impl Words {
    pub fn contains(&self, word: &str) -> bool {
        self.0.binary_search(&Word::new(word)).is_ok()
    }

    pub fn iter(&self) -> impl Iterator<Item = Word> {
        self.0.iter().copied()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.0)
    }
}

impl<S: AsRef<str>> FromIterator<S> for Words {
    fn from_iter<I: IntoIterator<Item = S>>(words: I) -> Self {
        let mut words: Vec<Word> = words.into_iter().map(|word| Word::new(word.as_ref())).collect();
        words.sort_unstable();
        words.dedup();
        Self(words.into())
    }
}

pub fn identifiers(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c| !is_of_identifier(c)).filter(|word| !word.is_empty())
}

/// The runs of letters.
pub fn plain_words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty())
}

pub fn is_identifier(name: &str) -> bool {
    !name.is_empty() && name.chars().all(is_of_identifier)
}

pub fn is_of_identifier(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}
