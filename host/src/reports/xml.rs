//! Reads the tags of an XML stream. Text between tags is skipped without buffering, because
//! captured output can be gigabytes long. quick-xml would buffer each piece of text whole.

use std::collections::VecDeque;
use std::io::{self, BufRead};

use memchr::memmem;
use quick_xml::events::Event;
use quick_xml::{Error, Reader};

use super::decode::Utf8Stream;
use super::error::{Fault, MAX_DEPTH};
use super::start_tag::StartTag;
use super::values;

/// How much of an element's text is kept when the caller asks for the text.
const KEPT_TEXT_BYTES: usize = 4096;
const MAX_SHOWN_NAME_BYTES: usize = 64;
const KEPT_COMMENTS: usize = 16;
const CDATA_START: &[u8] = b"<![CDATA[";
const CDATA_END: &[u8] = b"]]>";

pub enum Tag<'a> {
    Open(StartTag<'a>),
    Close,
    /// Something that carries no results, such as a comment.
    Other,
    End,
}

pub struct Tags<'a> {
    reader: Reader<Utf8Stream<'a>>,
    /// The names of the open elements, one after the other, and where each starts.
    open_names: String,
    name_starts: Vec<usize>,
    /// Whether the last tag was self-closing, so that its `Close` must be returned next.
    is_closing: bool,
    has_root: bool,
    /// A tag that was read ahead, and is returned next.
    peeked: Option<String>,
    pub declares_entities: bool,
    /// The last few short comments directly inside the root element.
    pub root_comments: VecDeque<String>,
}

impl<'a> Tags<'a> {
    pub fn new(stream: Utf8Stream<'a>) -> Self {
        let mut reader = Reader::from_reader(stream);
        // quick-xml does not see every tag, so it cannot match them.
        reader.config_mut().check_end_names = false;
        reader.config_mut().allow_unmatched_ends = true;
        Self {
            reader,
            open_names: String::new(),
            name_starts: Vec::new(),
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

    /// Returns the text of the root's start tag, without consuming the tag.
    pub fn peek_root(&mut self) -> Result<String, Fault> {
        let mut buffer = String::new();
        while !matches!(self.next(&mut buffer, None)?, Tag::Open(_)) {}
        Ok(self.peeked.insert(buffer).clone())
    }

    /// The next tag. The start of the text before it is added to `text`, if that is given.
    #[inline]
    pub fn next<'b>(
        &mut self,
        buffer: &'b mut String,
        text: Option<&mut String>,
    ) -> Result<Tag<'b>, Fault> {
        if let Some(tag) = self.peeked.take() {
            *buffer = tag;
            return Ok(Tag::Open(StartTag::new(buffer)));
        }
        if std::mem::take(&mut self.is_closing) {
            return Ok(Tag::Close);
        }
        self.read_tag(buffer, text)
    }

    fn read_tag<'b>(
        &mut self,
        buffer: &'b mut String,
        text: Option<&mut String>,
    ) -> Result<Tag<'b>, Fault> {
        if self.name_starts.is_empty() {
            self.skip_blanks()?;
        } else {
            self.skip_text(text)?;
        }
        buffer.clear();
        let Some(tag) = simple_tag(self.stream().decoded()) else { return self.read_event(buffer) };
        let length = tag.len() + "<>".len();
        if let Some(name) = tag.strip_prefix('/') {
            let left = self.check_end(name.trim_ascii_end());
            self.reader.get_mut().consume(length);
            return left.map(|()| self.leave());
        }
        let without_slash = tag.strip_suffix('/');
        buffer.push_str(without_slash.unwrap_or(tag));
        self.is_closing = without_slash.is_some();
        self.reader.get_mut().consume(length);
        self.enter(buffer)
    }

    /// Lets quick-xml read whatever is not a simple tag.
    fn read_event<'b>(&mut self, buffer: &'b mut String) -> Result<Tag<'b>, Fault> {
        let mut bytes = Vec::new();
        self.reader.get_mut().begin_tag();
        let event = self.reader.read_event_into(&mut bytes).map_err(|error| self.fault(error))?;
        self.is_closing = matches!(event, Event::Empty(_));
        match event {
            Event::Start(tag) | Event::Empty(tag) => {
                buffer.push_str(&tag);
                self.enter(buffer)
            }
            Event::End(name) => self.check_end(&name).map(|()| self.leave()),
            Event::DocType(declarations) => {
                self.declares_entities |= declarations.contains("<!ENTITY");
                Ok(Tag::Other)
            }
            Event::Comment(comment)
                if self.name_starts.len() == 1 && comment.len() <= KEPT_TEXT_BYTES =>
            {
                if self.root_comments.len() == KEPT_COMMENTS {
                    self.root_comments.pop_front();
                }
                self.root_comments.push_back(comment.trim().to_owned());
                Ok(Tag::Other)
            }
            Event::Eof if self.has_root && self.name_starts.is_empty() => Ok(Tag::End),
            Event::Eof => Err(self.truncated()),
            _ => Ok(Tag::Other),
        }
    }

    fn enter<'b>(&mut self, tag: &'b str) -> Result<Tag<'b>, Fault> {
        if self.name_starts.len() == MAX_DEPTH {
            return Err(Fault::TooDeep { line: self.stream().line() });
        }
        self.has_root = true;
        let tag = StartTag::new(tag);
        if !self.is_closing {
            self.name_starts.push(self.open_names.len());
            self.open_names.push_str(tag.full_name);
        }
        Ok(Tag::Open(tag))
    }

    fn check_end(&self, name: &str) -> Result<(), Fault> {
        match self.open_name() {
            Some(open) if open == name => Ok(()),
            Some(open) => Err(self.malformed(format!(
                "expected </{}>, but found </{}>",
                shown(open),
                shown(name)
            ))),
            None => Err(self.malformed(format!("</{}> closes nothing", shown(name)))),
        }
    }

    fn leave(&mut self) -> Tag<'static> {
        self.open_names.truncate(self.name_starts.pop().unwrap_or_default());
        Tag::Close
    }

    fn open_name(&self) -> Option<&str> {
        self.name_starts.last().map(|start| &self.open_names[*start..])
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
        // Mostly, only indentation comes before the next tag.
        let stream = self.reader.get_mut();
        let ahead = stream.peek(1)?;
        if let (None, tag @ [b'<', next, ..]) = (&text, ahead.trim_ascii_start())
            && *next != b'!'
        {
            let indentation = ahead.len() - tag.len();
            stream.consume(indentation);
            return Ok(());
        }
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
        let inside =
            self.open_name().map_or("its header".to_owned(), |name| format!("<{}>", shown(name)));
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

/// The inside of the start or end tag that `text` begins with, if the first `>` is surely its end.
/// Nearly all tags are that simple, and this is several times faster than quick-xml.
fn simple_tag(text: &str) -> Option<&str> {
    let text = text.strip_prefix('<').filter(|text| !text.starts_with(['!', '?']))?;
    let tag = &text[..memchr::memchr(b'>', text.as_bytes())?];
    // Without an early exit, the compiler checks many bytes at a time.
    let (mut in_quotes, mut has_apostrophe) = (0, 0);
    for byte in tag.bytes() {
        in_quotes ^= u8::from(byte == b'"');
        has_apostrophe |= u8::from(byte == b'\'');
    }
    (in_quotes | has_apostrophe == 0).then_some(tag)
}

fn shown(name: &str) -> &str {
    &name[..name.floor_char_boundary(MAX_SHOWN_NAME_BYTES)]
}
