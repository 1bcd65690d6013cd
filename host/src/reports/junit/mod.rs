//! JUnit XML, in the variants that the common runners write.
//!
//! `parse` reads the suites as they are written. `dialect` detects which runner wrote each suite,
//! and `retries` turns its cases into results. `companions` adds retries from other files.

pub mod companions;
mod dialect;
mod parse;
#[cfg(test)]
mod properties;
mod retries;

use self::parse::Parsed;
use super::Runner;
use super::document::Document;
use super::error::Fault;
use super::notes::Note;
use super::reader::{Contents, Reader};

pub struct JUnit;

impl Reader for JUnit {
    fn read(
        &self,
        document: &mut Document,
        runner: Option<Runner>,
    ) -> Result<Option<Contents>, Fault> {
        let Some(tags) = document.xml(&["testsuites", "testsuite"])? else { return Ok(None) };
        let Parsed { root, suites, notes } = parse::parse(tags)?;
        let mut contents = Contents { notes, ..Contents::default() };
        let headers = suites.iter().map(|suite| &suite.header).chain([&root]);
        for time in headers.filter_map(|header| header.get("timestamp")) {
            contents.time.add(time);
        }
        for suite in suites {
            let runner = runner.unwrap_or_else(|| Runner::detect(&root, &suite));
            if runner.hides_retries() {
                contents.notes.insert(Note::HiddenRetries(runner));
            }
            contents.runners.insert(runner);
            contents.results.extend(retries::results(suite, runner, &mut contents.notes));
        }
        Ok(Some(contents))
    }
}
