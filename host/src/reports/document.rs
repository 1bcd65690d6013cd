//! A report file, decoded and read just far enough to recognise its format.

use super::decode::{Source, Utf8Stream};
use super::elements::Elements;
use super::error::Fault;
use super::json::Json;
use super::outline::Outline;
use super::start_tag::StartTag;
use super::xml::Tags;
use super::{unsupported, values};

/// How much of a file that is not XML is searched for the signs of a format.
const HEAD_BYTES: usize = 256 * 1024;

pub enum Document<'a> {
    Xml {
        elements: Elements<'a>,

        /// The text of the root's start tag.
        root: String,
    },
    /// Anything else, because lines of plain text may come before the JSON.
    Text { json: Json<'a>, outline: Outline, is_whole: bool, is_tap: bool },
}

impl<'a> Document<'a> {
    pub fn open(source: Source<'a>) -> Result<Self, Fault> {
        let mut stream = Utf8Stream::new(source)?;
        let mut head = stream.peek(1)?;
        if !without_blanks(head).starts_with(b"<") {
            head = stream.peek(HEAD_BYTES)?;
        }
        let is_whole = head.len() < HEAD_BYTES;
        match without_blanks(head) {
            [] if is_whole => Err(Fault::Empty),
            [b'<', ..] => {
                let mut tags = Tags::new(stream);
                Ok(Self::Xml { root: tags.peek_root()?, elements: Elements::new(tags) })
            }
            text => {
                let (outline, is_tap) = (Outline::of(text), text.starts_with(b"TAP version "));
                Ok(Self::Text { json: Json::new(stream), outline, is_whole, is_tap })
            }
        }
    }

    /// The elements, if this is XML and the name of its root is in `roots`.
    pub fn xml(&mut self, roots: &[&str]) -> Option<&mut Elements<'a>> {
        match self {
            Self::Xml { elements, root } if roots.contains(&StartTag::new(root).name) => {
                Some(elements)
            }
            _ => None,
        }
    }

    /// Whether this is XML, and its root has one of these attributes.
    pub fn root_has_any(&self, attributes: &[&str]) -> bool {
        let Self::Xml { root, .. } = self else { return false };
        StartTag::new(root).attributes().flatten().any(|(name, _)| attributes.contains(&name))
    }

    /// The values, if this is JSON and its outline is the wanted one.
    pub fn json(&mut self, is_wanted: impl Fn(&Outline) -> bool) -> Option<&mut Json<'a>> {
        match self {
            Self::Text { json, outline, .. } if is_wanted(outline) => Some(json),
            _ => None,
        }
    }

    /// The fault to report if no reader knows the format.
    pub fn unrecognised(&self) -> Fault {
        match self {
            Self::Xml { root, .. } => unsupported::xml(StartTag::new(root).name).map_or_else(
                || Fault::OtherXml { root: values::headline(StartTag::new(root).full_name) },
                Fault::Unsupported,
            ),
            Self::Text { is_tap: true, .. } => Fault::Unsupported("TAP"),
            Self::Text { outline, is_whole, .. } => match unsupported::json(outline) {
                Some(format) => Fault::Unsupported(format),
                None if outline.is_cut_short && *is_whole => Fault::UnfinishedJson,
                None if outline.is_empty() => Fault::OtherText,
                None => Fault::OtherJson,
            },
        }
    }

    pub fn stream(&self) -> &Utf8Stream<'a> {
        match self {
            Self::Xml { elements, .. } => elements.stream(),
            Self::Text { json, .. } => json.stream(),
        }
    }

    pub fn had_illegal_characters(&self) -> bool {
        matches!(self, Self::Xml { elements, .. } if elements.had_illegal_characters)
    }
}

fn without_blanks(mut text: &[u8]) -> &[u8] {
    while let blanks @ 1.. = values::leading_blanks(text) {
        text = &text[blanks..];
    }
    text
}
