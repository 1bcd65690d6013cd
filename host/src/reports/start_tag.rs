//! The start tag of an XML element: its name and its attributes, as they are written.

use std::iter;

#[derive(Clone, Copy)]
pub struct StartTag<'a> {
    /// The name without any prefix.
    pub name: &'a str,
    pub full_name: &'a str,
    pub raw_attributes: &'a str,
}

impl<'a> StartTag<'a> {
    /// `tag` is the text between `<` and `>` or `/>`.
    pub fn new(tag: &'a str) -> Self {
        let (full_name, name, raw_attributes) = split_name(tag);
        Self { name, full_name, raw_attributes }
    }

    /// The name of each attribute, without any prefix, and its value, still escaped. An error says
    /// what is wrong, and ends the list.
    pub fn attributes(self) -> impl Iterator<Item = Result<(&'a str, &'a str), &'static str>> {
        let mut rest = self.raw_attributes;
        iter::from_fn(move || {
            let text =
                Some(std::mem::take(&mut rest).trim_ascii_start()).filter(|t| !t.is_empty())?;
            Some(split_attribute(text).map(|(name, value, after)| {
                rest = after;
                (name, value)
            }))
        })
    }
}

/// Returns the name, the value and the text after them.
fn split_attribute(text: &str) -> Result<(&str, &str, &str), &'static str> {
    let (_, name, rest) = split_name(text);
    let rest = rest.trim_ascii_start().strip_prefix('=').ok_or("an attribute has no value")?;
    let rest = rest.trim_ascii_start();
    let [quote @ (b'"' | b'\''), value @ ..] = rest.as_bytes() else {
        return Err("an attribute's value is not in quotes");
    };
    let length = memchr::memchr(*quote, value).ok_or("an attribute's value has no end")?;
    Ok((name, &rest[1..=length], &rest[length + 2..]))
}

/// Returns the name that `text` starts with, that name without its prefix, and the rest.
fn split_name(text: &str) -> (&str, &str, &str) {
    let (mut start, mut end) = (0, text.len());
    for (at, byte) in text.bytes().enumerate() {
        // Most bytes are letters, and one comparison settles those.
        if byte > b'=' {
            continue;
        }
        if byte == b':' {
            start = at + 1;
        } else if byte == b'=' || byte <= b' ' {
            end = at;
            break;
        }
    }
    let (name, rest) = text.split_at(end);
    (name, &name[start..], rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prefixes_and_spaces_are_dropped() {
        let tag = StartTag::new("j:testcase\n a='\"é' x:b = \"\" c=d e='f'");
        assert_eq!((tag.name, tag.full_name), ("testcase", "j:testcase"));
        assert_eq!(
            tag.attributes().collect::<Vec<_>>(),
            [Ok(("a", "\"é")), Ok(("b", "")), Err("an attribute's value is not in quotes")]
        );
    }
}
