//! The policy's own document about this pull request.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Result, host};

/// The document, if one was ever saved. One that does not fit `T` is an error, not a fresh start,
/// so give a field that you add later a `#[serde(default)]`.
pub fn load<T: DeserializeOwned>() -> Result<Option<T>> {
    host::state::load()
        .map(|document| serde_json::from_str(&document))
        .transpose()
        .map_err(|error| format!("its stored state cannot be read ({error}); roll it back, or run it under a new name").into())
}

/// Replaces the document. It is stored only if the decision is made.
pub fn save<T: Serialize>(document: &T) -> Result<()> {
    host::state::save(&serde_json::to_string(document)?);
    Ok(())
}
