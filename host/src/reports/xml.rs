//! Reads the tags of an XML stream. Text between tags is skipped without buffering, because
//! captured output can be gigabytes long. quick-xml would buffer each piece of text whole.

use std::collections::VecDeque;
use std::io::{self, BufRead};

use memchr::memmem;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Error, Reader};

use super::decode::Utf8Stream;
use super::error::{Fault, MAX_DEPTH};
use super::values;

/// How much of an element's text is kept when the caller asks for the text.
const KEPT_TEXT_BYTES: usize = 4096;
const KEPT_COMMENTS: usize = 16;
const CDATA_START: &[u8] = b"<![CDATA[";
const CDATA_END: &[u8] = b"]]>";

pub enum Tag<'a> {
    Open(BytesStart<'a>),
    Close,
    /// Something that carries no results, such as a comment.
    Other,
    End,
}

pub struct Tags<'a> {
    reader: Reader<Utf8Stream<'a>>,
    open: Vec<String>,
    /// Whether the last tag was self-closing, so that its `Close` must be returned next.
    is_closing: bool,
    has_root: bool,
    /// A tag that was read ahead, and is returned next.
    peeked: Option<BytesStart<'static>>,
    pub declares_entities: bool,
    /// The last few short comments directly inside the root element.
    pub root_comments: VecDeque<String>,
}

impl<'a> Tags<'a> {
    pub fn new(stream: Utf8Stream<'a>) -> Self {
        Self {
            reader: Reader::from_reader(stream),
            open: Vec::new(),
            is_closing: false,
            has_root: false,
            peeked: None,
            declares_entities: false,
            root_comments: VecDeque::new(),
        }
    }

    pub fn stream(&self) -> &Utf8Stream<'a> {
        self.reader.get_ref()
    }

    pub fn malformed(&self, cause: impl std::fmt::Display) -> Fault {
        Fault::Malformed { syntax: "XML", line: self.stream().line(), cause: cause.to_string() }
    }

    /// Returns the tag of the root element, without consuming it.
    pub fn peek_root(&mut self) -> Result<BytesStart<'static>, Fault> {
        let mut buffer = Vec::new();
        loop {
            if let Tag::Open(root) = self.next(&mut buffer, None)? {
                return Ok(self.peeked.insert(root.into_owned()).clone());
            }
        }
    }

    /// The next tag. The start of the text before it is added to `text`, if that is given.
    pub fn next<'b>(
        &mut self,
        buffer: &'b mut Vec<u8>,
        text: Option<&mut String>,
    ) -> Result<Tag<'b>, Fault> {
        if let Some(tag) = self.peeked.take() {
            return Ok(Tag::Open(tag));
        }
        if std::mem::take(&mut self.is_closing) {
            self.open.pop();
            return Ok(Tag::Close);
        }
        if self.open.is_empty() {
            self.skip_blanks()?;
        } else {
            self.skip_text(text)?;
        }
        buffer.clear();
        self.reader.get_mut().begin_tag();
        match self.reader.read_event_into(buffer).map_err(|error| self.fault(error))? {
            Event::Start(tag) => self.enter(tag),
            Event::Empty(tag) => {
                self.is_closing = true;
                self.enter(tag)
            }
            Event::End(_) => {
                self.open.pop();
                Ok(Tag::Close)
            }
            Event::DocType(declarations) => {
                self.declares_entities |= declarations.contains("<!ENTITY");
                Ok(Tag::Other)
            }
            Event::Comment(comment) if self.open.len() == 1 && comment.len() <= KEPT_TEXT_BYTES => {
                if self.root_comments.len() == KEPT_COMMENTS {
                    self.root_comments.pop_front();
                }
                self.root_comments.push_back(comment.trim().to_owned());
                Ok(Tag::Other)
            }
            Event::Eof if self.has_root && self.open.is_empty() => Ok(Tag::End),
            Event::Eof if self.reader.buffer_position() == 0 => Err(Fault::Empty),
            Event::Eof => Err(self.truncated()),
            _ => Ok(Tag::Other),
        }
    }

    fn enter<'b>(&mut self, tag: BytesStart<'b>) -> Result<Tag<'b>, Fault> {
        if self.open.len() == MAX_DEPTH {
            return Err(Fault::TooDeep { line: self.stream().line() });
        }
        self.has_root = true;
        self.open.push(tag.name().as_ref().chars().take(64).collect());
        Ok(Tag::Open(tag))
    }

    /// Outside the root element, anything other than whitespace means that the file is invalid.
    fn skip_blanks(&mut self) -> Result<(), Fault> {
        loop {
            let ahead = self.reader.get_mut().peek(values::BYTE_ORDER_MARK.len())?;
            let blanks = match ahead {
                [] | [b'<', ..] => return Ok(()),
                _ => values::leading_blanks(ahead),
            };
            match blanks {
                0 if self.has_root => return Err(self.malformed("text after the root element")),
                0 => return Err(Fault::OtherText),
                _ => self.reader.get_mut().consume(blanks),
            }
        }
    }

    fn skip_text(&mut self, mut text: Option<&mut String>) -> Result<(), Fault> {
        loop {
            let plain = self.skip_to(b"<", text.is_some())?;
            if let Some(text) = text.as_mut().filter(|text| text.len() < KEPT_TEXT_BYTES) {
                text.push_str(&values::unescape(&plain));
            }
            let stream = self.reader.get_mut();
            if !stream.peek(CDATA_START.len())?.starts_with(CDATA_START) {
                return Ok(());
            }
            stream.consume(CDATA_START.len());
            let literal = self.skip_to(CDATA_END, text.is_some())?;
            self.reader.get_mut().consume(CDATA_END.len());
            if let Some(text) = text.as_mut().filter(|text| text.len() < KEPT_TEXT_BYTES) {
                text.push_str(&literal);
            }
        }
    }

    /// Skips up to `delimiter`. If `keep` is true, returns the start of the skipped text.
    fn skip_to(&mut self, delimiter: &[u8], keep: bool) -> Result<String, Fault> {
        let mut kept = Vec::new();
        loop {
            let stream = self.reader.get_mut();
            let ahead = stream.peek(delimiter.len())?;
            if ahead.len() < delimiter.len() {
                return Err(self.truncated());
            }
            let found = match delimiter {
                [byte] => memchr::memchr(*byte, ahead),
                _ => memmem::find(ahead, delimiter),
            };
            // The delimiter may begin in the last bytes and end in the next chunk.
            let skipped = found.unwrap_or(ahead.len() + 1 - delimiter.len());
            if keep {
                kept.extend_from_slice(&ahead[..skipped.min(KEPT_TEXT_BYTES - kept.len())]);
            }
            stream.consume(skipped);
            if found.is_some() {
                return Ok(String::from_utf8_lossy(&kept).into_owned());
            }
        }
    }

    fn truncated(&self) -> Fault {
        let inside = self.open.last().map_or("its header".to_owned(), |name| format!("<{name}>"));
        Fault::Truncated { line: self.stream().line(), inside }
    }

    fn fault(&mut self, error: Error) -> Fault {
        match error {
            Error::Io(error) => {
                let unshared = std::sync::Arc::try_unwrap(error);
                unshared.unwrap_or_else(io::Error::other).into()
            }
            Error::Syntax(_) if matches!(self.reader.get_mut().peek(2), Ok([] | [_])) => {
                self.truncated()
            }
            error => self.malformed(error),
        }
    }
}
