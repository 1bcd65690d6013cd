//! Reads the values of a JSON stream. Only the start of a string is kept, because captured output
//! can be gigabytes long. `serde_json` would buffer each string whole.

use std::io::BufRead;

use super::decode::Utf8Stream;
use super::error::{Entries, Fault, MAX_DEPTH};
use super::values;

const KEPT_STRING_BYTES: usize = 16 * 1024;
/// No number that a runner writes is longer.
const MAX_LITERAL_BYTES: usize = 400;

/// Each method reads one value. `null` counts as empty, and so does an odd message or duration.
pub struct Json<'a> {
    stream: Utf8Stream<'a>,
    depth: usize,
    pub entries: Entries,
}

impl<'a> Json<'a> {
    pub fn new(stream: Utf8Stream<'a>) -> Self {
        Self { stream, depth: 0, entries: Entries::default() }
    }

    pub fn stream(&self) -> &Utf8Stream<'a> {
        &self.stream
    }

    /// The unread text, at least as much as a short line, after any blanks. Empty at the end.
    pub fn ahead(&mut self) -> Result<&[u8], Fault> {
        self.skip_blanks()?;
        self.stream.peek(MAX_LITERAL_BYTES)
    }

    /// Reads to the end of the line, and returns its start.
    pub fn line(&mut self) -> Result<String, Fault> {
        let mut kept = Vec::new();
        self.read_until(|text| memchr::memchr(b'\n', text), Some(&mut kept))?;
        Ok(String::from_utf8_lossy(&kept).into_owned())
    }

    /// Reads the whole file, and calls `visit` on each field of its outermost objects. Lines of
    /// plain text around them are skipped, because npm and Yarn add them to a runner's output.
    pub fn document(
        &mut self,
        mut visit: impl FnMut(&mut Self, &str) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        while let Some(first) = self.skip_blanks()? {
            match first {
                b'{' => self.object(&mut visit)?,
                b'}' | b']' | b',' | b'"' => return Err(self.malformed("text after the report")),
                _ => drop(self.line()?),
            }
        }
        Ok(())
    }

    /// Calls `visit` with the name of each field. `visit` must read the field's value.
    pub fn object(
        &mut self,
        mut visit: impl FnMut(&mut Self, &str) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let mut name = Vec::new();
        self.sequence(b'{', b'}', |json| {
            name.clear();
            json.string(Some(&mut name))?;
            json.expect(b':')?;
            visit(json, &String::from_utf8_lossy(&name))
        })
    }

    /// Calls `visit` for each item. `visit` must read the item.
    pub fn array(
        &mut self,
        visit: impl FnMut(&mut Self) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.sequence(b'[', b']', visit)
    }

    /// Collects an array's items, which count towards the limit on entries.
    pub fn list<T>(
        &mut self,
        mut read: impl FnMut(&mut Self) -> Result<T, Fault>,
    ) -> Result<Vec<T>, Fault> {
        let mut items = Vec::new();
        self.array(|json| {
            json.entries.count(1)?;
            items.push(read(json)?);
            Ok(())
        })?;
        Ok(items)
    }

    /// A string, a number or a boolean as text, without control characters and colour codes.
    pub fn text(&mut self) -> Result<String, Fault> {
        match self.first_byte()? {
            b'"' => {
                let mut kept = Vec::new();
                self.string(Some(&mut kept))?;
                let text = String::from_utf8_lossy(&kept);
                Ok(values::without_illegal_characters(&text).unwrap_or_else(|| text.into_owned()))
            }
            b'{' | b'[' => self.skip().map(|()| String::new()),
            _ => self.literal().map(|text| if text == "null" { String::new() } else { text }),
        }
    }

    /// The first meaningful line of a message, or of an error object's `message`.
    pub fn headline(&mut self) -> Result<String, Fault> {
        if self.first_byte()? != b'{' {
            return Ok(values::headline(&self.text()?));
        }
        let mut headline = String::new();
        self.object(|json, field| match field {
            "message" | "value" if headline.is_empty() => {
                json.headline().map(|line| headline = line)
            }
            _ => json.skip(),
        })?;
        Ok(headline)
    }

    /// A count or a number of milliseconds, without its fraction.
    #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "it saturates")]
    pub fn number(&mut self) -> Result<u64, Fault> {
        Ok(self.text()?.parse::<f64>().unwrap_or_default() as u64)
    }

    pub fn skip(&mut self) -> Result<(), Fault> {
        match self.first_byte()? {
            b'{' => self.object(|json, _| json.skip()),
            b'[' => self.array(Self::skip),
            b'"' => self.string(None),
            _ => self.literal().map(drop),
        }
    }

    /// The first byte of the next value, which must exist.
    pub fn first_byte(&mut self) -> Result<u8, Fault> {
        self.skip_blanks()?.ok_or_else(|| self.truncated())
    }

    fn sequence(
        &mut self,
        open: u8,
        close: u8,
        mut visit: impl FnMut(&mut Self) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        if self.first_byte()? == b'n' {
            return self.literal().map(drop);
        }
        self.expect(open)?;
        if self.depth == MAX_DEPTH {
            return Err(Fault::TooDeep { line: self.stream.line() });
        }
        self.depth += 1;
        if self.first_byte()? != close {
            visit(self)?;
            while self.first_byte()? == b',' {
                self.stream.consume(1);
                visit(self)?;
            }
        }
        self.depth -= 1;
        self.expect(close)
    }

    fn string(&mut self, mut kept: Option<&mut Vec<u8>>) -> Result<(), Fault> {
        self.expect(b'"')?;
        loop {
            match self.read_until(|text| memchr::memchr2(b'"', b'\\', text), kept.as_deref_mut())? {
                None => return Err(self.truncated()),
                Some(b'"') => return Ok(()),
                Some(_) => {
                    let character = self.escape()?;
                    if let Some(kept) = kept.as_mut().filter(|kept| kept.len() < KEPT_STRING_BYTES)
                    {
                        kept.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
                    }
                }
            }
        }
    }

    /// Reads what follows a backslash.
    fn escape(&mut self) -> Result<char, Fault> {
        const LONGEST: &str = r"ud83d\ude00";
        let ahead = self.stream.peek(LONGEST.len())?;
        let unit = |start: usize| {
            u16::from_str_radix(str::from_utf8(ahead.get(start..start + 4)?).ok()?, 16).ok()
        };
        let (character, length) = match (ahead, unit(1)) {
            ([byte @ (b'"' | b'\\' | b'/'), ..], _) => (char::from(*byte), 1),
            ([b'b', ..], _) => ('\x08', 1),
            ([b'f', ..], _) => ('\x0c', 1),
            ([b'n', ..], _) => ('\n', 1),
            ([b'r', ..], _) => ('\r', 1),
            ([b't', ..], _) => ('\t', 1),
            ([b'u', ..], Some(first)) => {
                let second = unit(7).filter(|_| ahead[5..].starts_with(br"\u"));
                match char::decode_utf16([first].into_iter().chain(second)).next() {
                    Some(Ok(single)) if single.len_utf16() == 1 => (single, 5),
                    Some(Ok(pair)) => (pair, LONGEST.len()),
                    // JavaScript can cut a string in the middle of a pair.
                    _ => (char::REPLACEMENT_CHARACTER, 5),
                }
            }
            ([] | [b'u', ..], _) if ahead.len() < 5 => return Err(self.truncated()),
            _ => return Err(self.malformed("an invalid escape in a string")),
        };
        self.stream.consume(length);
        Ok(character)
    }

    /// Reads a number, `true`, `false` or `null`.
    fn literal(&mut self) -> Result<String, Fault> {
        let ahead = self.stream.peek(MAX_LITERAL_BYTES)?;
        let is_part = |byte: &&u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
        let parts = ahead.iter().take(MAX_LITERAL_BYTES).take_while(is_part);
        let text: String = parts.copied().map(char::from).collect();
        if text.len() == ahead.len() && text.len() < MAX_LITERAL_BYTES {
            return Err(self.truncated());
        }
        if !matches!(text.as_str(), "true" | "false" | "null") && text.parse::<f64>().is_err() {
            return Err(self.malformed("expected a value"));
        }
        self.stream.consume(text.len());
        Ok(text)
    }

    /// Reads through the byte that `find` finds, and returns that byte, or `None` at the end of the
    /// file. The start of the text before it is added to `kept`.
    fn read_until(
        &mut self,
        find: impl Fn(&[u8]) -> Option<usize>,
        mut kept: Option<&mut Vec<u8>>,
    ) -> Result<Option<u8>, Fault> {
        loop {
            let ahead = self.stream.peek(1)?;
            let end = find(ahead).unwrap_or(ahead.len());
            if let Some(kept) = &mut kept {
                let room = KEPT_STRING_BYTES.saturating_sub(kept.len());
                kept.extend_from_slice(&ahead[..end.min(room)]);
            }
            let (found, is_at_end) = (ahead.get(end).copied(), ahead.is_empty());
            self.stream.consume(end + usize::from(found.is_some()));
            if found.is_some() || is_at_end {
                return Ok(found);
            }
        }
    }

    fn expect(&mut self, wanted: u8) -> Result<(), Fault> {
        if self.first_byte()? != wanted {
            return Err(self.malformed(&format!("expected `{}`", char::from(wanted))));
        }
        self.stream.consume(1);
        Ok(())
    }

    /// Returns the next byte without consuming it, or `None` at the end of the file.
    fn skip_blanks(&mut self) -> Result<Option<u8>, Fault> {
        loop {
            let ahead = self.stream.peek(values::BYTE_ORDER_MARK.len())?;
            match values::leading_blanks(ahead) {
                0 => return Ok(ahead.first().copied()),
                blanks => self.stream.consume(blanks),
            }
        }
    }

    fn truncated(&self) -> Fault {
        Fault::Truncated { line: self.stream.line(), inside: "a JSON value".to_owned() }
    }

    fn malformed(&self, cause: &str) -> Fault {
        Fault::Malformed { syntax: "JSON", line: self.stream.line(), cause: cause.to_owned() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read<T>(text: &str, how: impl Fn(&mut Json) -> Result<T, Fault>) -> Result<T, String> {
        let mut bytes = text.as_bytes();
        how(&mut Json::new(Utf8Stream::new(&mut bytes).unwrap())).map_err(|fault| fault.to_string())
    }

    #[test]
    fn escapes_are_resolved_wherever_a_chunk_ends() {
        for padding in 65_490..65_540 {
            let text =
                " ".repeat(padding) + r#""\"\\\/\n\u00e9\ud83d\ude00\ud83d\u0041\u001b[31m!""#;
            let items = read(&format!("[{text}]"), |json| json.list(Json::text)).unwrap();
            assert_eq!(items, ["\"\\/\né😀\u{fffd}A!"]);
        }
    }

    #[test]
    fn only_the_start_of_a_long_string_is_kept() {
        let text = format!(r#"["{}", "next"]"#, r"ab\n".repeat(100_000));
        let items = read(&text, |json| json.list(Json::text)).unwrap();
        assert_eq!((items[0].len(), items[1].as_str()), (KEPT_STRING_BYTES, "next"));
    }

    #[test]
    fn damage_is_refused_with_its_cause() {
        for (text, cause) in [
            ("{\"a\":\n[1 2]}", "not well-formed JSON at line 2: expected `]`"),
            (r#"{"a":1,}"#, "expected `\"`"),
            (r#"{"a":nope}"#, "expected a value"),
            (r#"{"a":"\x"}"#, "an invalid escape"),
            (r#"{"a":1},"b":2}"#, "text after the report"),
            (&r#"{"a":"#.repeat(MAX_DEPTH + 1), "limit of 256 levels"),
        ] {
            let error = read(text, |json| json.document(|json, _| json.skip())).unwrap_err();
            assert!(error.contains(cause), "{error}");
        }
    }
}
