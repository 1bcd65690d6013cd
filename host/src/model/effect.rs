//! Effects: the work in other services that a run, a decision or a round causes.

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::{
    Address, BranchName, Digest, Message, Origin, Parameters, Run, TicketChange, TicketSettings,
    Tracker,
};

/// This is a stored format. Repeating an effect is harmless, but may send a message twice.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Effect {
    /// Adds a run to the history in BigQuery.
    Upload {
        run: Run,
        origin: Box<Origin>,
    },
    /// Updates a pull request's comment and check run with the verdict at the time of delivery.
    Publish {
        pr: u64,
    },
    /// Updates a pull request's comment about its place in the merge queue.
    ShowPlace {
        pr: u64,
    },
    /// Sends a mail, or a message in Slack.
    Notify {
        to: Address,
        message: Message,
    },
    /// Comments on a ticket in Jira.
    Comment {
        ticket: String,
        message: Message,
    },
    Start(BuildOrder),
    Ticket(TicketOrder),
}

/// Opens or closes a flaky test's ticket.
#[derive(Debug, Serialize, Deserialize)]
pub struct TicketOrder {
    /// The same for every order about one test. The ticket carries it, so that it can be found again.
    pub id: String,
    pub change: TicketChange,
    pub settings: TicketSettings,
    pub message: Message,
}

/// A build to put in a TeamCity server's queue.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BuildOrder {
    /// Attached to the build, so that the build is not started twice.
    pub id: String,
    pub at: Timestamp,
    pub server: String,
    pub suite: String,
    pub branch: BranchName,
    pub parameters: Parameters,
    /// Whether the build starts from clean sources, and rebuilds all its dependencies.
    pub is_from_scratch: bool,
}

impl BuildOrder {
    pub fn is_stale(&self, now: Timestamp) -> bool {
        now.duration_since(self.at) > SignedDuration::from_mins(15)
    }
}

/// The service that an effect goes to. Each has its own queue, so an outage delays no other.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
pub enum Recipient {
    BigQuery,
    /// GitHub was the first forge, so stored effects use that name.
    #[serde(rename = "github")]
    #[strum(to_string = "GitHub")]
    Forge,
    Jira,
    #[strum(to_string = "the mail server")]
    Mail,
    Slack,
    #[strum(to_string = "TeamCity `{0}`")]
    TeamCity(String),
}

impl From<Tracker> for Recipient {
    fn from(tracker: Tracker) -> Self {
        match tracker {
            Tracker::Jira => Self::Jira,
            Tracker::Forge => Self::Forge,
        }
    }
}

impl Effect {
    pub fn recipient(&self) -> Recipient {
        match self {
            Self::Upload { .. } => Recipient::BigQuery,
            Self::Publish { .. } | Self::ShowPlace { .. } => Recipient::Forge,
            Self::Notify { to: Address::Mail(_), .. } => Recipient::Mail,
            Self::Notify { to: Address::Slack(_), .. } => Recipient::Slack,
            Self::Comment { .. } => Recipient::Jira,
            Self::Ticket(order) => order.settings.tracker.into(),
            Self::Start(order) => Recipient::TeamCity(order.server.clone()),
        }
    }

    /// Identifies duplicates: in the outbox, a new effect replaces an effect with the same key.
    pub fn key(&self) -> String {
        match self {
            Self::Upload { run, .. } => {
                let jobs = run.jobs.iter().map(|(name, job)| {
                    serde_json::json!([name, job.reports(), job.problems()]).to_string()
                });
                // Without a digest of the reports, only the time can tell two uploads apart.
                let is_known = run.jobs.values().all(|job| job.reports().is_some());
                let at = (!is_known).then(|| run.at.to_string());
                format!("{} {}", run.id, Digest::of_parts(jobs.chain(at)).short())
            }
            Self::Publish { pr } => pr.to_string(),
            Self::ShowPlace { pr } => format!("place of {pr}"),
            Self::Notify { message, .. } | Self::Comment { message, .. } => message.id.clone(),
            Self::Ticket(order) => format!("ticket {}", order.id),
            Self::Start(order) => format!("{} {}", order.suite, order.branch),
        }
    }
}
