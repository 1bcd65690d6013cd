//! Attribute values and text, read leniently: an odd message or duration never rejects a report.

use std::borrow::Cow;
use std::time::Duration;

pub const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
const DOS_END_OF_FILE: u8 = 0x1a;
const MAX_MESSAGE_CHARS: usize = 300;

/// The length of the whitespace or the mark that `text` starts with. Joining files leaves marks.
pub fn leading_blanks(text: &[u8]) -> usize {
    match text {
        [DOS_END_OF_FILE, ..] => 1,
        _ if text.starts_with(BYTE_ORDER_MARK) => BYTE_ORDER_MARK.len(),
        _ => text.len() - text.trim_ascii_start().len(),
    }
}

/// Whether XML text has no references and no control characters.
pub fn is_plain(raw: &str) -> bool {
    // Without an early exit, the compiler checks many bytes at a time.
    raw.bytes().fold(0, |odd, byte| odd | u8::from(byte < b' ' || byte == b'&')) == 0
}

/// Resolves character references and the five predefined entities. The rest stays as written.
pub fn unescape(raw: &str) -> Cow<'_, str> {
    let mut parts = raw.split('&');
    let mut text = Cow::Borrowed(parts.next().unwrap_or_default());
    for part in parts {
        let resolved = part.split_once(';').and_then(|(name, rest)| Some((resolve(name)?, rest)));
        let (character, rest) = resolved.unwrap_or(('&', part));
        text.to_mut().push(character);
        text.to_mut().push_str(rest);
    }
    text
}

fn resolve(reference: &str) -> Option<char> {
    match reference.strip_prefix('#') {
        None => quick_xml::escape::resolve_xml_entity(reference)?.chars().next(),
        Some(number) => char::from_u32(match number.strip_prefix('x') {
            Some(hexadecimal) => u32::from_str_radix(hexadecimal, 16).ok()?,
            None => number.parse().ok()?,
        }),
    }
}

/// An attribute's value. As XML demands, a line break that is not escaped becomes a space.
pub fn attribute(raw: &str) -> Cow<'_, str> {
    if is_plain(raw) {
        raw.into()
    } else if raw.bytes().any(|byte| matches!(byte, b'\r' | b'\n' | b'\t')) {
        unescape(&raw.replace("\r\n", " ").replace(['\r', '\n', '\t'], " ")).into_owned().into()
    } else {
        unescape(raw)
    }
}

/// Removes the control characters that XML forbids, and the colour codes that they start. Returns
/// `None` if the text has none.
pub fn without_illegal_characters(text: &str) -> Option<String> {
    let is_illegal = |byte: u8| byte < b' ' && !matches!(byte, b'\t' | b'\n' | b'\r');
    text.bytes().any(is_illegal).then(|| anstream::adapter::strip_str(text).to_string())
}

/// The first meaningful line of a failure's message.
pub fn headline(message: &str) -> String {
    let is_telling = |line: &&str| !line.is_empty() && !line.starts_with("=== ");
    let line = message.split(['\r', '\n']).map(str::trim).find(is_telling).unwrap_or_default();
    match line.char_indices().nth(MAX_MESSAGE_CHARS) {
        Some((end, _)) => format!("{}…", &line[..end]),
        None => line.to_owned(),
    }
}

/// Parses seconds as [`duration`] does.
pub fn milliseconds(seconds: &str) -> u64 {
    duration(seconds).as_millis().try_into().unwrap_or(u64::MAX)
}

/// Parses seconds in any locale's format: `1,024.12`, `1.024,12`, `0,03`. Zero if unreadable.
pub fn duration(seconds: &str) -> Duration {
    if let Some(duration) = plain_duration(seconds) {
        return duration;
    }
    let localised = || {
        let (whole, fraction) = seconds.trim().rsplit_once(['.', ','])?;
        let whole: String = whole.chars().filter(|c| !".,' \u{a0}\u{202f}".contains(*c)).collect();
        format!("{whole}.{fraction}").parse().ok()
    };
    let seconds = seconds.trim().parse().ok().or_else(localised);
    seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).unwrap_or_default()
}

/// Parses the usual `12.345` exactly, which is also faster than going through a float.
fn plain_duration(seconds: &str) -> Option<Duration> {
    let number = |digits: &[u8]| {
        let add = |sum: u32, digit: &u8| Some(sum * 10 + char::from(*digit).to_digit(10)?);
        if digits.len() > 9 { None } else { digits.iter().try_fold(0, add) }
    };
    let point = seconds.bytes().position(|byte| byte == b'.')?;
    let (whole, fraction) = (&seconds.as_bytes()[..point], &seconds.as_bytes()[point + 1..]);
    let scale = 10_u32.pow(9_usize.checked_sub(fraction.len())?.try_into().ok()?);
    Some(Duration::new(number(whole)?.into(), number(fraction)? * scale))
}
