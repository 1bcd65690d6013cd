//! What to expect of a file, from its name and from how it was found. That decides what happens if
//! it is not a report. It never decides how a report is read.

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

    /// Whether any damage is an error, even before the format is known.
    pub fn is_strict(self) -> bool {
        matches!(self, Self::Named | Self::Xml)
    }

    /// Judges a file in which no reader recognised its format. `Ok` means that it is passed over.
    pub fn excuse(self, fault: Fault) -> Result<Option<Note>, Fault> {
        match (self, fault) {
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
