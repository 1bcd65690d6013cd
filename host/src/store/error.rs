//! Why the store could not be used.

use std::error::Error;
use std::{io, iter};

#[derive(Debug, thiserror::Error)]
#[error("cannot use the store {place}")]
pub struct StoreError {
    pub(super) place: String,
    #[source]
    pub(super) fault: Fault,
}

/// Whether the cause of an error is that the database is away, so that a later try may succeed.
pub fn is_unavailable(error: &(dyn Error + 'static)) -> bool {
    iter::successors(Some(error), |error| (*error).source())
        .any(|cause| matches!(cause.downcast_ref(), Some(Fault::Unavailable(_))))
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("{0}")]
    Sqlite(rusqlite::Error),
    #[error("the database is unavailable: {0}")]
    Unavailable(String),
    #[error("another replica leads this repository now")]
    Deposed,
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("a stored document is damaged")]
    Json(#[from] serde_json::Error),
    #[error("a stored value is damaged")]
    Damaged(#[source] Box<dyn Error + Send + Sync>),
    #[error("a row that it should have is missing")]
    MissingRow,
    #[error("{0}")]
    Other(String),
    #[error("it was deleted or replaced while in use; start flakegate again")]
    Replaced,
    #[error("it belongs to another program")]
    Foreign,
    #[error(
        "it has schema version {found}, and this flakegate knows only up to {known}; upgrade flakegate"
    )]
    Newer { found: u32, known: u32 },
}

impl Fault {
    pub fn damaged(error: impl Error + Send + Sync + 'static) -> Self {
        Self::Damaged(Box::new(error))
    }

    /// The same fault, for another write that it has also undone.
    pub fn repeated(&self) -> Self {
        match self {
            Self::Unavailable(cause) => Self::Unavailable(cause.clone()),
            other => Self::Other(other.to_string()),
        }
    }
}

/// Not `#[from]`: the source of a SQLite error only repeats its message.
impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        Self::Sqlite(error)
    }
}
