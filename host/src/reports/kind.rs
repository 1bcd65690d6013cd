//! What to expect of a file, from its name and from how it was found. That decides what happens if
//! it is not a report. It never decides how a report is read.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::error::Fault;
use super::notes::Note;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The user named this exact file, so it must be a report.
    Named,
    Xml,
    Json,
    /// Lines of JSON, or a log that a glob asked for by its extension.
    Lines,
    /// Mostly unrelated text, but Go's stream is often saved under such a name.
    Log,
    /// XML or JSON under another extension, such as a backup. If it is a report, it gets a note.
    Stray,
    /// A compressed file that is named like a report. It gets a note.
    Compressed,
}

impl Kind {
    pub fn of(path: &Path) -> Option<Self> {
        const EXTENSIONS: [(&str, Kind); 12] = [
            ("xml", Kind::Xml),
            ("trx", Kind::Xml),
            ("json", Kind::Json),
            ("jsonl", Kind::Lines),
            ("ndjson", Kind::Lines),
            ("out", Kind::Log),
            ("tap", Kind::Log),
            ("junit", Kind::Log),
            ("nunit", Kind::Log),
            ("xunit", Kind::Log),
            ("log", Kind::Log),
            ("txt", Kind::Log),
        ];
        // Archives made on macOS keep a file's attributes in a separate binary `._` file.
        let is_attributes = path.file_name()?.as_encoded_bytes().starts_with(b"._");
        let extension = path.extension().filter(|_| !is_attributes)?;
        EXTENSIONS.iter().find(|(known, _)| extension.eq_ignore_ascii_case(known)).map(|row| row.1)
    }

    /// For a file whose extension is not a report's. `None` means that it cannot be a report.
    pub fn of_other(path: &Path) -> Option<Self> {
        const COMPRESSED: [&str; 7] = ["gz", "tgz", "zip", "zst", "xz", "bz2", "7z"];
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let Some((stem, extension)) = name.rsplit_once('.') else {
            return starts_like_data(path).then_some(Self::Log);
        };
        if !COMPRESSED.contains(&extension) {
            return starts_like_data(path).then_some(Self::Stray);
        }
        let is_report = Self::of(Path::new(stem)).is_some_and(|kind| kind != Self::Log)
            || ["junit", "report", "result"].iter().any(|word| stem.contains(word));
        is_report.then_some(Self::Compressed)
    }

    /// Whether the file's results count, if it has any.
    pub fn is_read(self) -> bool {
        !matches!(self, Self::Stray | Self::Compressed)
    }

    /// Whether any damage is an error, even before the format is known.
    pub fn is_strict(self) -> bool {
        matches!(self, Self::Named | Self::Xml)
    }

    /// Judges a file in which no reader recognised its format. `Ok` means that it is passed over.
    pub fn excuse(self, fault: Fault) -> Result<Option<Note>, Fault> {
        match (self, fault) {
            (Self::Stray, _) => Ok(None),
            (Self::Named, fault)
            | (_, fault @ Fault::Io(_))
            | (Self::Json, fault @ Fault::Empty) => Err(fault),
            (_, Fault::Unsupported(format)) => Ok(Some(Note::Unsupported(format))),
            (Self::Xml, Fault::OtherXml { .. }) => Ok(Some(Note::OtherXml)),
            (Self::Xml, fault) => Err(fault),
            (
                Self::Json | Self::Lines,
                Fault::Empty | Fault::UnfinishedJson | Fault::Encoding(_),
            ) => Ok(Some(Note::Unreadable)),
            _ => Ok(None),
        }
    }
}

/// Whether the first visible character, in any supported encoding, starts XML or JSON.
fn starts_like_data(path: &Path) -> bool {
    const BYTE_ORDER_MARKS: [u8; 5] = [0xEF, 0xBB, 0xBF, 0xFE, 0xFF];
    let mut head = [0; 64];
    let length = File::open(path).and_then(|mut file| file.read(&mut head)).unwrap_or(0);
    let first =
        head[..length].iter().find(|byte| **byte > b' ' && !BYTE_ORDER_MARKS.contains(byte));
    matches!(first, Some(b'<' | b'{'))
}
