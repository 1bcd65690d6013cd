//! The engine's interface to a forge: the site that hosts a repository's pull requests.

use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::path::Path;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::http::HeaderMap;
use super::{Secret, Secrets};
use crate::model::api::{Checkup, DecisionSummary};
use crate::model::{BranchName, CommitId, PullRequest, QueueSettings, TicketOrder};

/// The name of the gate's check, which a branch's protection can require.
pub const CHECK_NAME: &str = "flakegate";

/// One repository on a forge. Every method that writes is safe to repeat.
pub trait Forge: Send + Sync {
    /// Checks for a missing or damaged token or key, without sending a request.
    fn check_credentials(&self) -> Result<(), ForgeError>;

    /// Tests the credentials and their permissions, for `doctor`.
    fn diagnose(&self, checkup: &mut Checkup, duties: Duties);

    /// Fails while so few requests are left that they must be kept for checks.
    fn check_reserve(&self) -> Result<(), ForgeError> {
        Ok(())
    }

    /// The token for git, only if `remote` is on this forge. No other host may get the token.
    fn git_token(&self, remote: &str) -> Result<Option<Secret>, ForgeError>;

    /// Parses a webhook delivery that [`Webhook::verify`] has already accepted.
    fn read_delivery(&self, headers: &HeaderMap, body: &[u8]) -> Result<Delivery, ForgeError>;

    // Pull requests.

    /// Leaves `labelled_by` empty. Call [`with_labellers`](Self::with_labellers) to fill it.
    fn pull(&self, number: u64) -> Result<Pull, ForgeError>;

    /// Leaves `labelled_by` empty in each pull request.
    fn open_pulls(&self) -> Result<Vec<Pull>, ForgeError>;

    /// For each label that is still on the pull request, who last applied it and when.
    fn labellings(&self, number: u64) -> Result<BTreeMap<String, Labelling>, ForgeError>;

    /// Fills in who applied each of a pull request's labels.
    fn with_labellers(&self, mut pull: Pull) -> Result<Pull, ForgeError> {
        let PullRequest { labels, labelled_by, .. } = &mut pull.pull_request;
        if !labels.is_empty() {
            let current = self.labellings(pull.number)?.into_iter();
            let current = current.filter(|(label, _)| labels.contains(label));
            *labelled_by = current.map(|(label, labelling)| (label, labelling.login)).collect();
        }
        Ok(pull)
    }

    /// Shows a verdict as a check on its commit and in the gate's comment. `code` is a git
    /// repository, in which the lines of tests are looked up.
    fn publish(
        &self,
        number: u64,
        summary: &DecisionSummary,
        code: &Path,
    ) -> Result<(), ForgeError>;

    /// Opens or closes a flaky test's ticket.
    fn change_ticket(&self, order: &TicketOrder) -> Result<(), ForgeError>;

    /// `None` if flakegate has no merge queue on this forge.
    fn queue(&self) -> Option<&dyn QueueForge> {
        None
    }
}

/// What the merge queue needs of a forge.
pub trait QueueForge: Forge {
    /// The git ref at which the forge keeps a pull request's head.
    fn head_ref(&self, number: u64) -> String;

    fn rewrites(&self, number: u64) -> Result<Rewrites, ForgeError>;

    /// For each of these pull requests that the base's rules keep from merging, the reason.
    fn objections(
        &self,
        base: &BranchName,
        pulls: &[u64],
        settings: &QueueSettings,
    ) -> Result<BTreeMap<u64, Objection>, ForgeError>;

    /// Whether the branch has a protection or a rule, even one that this client may bypass.
    fn is_protected(&self, branch: &BranchName) -> Result<bool, ForgeError>;

    /// Whether this user has write access to the repository.
    fn may_write(&self, login: &str) -> Result<bool, ForgeError>;

    /// The comments on all pull requests that were created or edited after `since`.
    fn comments_since(&self, since: Timestamp) -> Result<Vec<Comment>, ForgeError>;

    /// Creates or replaces the gate's comment that starts with the same hidden marker as `body`.
    fn set_comment(&self, number: u64, body: &str) -> Result<(), ForgeError>;

    fn remove_label(&self, number: u64, label: &str) -> Result<(), ForgeError>;

    fn close(&self, number: u64) -> Result<(), ForgeError>;

    /// The names of the checks that a commit must pass before it can land on the branch.
    fn required_checks(&self, branch: &BranchName) -> Result<BTreeSet<String>, ForgeError>;

    /// The latest result of each check of a commit.
    fn checks(&self, commit: &CommitId) -> Result<Vec<Check>, ForgeError>;

    /// Like [`checks`](Self::checks), but empty for a commit that was not pushed to the forge.
    fn checks_if_known(&self, commit: &CommitId) -> Result<Vec<Check>, ForgeError>;

    /// Cancels the CI runs of a branch that have not finished.
    fn cancel_runs(&self, branch: &BranchName) -> Result<(), ForgeError>;

    /// Adds the gate's passing check to a queue commit, whose pull requests have all passed.
    fn approve_queue_commit(&self, commit: &CommitId) -> Result<(), ForgeError>;
}

/// What a server does on the forge beside posting verdicts. Each takes more permissions.
#[derive(Clone, Copy)]
pub struct Duties {
    pub has_queue: bool,
    pub files_tickets: bool,
}

pub struct Objection {
    /// A sentence about the pull request.
    pub reason: String,
    /// False if the forge has not yet worked out whether the rule is met.
    pub is_certain: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum ForgeError {
    /// A token or key is missing or damaged.
    #[error("{0}")]
    Credentials(String),
    /// A webhook's delivery does not prove that it came from the forge.
    #[error("{0}")]
    UnsignedDelivery(String),
    #[error("{0}")]
    UnreadableDelivery(String),
    /// The forge's own error, which names the forge and the request.
    #[error(transparent)]
    Other(Box<dyn Error + Send + Sync>),
}

/// The route on which a server receives one forge's webhooks.
pub struct Webhook {
    /// The name of the forge's table in the configuration.
    pub table: &'static str,
    pub path: &'static str,
    /// The route's summary in the OpenAPI document.
    pub summary: &'static str,
    pub signature_header: &'static str,
    /// The JSON pointer to the repository's path in a delivery.
    pub repository: &'static str,
    /// Checks a delivery's signature.
    pub verify: fn(&Secrets, &HeaderMap, &[u8]) -> Result<(), ForgeError>,
}

/// A webhook delivery only says what may have changed. The facts are then read from the forge, so a
/// delivery that is late, repeated or out of order does no harm.
#[derive(Default)]
pub struct Delivery {
    /// What has happened, if it is of a kind that a merge queue follows.
    pub activity: Option<Activity>,
    /// The pull requests whose verdict or comment may now be out of date.
    pub pulls: Vec<u64>,
}

pub enum Activity {
    /// A pull request or its reviews have changed. It may have been given a label.
    Pull {
        number: u64,
        label: Option<String>,
    },
    Comment {
        body: String,
    },
    /// A check of this commit has ended.
    Check(CommitId),
    Push(BranchName),
    /// The delivery does not say what it is about.
    Unknown,
}

/// The current state of a pull request on the forge.
#[expect(clippy::struct_field_names, reason = "`PullRequest` is the field's type")]
pub struct Pull {
    pub number: u64,
    pub title: String,
    pub is_open: bool,
    pub is_draft: bool,
    pub head: CommitId,
    /// The facts that policies see.
    pub pull_request: PullRequest,
}

impl Pull {
    pub fn has_label(&self, name: &str) -> bool {
        self.pull_request.labels.iter().any(|label| label == name)
    }
}

/// The event of adding a label to a pull request.
pub struct Labelling {
    /// A later event has a greater id.
    pub id: u64,
    pub login: String,
    pub at: Timestamp,
}

/// When a pull request last changed in a way that its commits do not show.
#[derive(Default)]
pub struct Rewrites {
    pub force_pushed: Option<Timestamp>,
    pub retargeted: Option<Timestamp>,
}

pub struct Comment {
    /// A later comment has a greater id.
    pub id: u64,
    /// The number of the pull request that the comment is on.
    pub pull: Option<u64>,
    pub author: Option<String>,
    pub body: String,
    pub created_at: Timestamp,
    pub is_edited: bool,
}

/// The result of one named CI check on a commit.
pub struct Check {
    pub name: String,
    pub id: CheckId,
    pub state: CheckState,
}

/// Check runs and commit statuses have separate id sequences. This is a stored format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CheckId {
    CheckRun(u64),
    Status(u64),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CheckState {
    Pending,
    Passed,
    Skipped,
    Failed,
}
