//! Parses the suites and test cases of one file, without interpreting them.

use std::sync::Arc;
use std::time::Duration;

use crate::model::{TITLE_SEPARATOR, TestId, WHOLE_SUITE, is_script_path};
use crate::reports::elements::{Attributes, Elements};
use crate::reports::error::Fault;
use crate::reports::start_tag::StartTag;
use crate::reports::{names, values};

pub const ROOTS: &[&str] = &["testsuites", "testsuite"];

pub struct Parsed {
    pub root: Attributes,
    /// The suites that directly contain test cases.
    pub suites: Vec<Suite>,
}

#[derive(Default)]
pub struct Suite {
    pub header: Attributes,
    /// The names of the `testsuite` elements from the outermost to this one, joined.
    pub titles: String,
    pub is_root: bool,
    pub has_go_version: bool,
    pub cases: Vec<Case>,
    /// The class and the file of a case that names none.
    class: Arc<str>,
    file: Option<Arc<str>>,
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
    #[strum(serialize = "skipped", serialize = "aborted", serialize = "ignored")]
    Skipped,
}

pub fn parse(xml: &mut Elements) -> Result<Parsed, Fault> {
    let (mut root, mut suites) = (None, Vec::new());
    xml.roots(ROOTS, |xml, tag| {
        let mut suite = Suite::open(xml, tag, "")?;
        suite.is_root = tag.name == "testsuite";
        root.get_or_insert_with(|| suite.header.clone());
        suite.read(xml, &mut suites)
    })?;
    Ok(Parsed { root: root.unwrap_or_default(), suites })
}

impl Suite {
    /// Whether any case has one of the markers for a retry.
    pub fn shows_retries(&self) -> bool {
        use MarkKind::{Flaky, RerunError, RerunFailure};
        let is_retry = |mark: &Mark| matches!(mark.kind, Flaky | RerunError | RerunFailure);
        self.cases.iter().any(|case| case.is_called_flaky || case.marks.iter().any(is_retry))
    }

    fn open(xml: &mut Elements, tag: StartTag, outer_titles: &str) -> Result<Self, Fault> {
        xml.entries.count(1)?;
        let header = xml.attributes(tag)?;
        let name = header.name();
        let title = if tag.name == "testsuite" { name } else { "" };
        let file = header.get("file").or(Some(name).filter(|name| is_script_path(name)));
        Ok(Self {
            titles: names::nested(outer_titles, TITLE_SEPARATOR, title),
            class: name.into(),
            file: file.map(Arc::from),
            header,
            ..Self::default()
        })
    }

    /// Reads the suite's children, and adds it and the suites inside it to `suites`.
    fn read(mut self, xml: &mut Elements, suites: &mut Vec<Self>) -> Result<(), Fault> {
        xml.children(|xml, tag| self.child(xml, tag, suites))?;
        if !self.cases.is_empty() {
            suites.push(self);
        }
        Ok(())
    }

    fn child(
        &mut self,
        xml: &mut Elements,
        tag: StartTag,
        suites: &mut Vec<Self>,
    ) -> Result<(), Fault> {
        match tag.name {
            "testcase" => self.case(xml, tag).map(|case| self.cases.push(case)),
            "testsuites" | "testsuite" => Self::open(xml, tag, &self.titles)?.read(xml, suites),
            "failure" | "error" => {
                let mut case = self.inherited_case();
                WHOLE_SUITE.clone_into(&mut case.test.name);
                case.marks.extend(Mark::read(xml, tag)?);
                self.cases.push(case);
                Ok(())
            }
            "system-out" | "system-err" => xml.skip(),
            name => {
                self.has_go_version |=
                    name == "property" && tag.raw_attributes.contains("go.version");
                // Look inside unknown wrapper elements, so that they cannot hide failures.
                xml.children(|xml, child| self.child(xml, child, suites))
            }
        }
    }

    fn case(&self, xml: &mut Elements, tag: StartTag) -> Result<Case, Fault> {
        xml.entries.count(1)?;
        let mut case = self.inherited_case();
        let previous = self.cases.last();
        let mut has_class_name = false;
        xml.each_attribute(tag, |name, value| match name {
            _ if value.is_empty() => {}
            "name" => value.clone_into(&mut case.test.name),
            "classname" | "class" if !has_class_name => {
                has_class_name = name == "classname";
                if *case.test.class != *value {
                    case.test.class = share(previous.map(|case| &case.test.class), value);
                }
            }
            "file" => case.file = Some(share(previous.and_then(|case| case.file.as_ref()), value)),
            "time" => case.duration = values::duration(value),
            "status" | "result" if case.status.is_none() || value == "skipped" => {
                case.status = Some(value.to_ascii_lowercase());
            }
            "flaky" => case.is_called_flaky = value == "true",
            _ => {}
        })?;
        if case.test.name.is_empty() {
            WHOLE_SUITE.clone_into(&mut case.test.name);
        }
        xml.children(|xml, child| Mark::read(xml, child).map(|mark| case.marks.extend(mark)))?;
        Ok(case)
    }

    /// A case with only what it inherits from this suite.
    fn inherited_case(&self) -> Case {
        Case {
            test: TestId::new(self.class.clone(), String::new()),
            file: self.file.clone(),
            duration: Duration::ZERO,
            status: None,
            is_called_flaky: false,
            marks: Vec::new(),
        }
    }
}

impl Case {
    pub fn is_nameless(&self) -> bool {
        self.test.name == WHOLE_SUITE
    }

    /// Whether the case has no name, and does not say how it ended.
    pub fn is_blank(&self) -> bool {
        self.is_nameless() && self.marks.is_empty()
    }
}

impl Mark {
    /// Reads any child of a case. Returns `None` if it is not a mark.
    fn read(xml: &mut Elements, tag: StartTag) -> Result<Option<Self>, Fault> {
        let Ok(kind) = tag.name.parse() else {
            return xml.skip().map(|()| None);
        };
        xml.entries.count(1)?;
        let mut message = String::new();
        xml.each_attribute(tag, |name, value| {
            // Go's converters give every failure the message "Failed".
            if name == "message" && value != "Failed" {
                message = values::headline(value);
            }
        })?;
        if message.is_empty() {
            message = xml.headline()?;
        } else {
            xml.skip()?;
        }
        Ok(Some(Self { kind, message }))
    }
}

/// Reuses the previous string if equal. Neighbouring cases mostly have the same class and file.
fn share(previous: Option<&Arc<str>>, text: &str) -> Arc<str> {
    previous.filter(|previous| ***previous == *text).cloned().unwrap_or_else(|| text.into())
}
