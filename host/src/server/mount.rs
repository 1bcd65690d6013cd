//! What belongs to one prefix of the server's URLs: a repository's, or the root of an organisation.

use std::sync::Arc;

use axum::http::StatusCode;
use parking_lot::RwLock;
use tokio::sync::Semaphore;

use super::access::Access;
use super::metrics::Metrics;
use super::pace::Pace;
use super::refusal::Refusal;
use crate::model::RepositoryName;

/// Bounds the server's memory, because each request may run a policy. Further requests wait.
pub const MAX_REQUESTS: usize = 64;
const MAX_REQUESTS_OF_MEMBER: usize = 8;

pub struct Mount {
    /// Such as `/r/shop`. It is empty at the root.
    pub prefix: String,
    pub metrics: Metrics,
    access: RwLock<Access>,
    /// Keeps one repository's slow requests from taking every thread.
    turns: Arc<Semaphore>,
    /// Shared by an organisation's repositories. The root has none.
    pace: Option<Arc<Pace>>,
}

impl Mount {
    pub fn root(access: Access) -> Self {
        Self {
            prefix: String::new(),
            metrics: Metrics::new(),
            access: access.into(),
            turns: Semaphore::new(MAX_REQUESTS).into(),
            pace: None,
        }
    }

    /// The mount of one of this organisation's repositories.
    pub fn member(&self, name: &RepositoryName, pace: Arc<Pace>) -> Self {
        Self {
            prefix: format!("/r/{name}"),
            metrics: self.metrics.of_repository(name),
            access: self.access().into(),
            turns: Semaphore::new(MAX_REQUESTS_OF_MEMBER).into(),
            pace: Some(pace),
        }
    }

    pub fn access(&self) -> Access {
        *self.access.read()
    }

    pub fn set_access(&self, access: Access) {
        *self.access.write() = access;
    }

    /// Waits for a turn, and runs `work` off the event loop.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        let turn = self.turns.clone().acquire_owned().await;
        // The turn lasts as long as the work, even if the client has gone.
        let work = async { tokio::task::spawn_blocking(move || (work(), turn).0).await };
        let done = match &self.pace {
            Some(pace) => pace.run(work).await,
            None => work.await,
        };
        done.map_err(|error| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))?
    }
}
