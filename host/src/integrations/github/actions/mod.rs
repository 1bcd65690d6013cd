//! The gate as a step of a GitHub Actions job.

mod backup;
mod envelope;
mod jobs;
mod runner;
mod thread;
mod workflow;

pub use self::jobs::{JobFacts, Jobs};
pub use self::runner::Runner;
pub use self::thread::{Posted, Thread};
pub use self::workflow::{Workflow, build};
use crate::integrations::github::GitHubError;

#[derive(Debug, thiserror::Error)]
pub enum ActionsError {
    #[error(
        "the state in flakegate's comment {0}, and there is no copy of it in a check run; if the \
         comment was edited, undo that, and if not, delete it to start without its alerts"
    )]
    Unreadable(envelope::Fault),
    #[error(
        "somebody has put another state in flakegate's comment; delete the comment, and it is restored"
    )]
    Forged,
    #[error("the copy of the state in a check run {0}")]
    DamagedBackup(envelope::Fault),
    #[error("the state is too large for a comment, and could not be saved in check runs")]
    NeedsBackup(#[source] Box<Self>),
    #[error(
        "the state is over the limit of {0} KiB that can travel with a pull request; use a server"
    )]
    TooLarge(usize),
    #[error("other jobs kept changing the state; run this one again")]
    Contended,
    #[error("the state could not be saved, so a lucky re-run could lose an alert")]
    Unsaved(#[source] GitHubError),
    #[error("the state cannot be written down")]
    Json(#[from] serde_json::Error),
    #[error(transparent)]
    GitHub(#[from] GitHubError),
}
