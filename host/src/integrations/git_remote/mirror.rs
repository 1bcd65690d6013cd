//! A bare copy of a remote repository, for a server that has no checkout.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use git2::{AutotagOption, Direction, FetchOptions, FetchPrune};

use super::{GitCredentials, Remote, repack, transport};
use crate::code::git::{GitError, GitRepository};
use crate::model::{CommitId, PullRequest};

const BRANCHES: &str = "+refs/heads/*:refs/heads/*";

pub struct Mirror {
    folder: PathBuf,
    remote: String,
    /// When the last fetch of the branches began, and its error if it failed. Every fetch holds
    /// this lock, because concurrent fetches would conflict when they update the refs.
    last_fetch: Mutex<(Instant, Option<String>)>,
}

impl Mirror {
    /// Where the mirror is kept in a data folder.
    pub fn folder_in(data: &Path) -> PathBuf {
        data.join("mirror.git")
    }

    /// Creates the bare repository if it is missing. Fetches nothing.
    pub fn open(folder: PathBuf, remote: String) -> Result<Self, GitError> {
        transport::register();
        git2::Repository::init_bare(&folder)?;
        Ok(Self { folder, remote, last_fetch: Mutex::new((Instant::now(), None)) })
    }

    /// Checks that the remote accepts a connection. Fetches nothing.
    pub fn probe(remote: &str, credentials: &GitCredentials) -> Result<(), GitError> {
        transport::register();
        let connected = transport::with_credentials(credentials, || {
            git2::Remote::create_detached(remote)?.connect(Direction::Fetch)
        });
        connected.map_err(|error| GitError::Fetch(error.message().to_owned()))
    }

    pub fn path(&self) -> &Path {
        &self.folder
    }

    pub fn address(&self) -> &str {
        &self.remote
    }

    /// The remote, for pushing to it.
    pub fn remote(&self, credentials: &GitCredentials) -> Result<Remote, GitError> {
        let token = credentials.token().map_err(|error| GitError::Other(error.to_string()))?;
        let address = std::path::absolute(&self.remote)
            .ok()
            .filter(|path| path.exists())
            .map(|path| path.display().to_string());
        Ok(Remote {
            repository: self.folder.clone(),
            address: address.unwrap_or_else(|| self.remote.clone()),
            token,
        })
    }

    /// Brings the branches up to date. Callers that wait for the same fetch share it.
    pub fn fetch_branches(&self, credentials: &GitCredentials) -> Result<(), GitError> {
        let asked = Instant::now();
        let mut last_fetch = self.last_fetch.lock().unwrap_or_else(PoisonError::into_inner);
        if last_fetch.0 <= asked {
            *last_fetch = (Instant::now(), self.fetch(BRANCHES, credentials).err());
        }
        last_fetch.1.clone().map_or(Ok(()), |cause| Err(GitError::Fetch(cause)))
    }

    /// Fetches what a check needs. The branches are always fetched, because the base may have moved
    /// and may now contain some of the pull request's commits.
    pub fn fetch_for(
        &self,
        commit: &CommitId,
        pull_request: &PullRequest,
        credentials: &GitCredentials,
    ) -> Result<(), GitError> {
        self.fetch_branches(credentials)?;
        let repository = GitRepository::discover(&self.folder)?;
        if repository.tips(&pull_request.base)?.is_empty() {
            return Err(GitError::Fetch(format!("it has no branch {}", pull_request.base)));
        }
        let has_commit = || repository.has_commit(commit.as_str());
        // A fork's commit is on no branch. GitHub and GitLab keep a ref to it, and many servers
        // allow a fetch by hash. Try each way, and ignore errors from unsupported ones.
        let by_number = pull_request.subject.number().into_iter().flat_map(|number| {
            ["pull", "merge-requests"]
                .map(|kind| format!("+refs/{kind}/{number}/head:refs/{kind}/{number}/head"))
        });
        for refspec in by_number.chain([commit.to_string()]) {
            if !has_commit()? {
                let _fetching = self.last_fetch.lock();
                let _ = self.fetch(&refspec, credentials);
            }
        }
        let missing =
            || GitError::Fetch(format!("it has no commit {}; was that pushed?", commit.short()));
        has_commit()?.then_some(()).ok_or_else(missing)
    }

    fn fetch(&self, refspec: &str, credentials: &GitCredentials) -> Result<(), String> {
        let mut options = FetchOptions::new();
        options.prune(FetchPrune::On).download_tags(AutotagOption::None).update_fetchhead(false);
        let fetch = || {
            let mirror = git2::Repository::open_bare(&self.folder)?;
            mirror.remote_anonymous(&self.remote)?.fetch(&[refspec], Some(&mut options), None)
        };
        transport::with_credentials(credentials, fetch)
            .map_err(|error| error.message().to_owned())?;
        if let Err(error) = repack::if_scattered(&self.folder) {
            tracing::warn!(reason = error.to_string(), "the mirror was not repacked");
        }
        Ok(())
    }
}
