//! A report's bytes as a stream of UTF-8, in constant memory.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use sha2::{Digest as _, Sha256};

use super::error::{Fault, MAX_FILE_BYTES, MAX_TAG_BYTES};
use crate::model::Digest;

const CHUNK_BYTES: u64 = 64 * 1024;

pub type Source<'a> = &'a mut dyn Read;

pub struct Utf8Stream<'a> {
    source: Source<'a>,
    /// `None` for UTF-8, which is repaired rather than decoded.
    decoder: Option<Decoder>,
    undecoded: Vec<u8>,
    text: String,
    consumed: usize,
    is_exhausted: bool,
    source_bytes: u64,
    hasher: Sha256,
    lines_dropped: u64,
    /// How much has been consumed since the current tag began.
    tag_bytes: usize,
    pub had_invalid_utf8: bool,
}

impl<'a> Utf8Stream<'a> {
    pub fn new(source: Source<'a>) -> Result<Self, Fault> {
        let mut stream = Self {
            source,
            decoder: None,
            undecoded: Vec::with_capacity(16 * 1024),
            text: String::new(),
            consumed: 0,
            is_exhausted: false,
            source_bytes: 0,
            hasher: Sha256::new(),
            lines_dropped: 0,
            tag_bytes: 0,
            had_invalid_utf8: false,
        };
        stream.read_chunk()?;
        let (encoding, mark_bytes) = sniff(&stream.undecoded)?;
        stream.undecoded.drain(..mark_bytes);
        stream.decoder = (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling());
        stream.decode();
        Ok(stream)
    }

    /// Returns the unread text: at least `wanted` bytes, unless the file ends first.
    #[inline]
    pub fn peek(&mut self, wanted: usize) -> Result<&[u8], Fault> {
        if self.text.len() - self.consumed < wanted {
            self.refill(wanted)?;
        }
        Ok(&self.text.as_bytes()[self.consumed..])
    }

    /// The unread text that is already decoded. Empty in the middle of a character.
    pub fn decoded(&self) -> &str {
        self.text.get(self.consumed..).unwrap_or_default()
    }

    #[cold]
    fn refill(&mut self, wanted: usize) -> Result<(), Fault> {
        while self.text.len() - self.consumed < wanted && !self.is_exhausted {
            let boundary = self.text.floor_char_boundary(self.consumed);
            self.lines_dropped += count_lines(&self.text.as_bytes()[..boundary]);
            self.text.drain(..boundary);
            self.consumed -= boundary;
            self.read_chunk()?;
            self.decode();
        }
        Ok(())
    }

    pub fn begin_tag(&mut self) {
        self.tag_bytes = 0;
    }

    pub fn line(&self) -> u64 {
        1 + self.lines_dropped + count_lines(&self.text.as_bytes()[..self.consumed])
    }

    /// The digest of the bytes read so far.
    pub fn digest(&self) -> Digest {
        Digest(self.hasher.clone().finalize().into())
    }

    fn read_chunk(&mut self) -> Result<(), Fault> {
        let start = self.undecoded.len();
        let read = (&mut self.source).take(CHUNK_BYTES).read_to_end(&mut self.undecoded)? as u64;
        self.hasher.update(&self.undecoded[start..]);
        self.is_exhausted = read < CHUNK_BYTES;
        self.source_bytes += read;
        if self.source_bytes > MAX_FILE_BYTES { Err(Fault::TooLarge) } else { Ok(()) }
    }

    fn decode(&mut self) {
        let used = if let Some(decoder) = &mut self.decoder {
            let room = decoder.max_utf8_buffer_length(self.undecoded.len());
            self.text.reserve(room.unwrap_or_default());
            decoder.decode_to_string(&self.undecoded, &mut self.text, self.is_exhausted).1
        } else {
            self.repair_utf8()
        };
        self.undecoded.drain(..used);
    }

    /// Reads invalid bytes as Windows-1252, the most common undeclared code page. Captured output
    /// often contains such bytes.
    fn repair_utf8(&mut self) -> usize {
        let mut rest = self.undecoded.as_slice();
        loop {
            let (valid, after) = rest.split_at(Encoding::utf8_valid_up_to(rest));
            self.text.push_str(&UTF_8.decode_without_bom_handling(valid).0);
            let may_be_completed = after.len() < char::MAX_LEN_UTF8 && !self.is_exhausted;
            if after.is_empty() || may_be_completed {
                return self.undecoded.len() - after.len();
            }
            self.had_invalid_utf8 = true;
            self.text.push_str(&WINDOWS_1252.decode_without_bom_handling(&after[..1]).0);
            rest = &after[1..];
        }
    }
}

impl BufRead for Utf8Stream<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.tag_bytes > MAX_TAG_BYTES {
            return Err(io::Error::other(Fault::TagTooLarge { line: self.line() }));
        }
        self.peek(1).map_err(io::Error::other)
    }

    fn consume(&mut self, amount: usize) {
        self.consumed += amount;
        self.tag_bytes = self.tag_bytes.saturating_add(amount);
    }
}

impl Read for Utf8Stream<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.fill_buf()?.read(buffer)?;
        self.consume(read);
        Ok(read)
    }
}

/// Detects the encoding, and the length of its byte-order mark. The bytes override the XML
/// declaration, which is often left unchanged when a file is converted.
fn sniff(start: &[u8]) -> Result<(&'static Encoding, usize), Fault> {
    match start {
        [0xFF, 0xFE, 0, 0, ..]
        | [0, 0, 0xFE, 0xFF, ..]
        | [b'<' | b'{', 0, 0, 0, ..]
        | [0, 0, 0, b'<' | b'{', ..] => {
            return Err(Fault::Encoding("UTF-32".to_owned()));
        }
        [b'\t'..=b'~', 0, _, 0, ..] => return Ok((UTF_16LE, 0)),
        [0, b'\t'..=b'~', 0, ..] => return Ok((UTF_16BE, 0)),
        _ => {}
    }
    if let Some(marked) = Encoding::for_bom(start) {
        return Ok(marked);
    }
    let Some(label) = declared_encoding(start) else { return Ok((UTF_8, 0)) };
    let lower_case = label.to_ascii_lowercase();
    if lower_case.starts_with("utf") || lower_case.ends_with("ascii") {
        return Ok((UTF_8, 0));
    }
    match Encoding::for_label_no_replacement(label.as_bytes()) {
        Some(encoding) => Ok((encoding.output_encoding(), 0)),
        None => Err(Fault::Encoding(label)),
    }
}

fn declared_encoding(start: &[u8]) -> Option<String> {
    let declaration = start.trim_ascii_start().strip_prefix(b"<?xml")?;
    let declaration = String::from_utf8_lossy(&declaration[..memchr::memchr(b'>', declaration)?]);
    let (_, rest) = declaration.split_once("encoding")?;
    rest.split(['"', '\'']).nth(1).filter(|label| !label.is_empty()).map(str::to_owned)
}

fn count_lines(text: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', text).count() as u64
}
