//! Reads and writes a TOML file in any supported encoding, and finds the lines that errors refer to.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::de::DeserializeOwned;
use tempfile::NamedTempFile;

use super::{Committed, ConfigError, Place, Spanned};
use crate::integrations::http::{self, Url};
use crate::model::MIB;

const MAX_BYTES: usize = MIB;

pub struct TomlFile {
    /// The path to show in messages.
    path: PathBuf,
    folder: PathBuf,
    text: String,
}

impl TomlFile {
    pub fn read(path: &Path) -> Result<Self, ConfigError> {
        Self::decode(path, path.to_owned(), read_bounded(path))
    }

    pub fn read_committed(files: &Committed, path: &Path) -> Result<Self, ConfigError> {
        Self::decode(path, files.name_of(path), files.read(path))
    }

    fn decode(
        path: &Path,
        shown: PathBuf,
        bytes: io::Result<Vec<u8>>,
    ) -> Result<Self, ConfigError> {
        let bytes = bytes
            .and_then(within_limit)
            .map_err(|source| ConfigError::Unreadable { path: shown.clone(), source })?;
        let (text, _, is_damaged) = encoding(&bytes).decode(&bytes);
        let file = Self {
            path: shown,
            folder: path.parent().unwrap_or(Path::new("")).to_owned(),
            text: text.replace("\r\n", "\n").replace('\r', "\n"),
        };
        // An invalid byte is harmless in a comment. Elsewhere, its encoding would be a guess.
        let is_doubtful = |line: &str| {
            let is_comment = ["#", "//"].iter().any(|start| line.trim_start().starts_with(start));
            line.contains(char::REPLACEMENT_CHARACTER) && !is_comment
        };
        match file.text.lines().position(is_doubtful).filter(|_| is_damaged) {
            Some(index) => Err(ConfigError::Invalid {
                place: Place { path: file.path, line: index + 1 },
                message: "this line is not UTF-8; save the file as UTF-8".to_owned(),
            }),
            None => Ok(file),
        }
    }

    /// Changes the text of the file at `path`, which need not exist. The file keeps its encoding, its
    /// line endings and its permissions, and is replaced in one step.
    pub fn edit(
        path: &Path,
        change: impl FnOnce(&Self) -> Result<String, ConfigError>,
    ) -> Result<(), ConfigError> {
        let bytes = match read_bounded(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            bytes => {
                bytes.map_err(|source| ConfigError::Unreadable { path: path.to_owned(), source })?
            }
        };
        let text = change(&Self::decode(path, path.to_owned(), Ok(bytes.clone()))?)?;
        encoded_like(&bytes, &text)
            .and_then(within_limit)
            .and_then(|bytes| replace(path, &bytes))
            .map_err(|source| ConfigError::Unwritable { path: path.to_owned(), source })
    }

    /// The same file with other text.
    pub fn with_text(&self, text: String) -> Self {
        Self { path: self.path.clone(), folder: self.folder.clone(), text }
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, ConfigError> {
        toml::from_str(&self.text).map_err(|error| self.syntax_error(&error))
    }

    pub fn syntax_error(&self, error: &toml::de::Error) -> ConfigError {
        self.error(&Spanned::new(error.span().unwrap_or_default(), ()), error.message())
    }

    /// Wraps text that does not come from a file. `shown` is its name in messages.
    pub fn of_text(shown: &str, text: String) -> Self {
        Self { path: shown.into(), folder: PathBuf::new(), text }
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn is_blank(&self) -> bool {
        self.text.trim().is_empty()
    }

    /// The folder that relative paths are resolved against.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn place<T>(&self, of: &Spanned<T>) -> Place {
        let before = &self.text.as_bytes()[..of.span().start.min(self.text.len())];
        Place { path: self.path.clone(), line: 1 + memchr::memchr_iter(b'\n', before).count() }
    }

    /// Returns the optional value of the key `name`. Fails if the value is outside `range`.
    pub fn within<T: PartialOrd + Display>(
        &self,
        value: Option<Spanned<T>>,
        name: &str,
        range: RangeInclusive<T>,
    ) -> Result<Option<T>, ConfigError> {
        match value {
            Some(value) if !range.contains(value.get_ref()) => Err(self.error(
                &value,
                format!("`{name}` must be from {} to {}", range.start(), range.end()),
            )),
            value => Ok(value.map(Spanned::into_inner)),
        }
    }

    /// Returns the optional value. Fails with the message `rule` if the value is not valid.
    pub fn validated<T>(
        &self,
        value: Option<Spanned<T>>,
        is_valid: impl Fn(&T) -> bool,
        rule: &str,
    ) -> Result<Option<T>, ConfigError> {
        match value {
            Some(value) if !is_valid(value.get_ref()) => Err(self.error(&value, rule)),
            value => Ok(value.map(Spanned::into_inner)),
        }
    }

    pub fn url(&self, text: &Spanned<String>) -> Result<Url, ConfigError> {
        http::url(text.get_ref()).map_err(|error| self.error(text, error.to_string()))
    }

    pub fn url_or(
        &self,
        given: Option<Spanned<String>>,
        default: &str,
    ) -> Result<Url, ConfigError> {
        self.url(&given.unwrap_or_else(|| Spanned::new(0..0, default.to_owned())))
    }

    pub fn error<T>(&self, at: &Spanned<T>, message: impl Into<String>) -> ConfigError {
        ConfigError::Invalid { place: self.place(at), message: message.into() }
    }
}

fn read_bounded(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn encoded_like(old: &[u8], text: &str) -> io::Result<Vec<u8>> {
    let (old_text, encoding, is_damaged) = encoding(old).decode(old);
    if is_damaged {
        return Err(io::Error::other(
            "a comment that is not UTF-8 would be lost; save the file as UTF-8",
        ));
    }
    let mark = if Encoding::for_bom(old).is_some() { "\u{feff}" } else { "" };
    let ending =
        ["\r\n", "\r"].into_iter().find(|ending| old_text.contains(ending)).unwrap_or("\n");
    let text = format!("{mark}{}", text.replace('\n', ending));
    Ok(match encoding {
        _ if encoding == UTF_16LE => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ if encoding == UTF_16BE => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.into_bytes(),
    })
}

/// Follows a symlink, so that the link stays one.
fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let Ok(target) = path.canonicalize() else { return std::fs::write(path, bytes) };
    let mut copy = NamedTempFile::new_in(target.parent().unwrap_or(Path::new(".")))?;
    copy.write_all(bytes)?;
    copy.as_file().set_permissions(target.metadata()?.permissions())?;
    Ok(copy.persist(target).map(drop)?)
}

fn within_limit(bytes: Vec<u8>) -> io::Result<Vec<u8>> {
    if bytes.len() > MAX_BYTES {
        return Err(io::Error::other(format!("it is over the limit of {} MiB", MAX_BYTES / MIB)));
    }
    Ok(bytes)
}

/// Detects UTF-16 without a byte-order mark: TOML starts with ASCII, so one byte of the two is 0.
fn encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=0x7f, 0, ..] => UTF_16LE,
        [0, 1..=0x7f, ..] => UTF_16BE,
        _ => UTF_8,
    }
}
