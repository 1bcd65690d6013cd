//! What every report format implements.

use std::collections::BTreeSet;

use super::Runner;
use super::age::StatedTime;
use super::document::Document;
use super::error::Fault;
use super::notes::Note;
use crate::model::TestResult;

/// Reads one format. A format is recognised by a file's content, and never by its name.
pub trait Reader: Sync {
    /// Returns `None`, and leaves the document unread, if the document is in another format.
    /// `runner` is the runner that the user has named, if any.
    fn read(
        &self,
        document: &mut Document,
        runner: Option<Runner>,
    ) -> Result<Option<Contents>, Fault>;
}

/// What one report says.
#[derive(Default)]
pub struct Contents {
    /// One result for each test, with the test's retries merged into it.
    pub results: Vec<TestResult>,
    pub runners: BTreeSet<Runner>,
    pub notes: BTreeSet<Note>,
    pub time: StatedTime,
}
