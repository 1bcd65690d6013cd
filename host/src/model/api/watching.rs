//! Watching branches: their issues, their builds, and who is notified.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{Address, BranchName, IssueDetails, Mode, Notice, Parameters, PolicyName};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct IssueQuery {
    /// A tracked branch, or any branch that has history.
    pub branch: BranchName,
}

/// The result of one watch operation. A part that fails does not stop the other parts.
#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Pass")]
pub struct WatchReport<T> {
    #[serde(flatten)]
    pub results: T,
    /// The ids of the rounds that were held, for `explain` and `replay`.
    pub rounds: Vec<String>,
    pub notes: Vec<String>,
    pub failures: Vec<String>,
    /// Each log line, with the policy that wrote it.
    pub log: Vec<(PolicyName, String)>,
}

/// Results that consist of one list, so that reports can be merged.
pub trait Listing: Default {
    type Item;
    fn items(&mut self) -> &mut Vec<Self::Item>;
}

impl<T: Listing> Default for WatchReport<T> {
    fn default() -> Self {
        Self {
            results: T::default(),
            rounds: Vec::new(),
            notes: Vec::new(),
            failures: Vec::new(),
            log: Vec::new(),
        }
    }
}

impl<T: Listing> FromIterator<Self> for WatchReport<T> {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        let mut whole = Self::default();
        for mut part in parts {
            whole.results.items().append(part.results.items());
            whole.rounds.extend(part.rounds);
            whole.log.extend(part.log);
            whole.notes.extend(part.notes);
            whole.failures.extend(part.failures);
        }
        whole
    }
}

macro_rules! listing {
    ($($name:ident { $field:ident: $item:ty })*) => {$(
        #[derive(Default, Serialize, Deserialize, JsonSchema)]
        pub struct $name {
            pub $field: Vec<$item>,
        }

        impl Listing for $name {
            type Item = $item;

            fn items(&mut self) -> &mut Vec<$item> {
                &mut self.$field
            }
        }
    )*};
}

listing! {
    Reviewed { notices: Notice }
    Issues { issues: IssueInfo }
    Synced { chains: SyncedChain }
    Announced { announcements: Announcement }
    Planned { chains: PlannedChain }
    FollowedUp { visas: super::FollowUp }
}

/// What `detect` found, and what the review of the quarantine did.
#[derive(Serialize)]
pub struct Detected {
    #[serde(flatten)]
    pub issues: Issues,
    #[serde(flatten)]
    pub review: Reviewed,
}

impl WatchReport<Issues> {
    pub fn with_review(self, review: WatchReport<Reviewed>) -> WatchReport<Detected> {
        WatchReport {
            results: Detected { issues: self.results, review: review.results },
            rounds: [self.rounds, review.rounds].concat(),
            notes: [self.notes, review.notes].concat(),
            failures: [self.failures, review.failures].concat(),
            log: [self.log, review.log].concat(),
        }
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct IssueInfo {
    pub tracked_branch: BranchName,
    /// The mode of the detector that found the issue. Issues are announced only in enforce mode.
    pub mode: Mode,
    /// Null for an issue of a whole job.
    pub test: Option<String>,
    #[serde(flatten)]
    pub details: IssueDetails,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct SyncedChain {
    pub server: String,
    pub suite: String,
    pub branch: BranchName,
    pub new_builds: usize,
}

/// One message to one address.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Announcement {
    pub to: Address,
    /// The test or the job of each issue in the message.
    pub about: Vec<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct PlannedChain {
    pub server: String,
    pub suite: String,
    pub branch: BranchName,
    pub start: bool,
    pub parameters: Parameters,
    pub votes: Vec<Vote>,
}

/// What one trigger says about a chain.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Vote {
    pub policy: PolicyName,
    pub mode: Mode,
    pub start: bool,
    pub reason: String,
}

#[derive(Serialize)]
pub struct Imported {
    /// The text of a `flakegate.toml`.
    pub config: String,
    pub notes: Vec<String>,
}
