//! What belongs to one prefix of the server's URLs: a repository's, or the root of an organisation.

use std::sync::Arc;

use axum::http::StatusCode;
use parking_lot::RwLock;
use tokio::sync::Semaphore;

use super::access::Access;
use super::metrics::Metrics;
use super::refusal::Refusal;

pub struct Mount {
    /// Such as `/r/shop`. It is empty at the root.
    pub prefix: String,
    pub metrics: Metrics,
    access: RwLock<Access>,
    /// Keeps one repository's slow requests from taking every thread.
    turns: Arc<Semaphore>,
}

impl Mount {
    pub fn new(prefix: String, access: Access, metrics: Metrics, max_requests: usize) -> Self {
        Self { prefix, metrics, access: access.into(), turns: Semaphore::new(max_requests).into() }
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
        let done = tokio::task::spawn_blocking(move || (work(), turn).0).await;
        done.map_err(|error| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))?
    }
}
