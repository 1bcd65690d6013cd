//! A document that the policy keeps between calls. There is one document for each subject: for a
//! gate, the subject is the pull request.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Result, host};

/// Loads the document, if one was ever saved. A document that cannot be deserialised as `T` is an
/// error and is not treated as empty, so put `#[serde(default)]` on any field that you add later.
pub fn load<T: DeserializeOwned>() -> Result<Option<T>> {
    host::state::load()
        .map(|document| serde_json::from_str(&document))
        .transpose()
        .map_err(|error| format!("its stored state cannot be read ({error}); roll it back, or run it under a new name").into())
}

/// Replaces the document. The host stores it only if the decision completes.
pub fn save<T: Serialize>(document: &T) -> Result<()> {
    host::state::save(&serde_json::to_string(document)?);
    Ok(())
}
