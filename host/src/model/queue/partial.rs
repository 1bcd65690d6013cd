//! Partial runs, which repeat only the failed tests of a red entry. This is a stored format.

use std::collections::BTreeMap;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{CommitId, Tally, TestId};

/// More failures than this mostly have one cause, which any of them shows.
const MAX_SUSPECTS: usize = 10;

/// The failed tests of a run that a partial run can repeat.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Suspects {
    pub tests: Vec<Suspect>,
    /// Whether these tests are the only reason that the run was red.
    pub is_complete: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Suspect {
    pub test: TestId,
    /// How often the test has flaked in the recent history of the base branch.
    pub on_base: Tally,
    /// Whether the run's entries add or edit the test. Moving or renaming it does not count.
    pub is_touched: bool,
}

impl Suspects {
    /// `explain_the_run` is false if something besides the `failed` tests went wrong.
    pub fn new(failed: impl IntoIterator<Item = TestId>, explain_the_run: bool) -> Option<Self> {
        let mut failed = failed.into_iter().map(|test| Suspect {
            test,
            on_base: Tally::default(),
            is_touched: false,
        });
        let tests: Vec<Suspect> = failed.by_ref().take(MAX_SUSPECTS).collect();
        let is_complete = explain_the_run && failed.next().is_none();
        (!tests.is_empty()).then_some(Self { tests, is_complete })
    }
}

/// By test id. A test without attempts is absent from the code. One that is not listed could not be run.
pub type Tallies = BTreeMap<String, Tally>;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct PartialRun {
    /// A serial number within the queue, counted together with those of full runs.
    pub id: u64,
    /// The entries that were merged onto the base, except those that have landed since.
    pub changes: Vec<String>,
    /// Null if the entries have a conflict, so that nothing was run.
    pub commit: Option<CommitId>,
    pub tests: Vec<TestId>,
    pub times: u32,
    #[schemars(with = "String")]
    pub started_at: Timestamp,
    /// Null while the run is under way. A test that could not be run is left out.
    pub tallies: Option<Tallies>,
}
