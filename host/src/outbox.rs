//! Carries out the effects that the store holds.

use jiff::Timestamp;

use crate::model::{Effect, Recipient, with_causes};
use crate::service::ServiceError;
use crate::services::Services;
use crate::store::Store;

/// An effect that failed. It stays in the outbox.
pub struct Undelivered {
    pub cause: String,
    pub is_first_try: bool,
}

/// Works through one recipient's effects that are due, and stops at the first that fails, since
/// the others would most likely fail too.
pub fn deliver(
    store: &Store,
    recipient: Recipient,
    carry_out: impl Fn(&Effect) -> Result<(), ServiceError>,
) -> Result<Option<Undelivered>, ServiceError> {
    while let Some(claim) = store.claim(recipient, Timestamp::now())? {
        let cause = carry_out(&claim.effect).err().map(|error| with_causes(&error));
        store.settle(&claim, cause.as_deref(), Timestamp::now())?;
        if let Some(cause) = cause {
            return Ok(Some(Undelivered { cause, is_first_try: claim.failures == 0 }));
        }
    }
    Ok(None)
}

/// Sends the runs that wait for BigQuery. They go on waiting while uploads are switched off.
pub fn upload(store: &Store, services: &Services) -> Result<Option<Undelivered>, ServiceError> {
    let Some(bigquery) = services.uploads_to() else { return Ok(None) };
    deliver(store, Recipient::BigQuery, |effect| match effect {
        Effect::Upload { run, origin } => Ok(bigquery.upload(run, origin)?),
        Effect::Publish { .. } => Ok(()),
    })
}
