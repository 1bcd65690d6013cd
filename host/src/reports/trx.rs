//! TRX, which `dotnet test` and Visual Studio write.

use std::collections::HashMap;

use super::document::Document;
use super::elements::Elements;
use super::error::Fault;
use super::notes::Note;
use super::reader::{Contents, Reader, attempt, worst_of_each};
use super::start_tag::StartTag;
use super::{Runner, names, values};
use crate::model::{Status, TestId, WHOLE_SUITE};

const ROOTS: &[&str] = &["TestRun"];

pub struct Trx;

impl Reader for Trx {
    fn read(&self, document: &mut Document, _: Option<Runner>) -> Result<Option<Contents>, Fault> {
        // CppUnit's root has the same name, and no attributes.
        let is_signed = document.root_has_any(&["xmlns", "id", "name"]);
        let Some(xml) = document.xml(ROOTS) else { return Ok(None) };
        let mut run = Run { contents: Contents::of(Runner::Dotnet), ..Run::default() };
        xml.roots(ROOTS, |xml, _| xml.children(|xml, tag| run.element(xml, tag)))?;
        if !is_signed && run.cases.is_empty() {
            return Err(Fault::Unsupported("CppUnit"));
        }
        Ok(Some(run.finish()))
    }
}

#[derive(Default)]
struct Run {
    contents: Contents,
    cases: Vec<Case>,
    /// The class of each test, by the id of its definition. Definitions may follow the results.
    classes: HashMap<String, String>,
    outcome: String,
    /// The first error that the run logged, other than an echo of a test's failure.
    error: Option<String>,
}

struct Case {
    definition: String,
    /// The definition of the result that contains this one, for a row that has none of its own.
    parent: String,
    name: String,
    status: Status,
    duration_ms: u64,
    message: String,
}

impl Run {
    fn element(&mut self, xml: &mut Elements, tag: StartTag) -> Result<(), Fault> {
        let attributes = xml.attributes(tag)?;
        match tag.name {
            "Results" => return xml.children(|xml, tag| self.case(xml, tag, "")),
            "TestDefinitions" => return xml.children(|xml, tag| self.definition(xml, tag)),
            "Times" => self.contents.time.add(attributes.text("finish")),
            "ResultSummary" => attributes.text("outcome").clone_into(&mut self.outcome),
            "RunInfo" if attributes.text("outcome") == "Error" => {
                let text = xml.headline_at(&["Text"])?;
                if !is_echo(&text) {
                    self.error.get_or_insert(text);
                }
                return Ok(());
            }
            _ => {}
        }
        xml.children(|xml, tag| self.element(xml, tag))
    }

    fn definition(&mut self, xml: &mut Elements, tag: StartTag) -> Result<(), Fault> {
        let test = xml.attributes(tag)?;
        xml.children(|xml, tag| {
            if let Some(class) = xml.attributes(tag)?.get("className") {
                xml.entries.count(1)?;
                self.classes.insert(test.text("id").to_owned(), without_assembly(class).to_owned());
            }
            xml.skip()
        })
    }

    /// Reads a result. If it has rows of data, the rows are the tests.
    fn case(&mut self, xml: &mut Elements, tag: StartTag, parent: &str) -> Result<(), Fault> {
        xml.entries.count(1)?;
        let attributes = xml.attributes(tag)?;
        let definition = attributes.get("testId").unwrap_or(parent);
        let (first_row, mut message) = (self.cases.len(), String::new());
        xml.children(|xml, tag| match tag.name {
            "InnerResults" => xml.children(|xml, tag| self.case(xml, tag, definition)),
            "Output" => xml.headline_at(&["ErrorInfo", "Message"]).map(|text| message = text),
            _ => xml.skip(),
        })?;
        let (status, rows) = (status(attributes.text("outcome")), &self.cases[first_row..]);
        let is_explained = !status.is_failure() || rows.iter().any(|row| row.status.is_failure());
        if rows.is_empty() || !is_explained {
            self.cases.push(Case {
                definition: definition.to_owned(),
                parent: parent.to_owned(),
                name: attributes.text("testName").to_owned(),
                status,
                duration_ms: clock_milliseconds(attributes.text("duration")),
                message,
            });
        }
        Ok(())
    }

    fn finish(self) -> Contents {
        let mut contents = self.contents;
        let results = self.cases.into_iter().map(|case| {
            let class = self.classes.get(&case.definition).or(self.classes.get(&case.parent));
            let class = class.map_or("", String::as_str);
            // xUnit.net makes up a test for each clean-up that failed.
            let (test, status) =
                if case.name.starts_with('[') && case.name.contains("Cleanup Failure") {
                    (TestId::new(case.name, WHOLE_SUITE), Status::Errored)
                } else {
                    (names::dotnet(class, &case.name), case.status)
                };
            attempt(test, status, case.duration_ms, case.message)
        });
        contents.results = worst_of_each(results.collect());
        let ending = format!("the run's outcome is {}", values::headline(&self.outcome));
        match (self.outcome.as_str(), self.error) {
            ("Completed" | "Passed" | "Warning" | "Inconclusive" | "NotExecuted", _)
            | ("", None) => {}
            (_, Some(error)) => contents.add_error("", error),
            ("Failed", None) => contents.ensure_failure(&ending),
            (_, None) => contents.add_error("", ending),
        }
        contents.notes.insert(Note::HiddenRetries(Runner::Dotnet));
        contents
    }
}

fn status(outcome: &str) -> Status {
    match outcome {
        "Passed" | "PassedButRunAborted" => Status::Passed,
        "NotExecuted" | "Inconclusive" | "Warning" => Status::Skipped,
        "Failed" | "Timeout" => Status::Failed,
        _ => Status::Errored,
    }
}

/// Whether a logged error only says that a test failed. Exit code 2 means just that.
fn is_echo(error: &str) -> bool {
    error.ends_with("[FAIL]")
        || (error.starts_with("[xUnit.net") && error.ends_with('…'))
        || (error.contains("'2'") && error.contains("exitcodes"))
}

/// Older versions write a class as `Shop.CartTests, Shop, Version=1.0.0.0`.
fn without_assembly(class: &str) -> &str {
    class.split_once(", ").filter(|(name, _)| !name.contains(['(', '<'])).map_or(class, |cut| cut.0)
}

/// Parses `hours:minutes:seconds`.
fn clock_milliseconds(clock: &str) -> u64 {
    let parts = clock.split(':').map(values::milliseconds);
    parts.fold(0, |total, part| total.saturating_mul(60).saturating_add(part))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reports::testing::{assert_results, assert_sample};

    fn run(outcome: &str, summary: &str, error: &str) -> String {
        format!(
            "<TestRun><Results><UnitTestResult testName='Pays' outcome='{outcome}'/></Results>\
             <ResultSummary outcome='{summary}'><RunInfos><RunInfo outcome='Error'>\
             <Text>{error}</Text></RunInfo></RunInfos></ResultSummary></TestRun>"
        )
    }

    #[test]
    fn results_take_their_class_from_their_definition_and_rows_are_tests() {
        assert_sample(
            "<TestRun xmlns='urn:x'><Results>
               <UnitTestResult testId='1' testName='Shop.Cart.Adds' outcome='Passed'/>
               <UnitTestResult testId='1' testName='Later' outcome='NotExecuted'/>
               <UnitTestResult testId='1' testName='Odd'/>
               <UnitTestResult testId='1' testName='Sums' outcome='Failed'><InnerResults>
                 <UnitTestResult testName='Sums (1)' outcome='Passed'/>
                 <UnitTestResult testName='Sums (2)' outcome='Failed'><Output><StdOut>x</StdOut>
                   <ErrorInfo><Message>not 2</Message></ErrorInfo></Output></UnitTestResult>
               </InnerResults></UnitTestResult></Results>
             <TestDefinitions><UnitTest id='1'><TestMethod className='Shop.Cart, Shop'/></UnitTest>
             </TestDefinitions><ResultSummary outcome='Failed'/></TestRun>",
            &[
                "Shop.Cart | Adds | passed",
                "Shop.Cart | Later | skipped",
                "Shop.Cart | Odd | errored ['']",
                "Shop.Cart | Sums (1) | passed",
                "Shop.Cart | Sums (2) | failed ['not 2']",
            ],
        );
        assert_eq!(clock_milliseconds("01:02:03.5000000"), 3_723_500);
    }

    #[test]
    fn a_run_that_broke_is_an_error() {
        let (passed, failed) = (" | Pays | passed", " | Pays | failed ['']");
        assert_results(&run("Failed", "Failed", "Pays [FAIL]"), &[failed]);
        assert_results(
            &run("Failed", "Failed", "crash"),
            &[" | (suite) | errored ['crash']", failed],
        );
        assert_results(
            &run("Passed", "Failed", "Other [FAIL]"),
            &[" | (suite) | errored ['the run's outcome is Failed']", passed],
        );
    }
}
