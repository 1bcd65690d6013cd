//! git refuses a repository that belongs to another user, as a checkout does in a job's container.

use std::env;
use std::path::Path;

use git2::{Config, ConfigLevel, ErrorCode, Repository, opts};
use tempfile::TempDir;

use super::GitError;

/// The trust ends when this is dropped.
pub struct Trust {
    _config: TempDir,
}

/// Trusts the repository at `folder`, and no other. Returns `None` if that is not needed.
///
/// # Safety
///
/// No other thread may be using git.
#[expect(unsafe_code)]
pub unsafe fn trust(folder: &Path) -> Result<Option<Trust>, GitError> {
    if !Repository::open(folder).is_err_and(|error| error.code() == ErrorCode::Owner) {
        return Ok(None);
    }
    let failed = |error| GitError::Other(format!("cannot trust `{}`: {error}", folder.display()));
    // libgit2 reads `safe.directory` only from the user's files, so one is put before theirs.
    let own = TempDir::with_prefix("flakegate-").map_err(failed)?;
    let mut config = Config::open(&own.path().join("config"))?;
    config.set_str("safe.directory", &folder.canonicalize().map_err(failed)?.to_string_lossy())?;
    if let Ok(hidden) = Config::find_xdg() {
        config.set_str("include.path", &hidden.to_string_lossy())?;
    }
    // libgit2 replaces `$PATH` with the folders that it has searched so far.
    let folders = env::join_paths([own.path(), Path::new("$PATH")]);
    let folders = folders.map_err(|error| GitError::Other(error.to_string()))?;
    // SAFETY: the caller promises that nothing reads the search path meanwhile.
    unsafe { opts::set_search_path(ConfigLevel::XDG, folders)? };
    Ok(Some(Trust { _config: own }))
}
