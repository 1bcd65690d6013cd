//! Whether the database answers. While it does not, requests fail at once instead of piling up.

use parking_lot::Mutex;

use crate::store::Fault;

#[derive(Default)]
pub struct Health(Mutex<Option<String>>);

impl Health {
    pub fn check(&self) -> Result<(), Fault> {
        self.0.lock().clone().map_or(Ok(()), |cause| Err(Fault::Unavailable(cause)))
    }

    /// Takes the heartbeat's fault, or `None` if it has succeeded.
    pub fn report(&self, fault: Option<Fault>) {
        let cause = fault.map(|fault| match fault {
            Fault::Unavailable(cause) => cause,
            other => other.to_string(),
        });
        let before = std::mem::replace(&mut *self.0.lock(), cause.clone());
        match (before, cause) {
            (None, Some(reason)) => tracing::error!(reason, "the database is unavailable"),
            (Some(_), None) => tracing::info!("the database is back"),
            _ => {}
        }
    }
}
