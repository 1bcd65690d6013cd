//! The words that every other module speaks in. Nothing here does I/O.

mod decision;
mod effect;
mod history;
mod ids;
mod key;
mod memory;
mod origin;
mod policy;
mod run;
mod test;

pub use decision::{
    Assessment, Decision, Disagreement, Exchange, Finding, Location, PolicyOutcome, Verdict,
};
pub use effect::{Effect, Recipient};
pub use history::{Baseline, JobRun, Line, PastResult};
pub use ids::{BranchName, CommitId, Digest, JobName, PolicyName, RunId};
pub use key::{bare_index, is_script_path};
pub use memory::{MAX_REMEMBERED_FAILURES, Memory};
pub use origin::{BranchBuild, Origin, PullRequest, Subject, Trigger};
pub use policy::{Capability, Limits, MIB, Manifest, Mode, PolicySpec, Settings};
pub use run::{Job, Problem, Run};
pub use test::{Counts, Status, TestId, TestResult, WHOLE_SUITE};

/// By this the gate's comment is told from all others.
pub const COMMENT_MARKER: &str = "<!-- new-flaky-tests-alert -->";

/// An error with all its causes, on one line.
pub fn with_causes(error: &dyn std::error::Error) -> String {
    let chain = std::iter::successors(Some(error), |error| (*error).source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
