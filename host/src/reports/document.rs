//! A report file, decoded and read just far enough to recognise its format.

use std::io::Read;

use super::decode::Utf8Stream;
use super::error::Fault;
use super::values;
use super::xml::Tags;

pub type Source<'a> = &'a mut dyn Read;

pub struct Document<'a> {
    tags: Tags<Source<'a>>,
    /// The name of the root element, with any prefix.
    root: String,
}

impl<'a> Document<'a> {
    pub fn open(source: Source<'a>) -> Result<Self, Fault> {
        let mut tags = Tags::new(source)?;
        Ok(Self { root: tags.peek_root()?, tags })
    }

    /// The tags, starting at the root element, if the root's name is in `roots`.
    pub fn xml(&mut self, roots: &[&str]) -> Result<Option<&mut Tags<Source<'a>>>, Fault> {
        let name = self.root.split_once(':').map_or(self.root.as_str(), |(_, name)| name);
        if !roots.contains(&name) {
            return Ok(None);
        }
        if self.tags.declares_entities { Err(Fault::Entities) } else { Ok(Some(&mut self.tags)) }
    }

    /// The fault to report if no reader knows the format.
    pub fn unrecognised(&self) -> Fault {
        Fault::OtherXml { root: values::headline(&self.root) }
    }

    pub fn stream(&self) -> &Utf8Stream<Source<'a>> {
        self.tags.stream()
    }
}
