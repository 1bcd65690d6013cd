//! Walks the elements of an XML report, for readers that descend recursively. `Tags` limits the
//! nesting, and so the depth of the recursion.

use std::borrow::Cow;

use super::decode::Utf8Stream;
use super::error::{Entries, Fault};
use super::start_tag::StartTag;
use super::values;
use super::xml::{Tag, Tags};

/// All the attributes of an element.
#[derive(Clone, Default)]
pub struct Attributes(Vec<(String, String)>);

impl Attributes {
    pub fn get(&self, attribute: &str) -> Option<&str> {
        self.0.iter().find(|(name, _)| name == attribute).map(|(_, value)| value.as_str())
    }

    /// The attribute's value, or an empty string if it is missing.
    pub fn text(&self, attribute: &str) -> &str {
        self.get(attribute).unwrap_or_default()
    }

    pub fn name(&self) -> &str {
        self.text("name")
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

pub struct Elements<'a> {
    tags: Tags<'a>,
    pub entries: Entries,
    pub had_illegal_characters: bool,
}

impl<'a> Elements<'a> {
    pub fn new(tags: Tags<'a>) -> Self {
        Self { tags, entries: Entries::default(), had_illegal_characters: false }
    }

    pub fn stream(&self) -> &Utf8Stream<'a> {
        self.tags.stream()
    }

    /// Reads the whole file, and calls `visit` on each root element. Some tools put several in one
    /// file, and each must have one of the `names`.
    pub fn roots(
        &mut self,
        names: &[&str],
        mut visit: impl FnMut(&mut Self, StartTag) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.children(|xml, root| {
            if xml.tags.declares_entities {
                Err(Fault::Entities)
            } else if names.contains(&root.name) {
                visit(xml, root)
            } else {
                Err(xml.tags.malformed("another element after the report's root"))
            }
        })
    }

    /// Calls `visit` on each child of the open element. `visit` must read the child to its end.
    pub fn children(
        &mut self,
        mut visit: impl FnMut(&mut Self, StartTag) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let mut buffer = String::new();
        loop {
            match self.tags.next(&mut buffer, None)? {
                Tag::Open(tag) => visit(self, tag)?,
                Tag::Close | Tag::End => return Ok(()),
                Tag::Other => {}
            }
        }
    }

    /// Takes the short comments that were read directly inside the root element.
    pub fn take_root_comments(&mut self) -> Vec<String> {
        std::mem::take(&mut self.tags.root_comments).into()
    }

    /// Reads the open element to its end.
    pub fn skip(&mut self) -> Result<(), Fault> {
        self.read_to_end(None)
    }

    /// Reads the open element to its end, and returns the first meaningful line of its text.
    pub fn headline(&mut self) -> Result<String, Fault> {
        let mut text = String::new();
        self.read_to_end(Some(&mut text))?;
        Ok(values::headline(&self.legal(text.into())))
    }

    /// Reads the open element to its end, and returns the first headline of an element at `path`.
    pub fn headline_at(&mut self, path: &[&str]) -> Result<String, Fault> {
        let [name, rest @ ..] = path else { return self.headline() };
        let mut headline = String::new();
        self.children(|xml, child| {
            if !headline.is_empty() || child.name != *name {
                return xml.skip();
            }
            headline = xml.headline_at(rest)?;
            Ok(())
        })?;
        Ok(headline)
    }

    pub fn attributes(&mut self, tag: StartTag) -> Result<Attributes, Fault> {
        let mut all = Vec::new();
        self.each_attribute(tag, |name, value| all.push((name.to_owned(), value.to_owned())))?;
        Ok(Attributes(all))
    }

    pub fn each_attribute(
        &mut self,
        tag: StartTag,
        mut visit: impl FnMut(&str, &str),
    ) -> Result<(), Fault> {
        // Most tags have nothing to unescape or remove, and one scan shows it for all their values.
        let is_plain = values::is_plain(tag.raw_attributes);
        for attribute in tag.attributes() {
            let (name, value) = attribute.map_err(|error| self.tags.malformed(error))?;
            if is_plain {
                visit(name, value);
            } else {
                visit(name, &self.legal(values::attribute(value)));
            }
        }
        Ok(())
    }

    fn legal<'t>(&mut self, text: Cow<'t, str>) -> Cow<'t, str> {
        let cleaned = values::without_illegal_characters(&text);
        self.had_illegal_characters |= cleaned.is_some();
        cleaned.map_or(text, Cow::Owned)
    }

    fn read_to_end(&mut self, mut text: Option<&mut String>) -> Result<(), Fault> {
        let mut buffer = String::new();
        let mut depth = 1;
        while depth > 0 {
            match self.tags.next(&mut buffer, text.as_deref_mut())? {
                Tag::Open(_) => depth += 1,
                Tag::Close | Tag::End => depth -= 1,
                Tag::Other => {}
            }
        }
        Ok(())
    }
}
