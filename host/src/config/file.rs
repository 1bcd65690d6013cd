//! A TOML file's text, however it was saved, and places in it.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::de::DeserializeOwned;
use toml::Spanned;

use super::{ConfigError, Place};
use crate::model::MIB;

const MAX_BYTES: usize = MIB;

pub struct TomlFile {
    path: PathBuf,
    text: String,
}

impl TomlFile {
    pub fn read(path: &Path) -> Result<Self, ConfigError> {
        let bytes = read_bounded(path)
            .map_err(|source| ConfigError::Unreadable { path: path.to_owned(), source })?;
        let (text, _, is_damaged) = encoding(&bytes).decode(&bytes);
        let file =
            Self { path: path.to_owned(), text: text.replace("\r\n", "\n").replace('\r', "\n") };
        // A stray byte in a comment is harmless. Anywhere else, its code page would be a guess.
        let is_doubtful = |line: &str| {
            line.contains(char::REPLACEMENT_CHARACTER) && !line.trim_start().starts_with('#')
        };
        match file.text.lines().position(is_doubtful).filter(|_| is_damaged) {
            Some(index) => Err(ConfigError::Invalid {
                place: Place { path: file.path, line: index + 1 },
                message: "this line is not UTF-8; save the file as UTF-8".to_owned(),
            }),
            None => Ok(file),
        }
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, ConfigError> {
        toml::from_str(&self.text).map_err(|error| {
            self.error(&Spanned::new(error.span().unwrap_or_default(), ()), error.message())
        })
    }

    pub fn is_blank(&self) -> bool {
        self.text.trim().is_empty()
    }

    /// Where relative paths start.
    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    pub fn place<T>(&self, of: &Spanned<T>) -> Place {
        let before = &self.text.as_bytes()[..of.span().start.min(self.text.len())];
        Place { path: self.path.clone(), line: 1 + memchr::memchr_iter(b'\n', before).count() }
    }

    pub fn error<T>(&self, at: &Spanned<T>, message: impl Into<String>) -> ConfigError {
        ConfigError::Invalid { place: self.place(at), message: message.into() }
    }
}

fn read_bounded(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_BYTES {
        return Err(io::Error::other(format!("it is over the limit of {} MiB", MAX_BYTES / MIB)));
    }
    Ok(bytes)
}

/// For a file without a byte-order mark. TOML starts with ASCII, which gives UTF-16 away.
fn encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=0x7f, 0, ..] => UTF_16LE,
        [0, 1..=0x7f, ..] => UTF_16BE,
        _ => UTF_8,
    }
}
