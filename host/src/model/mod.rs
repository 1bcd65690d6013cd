//! The types that all other modules share. Nothing here does I/O.

mod alert;
pub mod api;
mod attempts;
mod bisection;
mod cause;
mod clock;
mod coverage;
mod decision;
mod effect;
mod evidence;
mod former_ids;
mod history;
mod ids;
mod issue;
mod key;
mod link;
mod message;
mod observation;
mod origin;
mod policy;
mod pr_state;
pub mod progress;
mod quarantine;
mod queue;
mod random_parts;
mod readings;
mod round;
mod run;
mod standing;
mod test;
mod waiver;
mod watchlist;

pub use alert::{Alert, AlertState};
pub use attempts::{
    AttemptPlan, AttemptRequest, Attempts, Batch, NextAttempts, Reproduction, Scope, TouchedTest,
};
pub use bisection::{Availability, Candidate, SearchStep};
pub use cause::cause_of;
pub use clock::Clock;
pub use decision::{
    Assessment, Decision, Disagreement, Exchange, Finding, Location, PolicyOutcome, TestLocation,
    TestOwners, Verdict,
};
pub use effect::{BuildOrder, Effect, Recipient, TicketOrder};
pub use evidence::{Evidence, Judgement, Tally};
pub use history::{Baseline, BaselineResult, HistoryQuery, JobRun, PastResult, Window};
pub use ids::{BranchName, CommitId, Digest, JobName, PolicyName, RepositoryName, RunId};
pub use issue::{BuildDetails, Change, Issue, IssueDetails, OpenIssue, Parameters};
pub use key::{NODE_CLASS, TITLE_SEPARATOR, bare_index, is_script_path};
pub use link::Link;
pub use message::{Item, Message, Section, Tone, one_line};
pub use observation::Observation;
pub use origin::{BranchBuild, Origin, PullRequest, Subject, Trigger};
pub use policy::{Capability, Kind, Limits, MIB, Manifest, Mode, PolicySpec, Settings};
pub use pr_state::{MAX_REMEMBERED_FAILURES, PullRequestState};
pub use quarantine::{
    Notice, QuarantineChange, QuarantineEntry, Review, TicketChange, TicketSettings, Tracker,
};
pub use queue::{
    Conflict, Entry, EntryState, Landing, MergeMethod, PartialRun, Place, Priority, Queue,
    QueueRefusal, QueueSettings, RunResult, Suspects, Tallies, TestRun,
};
pub use round::{Conclusion, Delivery, Plan, QueueAction, Round, Topic};
pub use run::{Job, Problem, Run};
pub use standing::Standing;
pub use test::{Counts, Status, TestId, TestResult, WHOLE_SUITE};
pub use waiver::{Exemption, Lift, Waiver, WaiverList};
pub use watchlist::{Address, Chain, Intervals, Subscriber, TrackedBranch, Watchlist};

/// Marks the gate's comment, so that it can be found among a pull request's comments.
pub const COMMENT_MARKER: &str = "<!-- new-flaky-tests-alert -->";

/// An error with all its causes, on one line.
pub fn with_causes(error: &dyn std::error::Error) -> String {
    let chain = std::iter::successors(Some(error), |error| (*error).source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
