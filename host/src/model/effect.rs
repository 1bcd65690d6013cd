//! What a run or a decision calls for in another service.

use serde::{Deserialize, Serialize};

use super::{Digest, Origin, Run};

/// Carrying one out twice does no harm. This is a stored format.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Effect {
    /// Adds a run to the history in BigQuery.
    Upload { run: Run, origin: Box<Origin> },
    /// Brings a pull request's comment and check run up to date with whatever stands then.
    Publish { pr: u64 },
}

/// Each has a queue of its own, so that one that is down holds up no other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum Recipient {
    BigQuery,
    GitHub,
}

impl Effect {
    pub fn recipient(&self) -> Recipient {
        match self {
            Self::Upload { .. } => Recipient::BigQuery,
            Self::Publish { .. } => Recipient::GitHub,
        }
    }

    /// Equal for effects of which one makes the other needless.
    pub fn key(&self) -> String {
        match self {
            Self::Upload { run, .. } => {
                let jobs = run.jobs.iter().map(|(name, job)| {
                    serde_json::json!([name, job.reports(), job.problems()]).to_string()
                });
                // Results that came without a digest of their reports cannot be told apart.
                let is_known = run.jobs.values().all(|job| job.reports().is_some());
                let at = (!is_known).then(|| run.at.to_string());
                format!("{} {}", run.id, Digest::of_parts(jobs.chain(at)).short())
            }
            Self::Publish { pr } => pr.to_string(),
        }
    }
}
