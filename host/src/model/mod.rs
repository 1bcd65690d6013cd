//! The words that every other module speaks in. Nothing here does I/O.

mod decision;
mod ids;
mod key;
mod policy;
mod run;
mod test;

pub use decision::{
    Assessment, Decision, Disagreement, Exchange, Finding, Location, PolicyOutcome, Verdict,
};
pub use ids::{BranchName, CommitId, Digest, JobName, PolicyName, RunId};
pub use key::{bare_index, is_script_path};
pub use policy::{Capability, Limits, MIB, Manifest, Mode, PolicySpec, Settings};
pub use run::{Job, Problem, PullRequest, Run, Subject};
pub use test::{Counts, Status, TestId, TestResult};
