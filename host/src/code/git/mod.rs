//! Reads a repository's commits and refs. Only a merge queue ever changes them or a working tree.

mod advance;
mod graph;
mod merging;
mod scratch;
mod snapshot;
mod tips;
mod trust;
mod worktree;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use git2::{ErrorCode, IndexEntryExtendedFlag, StatusOptions};

pub use self::scratch::Scratch;
pub use self::snapshot::Snapshot;
pub use self::tips::TipReader;
pub use self::trust::{Trust, trust};
use crate::model::{BranchName, CommitId};

#[derive(Debug, thiserror::Error)]
pub enum GitError {
    #[error("`{0}` is not in a git repository; run this in one, or pass --repo")]
    NoRepository(PathBuf),
    #[error("{0}; if you trust it, say so: git config --global --add safe.directory FOLDER")]
    Untrusted(String),
    #[error("the repository has no commit yet")]
    NoCommit,
    #[error("`{0}` is not a commit of this clone; check it, or fetch it: git fetch origin {0}")]
    UnknownCommit(String),
    #[error(
        "this clone lacks the base branch; fetch it: git fetch {}origin +{branch}:refs/remotes/origin/{branch}",
        if *is_shallow { "--unshallow " } else { "" }
    )]
    UnknownBranch { branch: BranchName, is_shallow: bool },
    #[error(
        "this clone is too shallow to show where the change leaves {0}; fetch the rest: \
         git fetch --unshallow origin (with actions/checkout, set fetch-depth: 0)"
    )]
    TooShallow(BranchName),
    #[error("commit {} shares no history with {branch}", head.short())]
    Unrelated { branch: BranchName, head: CommitId },
    #[error(
        "this clone lacks content that is needed ({0}); if it is a partial clone, fetch it: \
         git fetch --refetch --no-filter origin"
    )]
    MissingObject(String),
    #[error("`{path}` is over the limit of {limit_mib} MiB for a file that a policy reads")]
    FileTooLarge { path: String, limit_mib: usize },
    #[error("cannot fetch from the remote: {0}")]
    Fetch(String),
    /// A branch was not moved, and cannot be moved until somebody fixes the cause.
    #[error("{0}")]
    Refused(String),
    #[error("git: {0}")]
    Other(String),
}

impl From<git2::Error> for GitError {
    fn from(error: git2::Error) -> Self {
        let message = error.message().to_owned();
        match (error.class(), error.code()) {
            (git2::ErrorClass::Odb, ErrorCode::NotFound) => Self::MissingObject(message),
            (_, ErrorCode::Owner) => Self::Untrusted(message),
            _ => Self::Other(message),
        }
    }
}

pub struct GitRepository {
    inner: Rc<git2::Repository>,
}

impl GitRepository {
    /// Opens the repository that holds `path`.
    pub fn discover(path: &Path) -> Result<Self, GitError> {
        match git2::Repository::discover(path) {
            Ok(inner) => Ok(Self { inner: Rc::new(inner) }),
            Err(error) if error.code() == ErrorCode::NotFound => {
                Err(GitError::NoRepository(std::path::absolute(path).unwrap_or(path.to_owned())))
            }
            Err(error) => Err(error.into()),
        }
    }

    /// The git directory that all work trees of the repository share.
    pub fn common_dir(&self) -> &Path {
        self.inner.commondir()
    }

    /// The working tree, or the repository itself if it is bare.
    pub fn root(&self) -> &Path {
        self.inner.workdir().unwrap_or(self.inner.path())
    }

    pub fn is_shallow(&self) -> bool {
        self.inner.is_shallow()
    }

    pub fn resolve(&self, revision: &str) -> Result<CommitId, GitError> {
        match self.inner.revparse_single(revision).and_then(|object| object.peel_to_commit()) {
            Ok(commit) => Ok(commit_id(commit.id())),
            Err(_) if revision == "HEAD" && self.inner.head().is_err() => Err(GitError::NoCommit),
            Err(_) => Err(GitError::UnknownCommit(revision.to_owned())),
        }
    }

    /// The branch that a revision such as `HEAD` or `origin/topic` names, if it names one.
    pub fn branch_of(&self, revision: &str) -> Option<BranchName> {
        let reference = self.inner.resolve_reference_from_short_name(revision).ok()?;
        let name = reference.name().ok()?;
        let remote_branch = || Some(name.strip_prefix("refs/remotes/")?.split_once('/')?.1);
        name.strip_prefix("refs/heads/").or_else(remote_branch).map(BranchName::new)
    }

    pub fn origin_url(&self) -> Option<String> {
        Some(self.inner.find_remote("origin").ok()?.url().ok()?.to_owned())
    }

    /// The branch that changes most likely merge into.
    pub fn default_branch(&self) -> Option<BranchName> {
        ["origin/HEAD", "main", "origin/main", "master", "origin/master"]
            .into_iter()
            .find_map(|revision| self.branch_of(revision))
    }

    /// Whether `commit` is checked out, by itself or merged into another.
    pub fn has_checked_out(&self, commit: &CommitId) -> Result<bool, GitError> {
        let head = self.commit(self.resolve("HEAD")?.as_str())?;
        // A shallow clone hides a commit's parents, but its header still names them.
        let header = String::from_utf8_lossy(head.raw_header_bytes());
        let parents: Vec<&str> =
            header.lines().filter_map(|line| line.strip_prefix("parent ")).collect();
        Ok(commit_id(head.id()) == *commit
            || (parents.len() > 1 && parents.contains(&commit.as_str())))
    }

    /// Whether `commit` is checked out, and tracked files differ from it.
    pub fn has_uncommitted_changes(&self, commit: &CommitId) -> Result<bool, GitError> {
        if self.inner.is_bare() || self.resolve("HEAD").ok().as_ref() != Some(commit) {
            return Ok(false);
        }
        Ok(!self.uncommitted_files()?.is_empty())
    }

    /// The tracked files that differ from the commit that is checked out.
    pub fn uncommitted_files(&self) -> Result<Vec<String>, GitError> {
        let index = self.inner.index()?;
        // libgit2 reports the files that a sparse checkout leaves out as deleted.
        let is_left_out = |path: &str| {
            index.get_path(Path::new(path), 0).is_some_and(|entry| {
                IndexEntryExtendedFlag::from_bits_truncate(entry.flags_extended).is_skip_worktree()
            })
        };
        let mut options = StatusOptions::new();
        options.include_untracked(false).include_ignored(false).exclude_submodules(true);
        let changes = self.inner.statuses(Some(&mut options))?;
        let paths =
            changes.iter().map(|change| String::from_utf8_lossy(change.path_bytes()).into_owned());
        Ok(paths.filter(|path| !is_left_out(path)).collect())
    }

    pub fn snapshot(&self, commit: &str) -> Result<Snapshot, GitError> {
        Ok(Snapshot::new(self.inner.clone(), self.commit(commit)?.tree_id()))
    }

    fn commit(&self, hash: &str) -> Result<git2::Commit<'_>, GitError> {
        self.find_commit(hash)?.ok_or_else(|| GitError::UnknownCommit(hash.to_owned()))
    }

    fn find_commit(&self, hash: &str) -> Result<Option<git2::Commit<'_>>, GitError> {
        if git2::Oid::from_str(hash).is_err() {
            return Ok(None);
        }
        match self.inner.find_commit_by_prefix(hash) {
            Ok(commit) => Ok(Some(commit)),
            Err(error) if matches!(error.code(), ErrorCode::NotFound | ErrorCode::Ambiguous) => {
                Ok(None)
            }
            Err(error) => Err(error.into()),
        }
    }
}

fn commit_id(oid: git2::Oid) -> CommitId {
    CommitId::new(oid.to_string())
}
