//! The XML of `NUnit`, from version 3 on.

use super::document::Document;
use super::elements::{Attributes, Elements};
use super::error::Fault;
use super::notes::Note;
use super::reader::{Contents, Reader, attempt, has_failure, worst_of_each};
use super::start_tag::StartTag;
use super::{Runner, names, values};
use crate::model::{Status, TestId};

const ROOTS: &[&str] = &["test-run", "test-suite"];

pub struct Nunit;

impl Reader for Nunit {
    fn read(&self, document: &mut Document, _: Option<Runner>) -> Result<Option<Contents>, Fault> {
        // Allure's old format also has the root `test-suite`.
        if document.xml(&["test-suite"]).is_some() && !document.root_has_any(&["result"]) {
            return Ok(None);
        }
        let Some(xml) = document.xml(ROOTS) else { return Ok(None) };
        let mut contents = Contents::of(Runner::Dotnet);
        xml.roots(ROOTS, |xml, tag| suite(xml, tag, &mut contents))?;
        contents.results = worst_of_each(contents.results);
        contents.notes.insert(Note::HiddenRetries(Runner::Dotnet));
        Ok(Some(contents))
    }
}

fn suite(xml: &mut Elements, tag: StartTag, contents: &mut Contents) -> Result<(), Fault> {
    xml.entries.count(1)?;
    let suite = xml.attributes(tag)?;
    contents.time.add(suite.text("end-time"));
    let (first, mut message) = (contents.results.len(), String::new());
    xml.children(|xml, tag| match tag.name {
        "failure" | "reason" => xml.headline_at(&["message"]).map(|text| message = text),
        _ => child(xml, tag, contents),
    })?;
    let failed = suite.get("result").is_some() && status(&suite).is_failure();
    let is_own_fault = match suite.text("site") {
        "SetUp" | "TearDown" => true,
        _ => suite.text("label") == "Cancelled" || !has_failure(&contents.results[first..]),
    };
    if failed && is_own_fault && suite.text("site") != "Parent" {
        let class = match suite.text("type") {
            "" | "Assembly" | "Project" => names::file_name(suite.name()),
            _ => suite.get("fullname").unwrap_or(suite.name()),
        };
        contents.add_error(class, message);
    }
    Ok(())
}

fn child(xml: &mut Elements, tag: StartTag, contents: &mut Contents) -> Result<(), Fault> {
    match tag.name {
        "test-suite" => suite(xml, tag, contents),
        "test-case" => case(xml, tag, contents),
        // Look inside unknown wrapper elements, so that they cannot hide failures.
        _ => xml.children(|xml, tag| child(xml, tag, contents)),
    }
}

fn case(xml: &mut Elements, tag: StartTag, contents: &mut Contents) -> Result<(), Fault> {
    xml.entries.count(1)?;
    let case = xml.attributes(tag)?;
    // Unlike `classname`, the full name has the arguments of a fixture.
    let fixture = case.text("fullname").strip_suffix(case.name()).and_then(|f| f.strip_suffix('.'));
    let test = TestId::new(fixture.unwrap_or(case.text("classname")), case.name());
    let duration_ms = values::milliseconds(case.get("duration").unwrap_or(case.text("time")));
    let message = xml.headline_at(&["failure", "message"])?;
    contents.results.push(attempt(test, status(&case), duration_ms, message));
    Ok(())
}

fn status(element: &Attributes) -> Status {
    match (element.text("result"), element.text("label")) {
        (_, "Error" | "Invalid" | "Cancelled") => Status::Errored,
        ("Passed" | "Warning", _) => Status::Passed,
        ("Skipped" | "Inconclusive", _) => Status::Skipped,
        ("Failed" | "Failed(Child)", _) => Status::Failed,
        (result, _) if result.starts_with("Skipped:") => Status::Skipped,
        _ => Status::Errored,
    }
}

#[cfg(test)]
mod tests {
    use crate::reports::testing::{assert_results, assert_sample};

    #[test]
    fn cases_and_the_failures_of_their_fixtures_are_read() {
        assert_sample(
            "<test-run result='Failed'>
             <test-suite type='TestFixture' fullname='S.Cart(1)' result='Failed' site='TearDown'>
               <failure><message><![CDATA[TearDown : locked]]></message></failure>
               <test-case name='Adds(1.5)' fullname='S.Cart(1).Adds(1.5)' result='Passed'/>
               <test-case name='Maybe' classname='S.Cart' result='Inconclusive'/>
               <test-case name='Odd' classname='S.Cart' result='Splendid'/>
               <test-case name='Sums' classname='S.Cart' result='Failed'>
                 <failure><message>not 2</message></failure><output>x</output></test-case>
             </test-suite></test-run>",
            &[
                "S.Cart | Maybe | skipped",
                "S.Cart | Odd | errored ['']",
                "S.Cart | Sums | failed ['not 2']",
                "S.Cart(1) | (suite) | errored ['TearDown : locked']",
                "S.Cart(1) | Adds(1.5) | passed",
            ],
        );
    }

    #[test]
    fn an_assembly_that_did_not_load_is_an_error() {
        assert_results(
            "<test-run result='Failed'><test-suite type='Assembly' name='/b/Shop.dll' \
             result='Failed' label='Invalid'><reason><message>not found</message></reason>\
             </test-suite></test-run>",
            &["Shop.dll | (suite) | errored ['not found']"],
        );
    }
}
