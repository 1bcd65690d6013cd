//! Parses the suites and test cases of one file, without interpreting them.

use std::collections::BTreeSet;
use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use quick_xml::events::BytesStart;

use crate::model::{TestId, WHOLE_SUITE, is_script_path};
use crate::reports::error::{Fault, MAX_ENTRIES};
use crate::reports::notes::Note;
use crate::reports::values;
use crate::reports::xml::{Tag, Tags};

pub struct Parsed {
    pub root: Header,
    /// The suites that directly contain test cases.
    pub suites: Vec<Suite>,

    pub notes: BTreeSet<Note>,
}

/// The attributes of a `testsuites` or `testsuite` element.
#[derive(Clone, Default)]
pub struct Header(Vec<(String, String)>);

impl Header {
    pub fn get(&self, attribute: &str) -> Option<&str> {
        self.0.iter().find(|(name, _)| name == attribute).map(|(_, value)| value.as_str())
    }

    pub fn name(&self) -> &str {
        self.get("name").unwrap_or_default()
    }
}

#[derive(Default)]
pub struct Suite {
    pub header: Header,
    pub is_root: bool,
    pub has_go_version: bool,
    pub cases: Vec<Case>,
}

/// One `testcase` element.
pub struct Case {
    pub test: TestId,
    pub file: Option<Arc<str>>,
    pub duration: Duration,
    /// The `status` attribute, or else `result`.
    pub status: Option<String>,
    /// Whether the element has `flaky="true"`.
    pub is_called_flaky: bool,
    pub marks: Vec<Mark>,
}

/// A child element that says how an attempt ended.
pub struct Mark {
    pub kind: MarkKind,
    pub message: String,
}

#[derive(Clone, Copy, PartialEq, Eq, strum::EnumString)]
#[strum(serialize_all = "camelCase")]
pub enum MarkKind {
    Failure,
    Error,
    #[strum(serialize = "flakyFailure", serialize = "flakyError")]
    Flaky,
    RerunFailure,
    RerunError,
    Skipped,
}

pub fn parse(tags: &mut Tags<impl Read>) -> Result<Parsed, Fault> {
    let mut parser = Parser { tags, suites: Vec::new(), entries: 0, notes: BTreeSet::new() };
    let mut root = None;
    let mut buffer = Vec::new();
    // The tool that writes `*-FLAKY.xml` may put several roots in one file.
    loop {
        match parser.tags.next(&mut buffer, None)? {
            Tag::Open(tag) if is_suite(&tag) => {
                if parser.tags.declares_entities {
                    return Err(Fault::Entities);
                }
                let header = parser.header(&tag)?;
                root.get_or_insert_with(|| header.clone());
                let is_root = tag.local_name().as_ref() == "testsuite";
                parser.suite(Suite { header, is_root, ..Suite::default() })?;
            }
            Tag::Open(_) => {
                return Err(parser.tags.malformed("another element after the report's root"));
            }

            Tag::Close | Tag::Other => {}
            Tag::End => break,
        }
    }

    Ok(Parsed { root: root.unwrap_or_default(), suites: parser.suites, notes: parser.notes })
}

fn is_suite(tag: &BytesStart) -> bool {
    matches!(tag.local_name().as_ref(), "testsuites" | "testsuite")
}

/// A recursive descent parser. `Tags` limits the nesting, and so the depth of the recursion.
struct Parser<'a, R> {
    tags: &'a mut Tags<R>,
    suites: Vec<Suite>,
    entries: usize,
    notes: BTreeSet<Note>,
}

impl<R: Read> Parser<'_, R> {
    fn suite(&mut self, mut suite: Suite) -> Result<(), Fault> {
        self.count_entry()?;
        self.children(|parser, tag| parser.suite_child(&mut suite, tag))?;
        if !suite.cases.is_empty() {
            self.suites.push(suite);
        }
        Ok(())
    }

    fn suite_child(&mut self, suite: &mut Suite, tag: &BytesStart) -> Result<(), Fault> {
        match tag.local_name().as_ref() {
            "testsuites" | "testsuite" => {
                let header = self.header(tag)?;
                self.suite(Suite { header, ..Suite::default() })
            }
            "testcase" => {
                let case = self.case(suite, tag)?;
                suite.cases.push(case);
                Ok(())
            }
            "failure" | "error" => {
                let mut case = suite.blank_case();
                case.marks.extend(self.mark(tag)?);
                suite.cases.push(case);
                Ok(())
            }
            "system-out" | "system-err" => self.skip(None),
            name => {
                suite.has_go_version |=
                    name == "property" && tag.attributes_raw().contains("go.version");
                // Look inside unknown wrapper elements, so that they cannot hide failures.
                self.children(|parser, child| parser.suite_child(suite, child))
            }
        }
    }

    fn case(&mut self, suite: &Suite, tag: &BytesStart) -> Result<Case, Fault> {
        self.count_entry()?;
        let mut case = suite.blank_case();
        let previous = suite.cases.last();
        let mut has_class_name = false;
        self.attributes(tag, |name, value| match name {
            _ if value.is_empty() => {}
            "name" => value.clone_into(&mut case.test.name),
            "classname" | "class" if !has_class_name => {
                has_class_name = name == "classname";
                case.test.class = share(previous.map(|case| &case.test.class), value);
            }
            "file" => case.file = Some(share(previous.and_then(|case| case.file.as_ref()), value)),
            "time" => case.duration = values::duration(value),
            "status" | "result" if case.status.is_none() || value == "skipped" => {
                case.status = Some(value.to_ascii_lowercase());
            }
            "flaky" => case.is_called_flaky = value == "true",
            _ => {}
        })?;
        self.children(|parser, child| {
            case.marks.extend(parser.mark(child)?);
            Ok(())
        })?;
        Ok(case)
    }

    fn mark(&mut self, tag: &BytesStart) -> Result<Option<Mark>, Fault> {
        let Ok(kind) = tag.local_name().as_ref().parse() else {
            return self.skip(None).map(|()| None);
        };
        self.count_entry()?;
        let mut message = String::new();
        self.attributes(tag, |name, value| {
            // Go's converters give every failure the message "Failed".
            if name == "message" && value != "Failed" {
                message = values::headline(value);
            }
        })?;
        let mut text = String::new();
        self.skip(message.is_empty().then_some(&mut text))?;
        if message.is_empty() {
            message = values::headline(&self.legal(&text).unwrap_or(text));
        }
        Ok(Some(Mark { kind, message }))
    }

    fn header(&mut self, tag: &BytesStart) -> Result<Header, Fault> {
        let mut header = Header::default();
        self.attributes(tag, |name, value| header.0.push((name.to_owned(), value.to_owned())))?;
        Ok(header)
    }

    fn attributes(
        &mut self,
        tag: &BytesStart,
        mut visit: impl FnMut(&str, &str),
    ) -> Result<(), Fault> {
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(|error| self.tags.malformed(error))?;
            let value = values::attribute(&attribute.value);
            visit(
                attribute.key.local_name().as_ref(),
                self.legal(&value).as_deref().unwrap_or(&value),
            );
        }
        Ok(())
    }

    fn legal(&mut self, text: &str) -> Option<String> {
        values::without_illegal_characters(text).inspect(|_| {
            self.notes.insert(Note::IllegalCharacters);
        })
    }

    /// Calls `visit` on each child of the open element. `visit` must read the child to its end.
    fn children(
        &mut self,
        mut visit: impl FnMut(&mut Self, &BytesStart) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let mut buffer = Vec::new();
        loop {
            match self.tags.next(&mut buffer, None)? {
                Tag::Open(tag) => visit(self, &tag)?,
                Tag::Close | Tag::End => return Ok(()),
                Tag::Other => {}
            }
        }
    }

    /// Reads the open element to its end. If `text` is given, it receives the start of the text.
    fn skip(&mut self, mut text: Option<&mut String>) -> Result<(), Fault> {
        let mut buffer = Vec::new();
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

    fn count_entry(&mut self) -> Result<(), Fault> {
        self.entries += 1;
        if self.entries > MAX_ENTRIES { Err(Fault::TooManyEntries) } else { Ok(()) }
    }
}

impl Suite {
    /// A case with only what it inherits from this suite.
    fn blank_case(&self) -> Case {
        let previous = self.cases.last();
        let name = self.header.name();
        let file = self.header.get("file").or(Some(name).filter(|name| is_script_path(name)));
        Case {
            test: TestId::new(share(previous.map(|case| &case.test.class), name), WHOLE_SUITE),
            file: file.map(|file| share(previous.and_then(|case| case.file.as_ref()), file)),
            duration: Duration::ZERO,
            status: None,
            is_called_flaky: false,
            marks: Vec::new(),
        }
    }
}

/// Reuses the previous string if equal. Neighbouring cases mostly have the same class and file.
fn share(previous: Option<&Arc<str>>, text: &str) -> Arc<str> {
    previous.filter(|previous| ***previous == *text).cloned().unwrap_or_else(|| text.into())
}
