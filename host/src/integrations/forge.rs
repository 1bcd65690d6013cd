//! What the engine needs of the site that hosts a repository's pull requests.

use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::path::Path;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::http::HeaderMap;
use super::{Secret, Secrets};
use crate::model::api::{Checkup, DecisionSummary};
use crate::model::{BranchName, CommitId, PullRequest};

/// The name of the gate's check, which a branch's protection can require.
pub const CHECK_NAME: &str = "flakegate";

/// One repository on a forge. Every method that writes is safe to repeat.
pub trait Forge: Send + Sync {
    /// Finds a missing or damaged token or key, without a request.
    fn check_credentials(&self) -> Result<(), ForgeError>;

    /// Tries the credentials and their permissions, for `doctor`.
    fn diagnose(&self, checkup: &mut Checkup);

    /// The token for git, if `remote` is on this forge. The token must go nowhere else.
    fn git_token(&self, remote: &str) -> Result<Option<Secret>, ForgeError>;

    /// Says what a webhook's delivery is about. [`Webhook::verify`] has accepted the delivery.
    fn read_delivery(&self, headers: &HeaderMap, body: &[u8]) -> Result<Delivery, ForgeError>;

    // Pull requests.

    /// Leaves `labelled_by` empty, which [`with_labellers`](Self::with_labellers) fills.
    fn pull(&self, number: u64) -> Result<Pull, ForgeError>;

    /// Leaves `labelled_by` empty too.
    fn open_pulls(&self) -> Result<Vec<Pull>, ForgeError>;

    /// The latest application of each label that has not been removed since.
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

    // The merge queue.

    /// The git ref at which the forge keeps a pull request's head.
    fn head_ref(&self, number: u64) -> String;

    fn rewrites(&self, number: u64) -> Result<Rewrites, ForgeError>;

    /// Whether the pull request has the reviews that its base requires, if it requires any.
    fn is_reviewed(&self, number: u64) -> Result<bool, ForgeError>;

    /// Whether this user has write access to the repository.
    fn may_write(&self, login: &str) -> Result<bool, ForgeError>;

    /// The comments on any pull request that were made or edited since then.
    fn comments_since(&self, since: Timestamp) -> Result<Vec<Comment>, ForgeError>;

    /// Creates or replaces the gate's comment that starts with the same hidden marker as `body`.
    fn set_comment(&self, number: u64, body: &str) -> Result<(), ForgeError>;

    fn remove_label(&self, number: u64, label: &str) -> Result<(), ForgeError>;

    fn close(&self, number: u64) -> Result<(), ForgeError>;

    /// The names of the checks that a commit must pass before it can land on the branch.
    fn required_checks(&self, branch: &BranchName) -> Result<BTreeSet<String>, ForgeError>;

    /// The latest result of each check of a commit.
    fn checks(&self, commit: &CommitId) -> Result<Vec<Check>, ForgeError>;

    /// Like [`checks`](Self::checks), but empty for a commit that the forge has not been sent.
    fn checks_if_known(&self, commit: &CommitId) -> Result<Vec<Check>, ForgeError>;

    /// Puts the gate's passing check on a commit that the queue has made of passed pull requests.
    fn approve_queue_commit(&self, commit: &CommitId) -> Result<(), ForgeError>;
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

/// The route on which a server takes one forge's webhooks.
pub struct Webhook {
    /// The name of the forge's table in the configuration.
    pub table: &'static str,
    pub path: &'static str,
    /// What the OpenAPI document says of the route.
    pub summary: &'static str,
    pub signature_header: &'static str,
    /// Checks a delivery's signature.
    pub verify: fn(&Secrets, &HeaderMap, &[u8]) -> Result<(), ForgeError>,
}

/// A delivery only says where to look. The facts are then read from the forge, so a delivery that
/// is late, repeated or out of order does no harm.
pub struct Delivery {
    /// Whether it may be a request to merge, a check's result, or a push.
    pub concerns_queue: bool,
    /// The pull requests whose verdict or comment may now be out of date.
    pub pulls: Vec<u64>,
}

/// A pull request as it is on the forge now.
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

/// One application of a label.
pub struct Labelling {
    /// A later application has a greater id.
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

/// What CI has reported of a commit under one name.
pub struct Check {
    pub name: String,
    pub id: CheckId,
    pub state: CheckState,
}

/// Check runs and commit statuses are numbered apart. This is a stored format.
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
