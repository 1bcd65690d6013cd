//! The names of the fields near the start of a JSON file, by which its format is recognised.

use std::collections::BTreeSet;

use super::decode::Utf8Stream;
use super::error::Fault;
use super::json::Json;

/// How many objects are looked at in a file of lines. The first may be another program's log.
const MAX_OBJECTS: usize = 200;

/// A field is written `name`, and a field of its value `name.inner`. Arrays are looked through.
#[derive(Default)]
pub struct Outline {
    fields: BTreeSet<String>,
    /// Whether the text ends inside a value.
    pub is_cut_short: bool,
}

impl Outline {
    /// `head` is the start of a file. It may end anywhere, and may hold lines that are not JSON.
    pub fn of(mut head: &[u8]) -> Self {
        let mut outline = Self::default();
        if memchr::memchr(b'{', head).is_some()
            && let Ok(stream) = Utf8Stream::new(&mut head)
        {
            let read = outline.add_lines(&mut Json::new(stream));
            outline.is_cut_short = matches!(read, Err(Fault::Truncated { .. }));
        }
        outline
    }

    pub fn has_all(&self, fields: &[&str]) -> bool {
        fields.iter().all(|field| self.fields.contains(*field))
    }

    pub fn has_any(&self, fields: &[&str]) -> bool {
        fields.iter().any(|field| self.fields.contains(*field))
    }

    pub fn is_empty(&self) -> bool {
        self.fields.is_empty()
    }

    fn add_lines(&mut self, json: &mut Json) -> Result<(), Fault> {
        let mut objects = 0;
        while objects < MAX_OBJECTS {
            match json.ahead()? {
                [] => break,
                [b'{', ..] => {}
                [b'[', rest @ ..] if rest.trim_ascii_start().starts_with(b"{") => {}
                _ => {
                    json.line()?;
                    continue;
                }
            }
            objects += 1;
            match self.add_value(json, None) {
                Err(Fault::Malformed { .. }) => drop(json.line()?),
                read => read?,
            }
        }
        Ok(())
    }

    fn add_value(&mut self, json: &mut Json, outer: Option<&str>) -> Result<(), Fault> {
        match json.first_byte()? {
            b'[' => json.array(|json| self.add_value(json, outer)),
            b'{' => json.object(|json, name| {
                if let Some(outer) = outer {
                    self.fields.insert(format!("{outer}.{name}"));
                    return json.skip();
                }
                self.fields.insert(name.to_owned());
                self.add_value(json, Some(&name[..name.floor_char_boundary(64)]))
            }),
            _ => json.skip(),
        }
    }
}
