//! JUnit XML, in the variants that the common runners write.
//!
//! `parse` reads the suites as they are written. `dialect` detects which runner wrote each suite,
//! `quirks` restates what that runner writes in its own way, and `retries` turns the cases into
//! results. `companions` adds retries from other files.

pub mod companions;
mod dialect;
mod node;
mod parse;
#[cfg(test)]
mod properties;
mod quirks;
mod retries;

use self::parse::{Parsed, ROOTS};
use super::Runner;
use super::document::Document;
use super::error::Fault;
use super::notes::Note;
use super::reader::{Contents, Reader};
use crate::model::Status;

pub struct JUnit;

impl Reader for JUnit {
    fn read(
        &self,
        document: &mut Document,
        runner: Option<Runner>,
    ) -> Result<Option<Contents>, Fault> {
        let Some(xml) = document.xml(ROOTS) else { return Ok(None) };
        let Parsed { root, suites } = parse::parse(xml)?;
        let node_totals = node::Totals::find(&xml.take_root_comments());
        let runner = runner.or(node_totals.as_ref().map(|_| Runner::Node));

        let mut contents = Contents::default();
        contents.time.add(root.text("timestamp"));
        let shows_retries = suites.iter().any(parse::Suite::shows_retries);
        for mut suite in suites {
            let runner = runner.unwrap_or_else(|| Runner::detect(&root, &suite));
            if runner.hides_retries() && !shows_retries {
                contents.notes.insert(Note::HiddenRetries(runner));
            }
            contents.runners.insert(runner);
            contents.time.add(suite.header.text("timestamp"));
            quirks::restate(&mut suite, runner);
            let is_cached = runner == Runner::Go && quirks::is_from_go_cache(&root, &suite);
            let mut results = retries::results(suite, runner, &mut contents.notes);
            if is_cached {
                for result in &mut results {
                    result.cached = result.status == Status::Passed;
                }
            }
            contents.add_all(results);
        }

        // Node writes a test that has subtests as a suite, and leaves out its own failure.
        if node_totals.is_some_and(|totals| totals.has_failures) {
            contents.ensure_failure("a test failed outside its subtests");
        }
        if quirks::has_go_errors(&root, &contents) {
            contents.notes.insert(Note::GoErrors);
        }
        Ok(Some(contents))
    }
}
