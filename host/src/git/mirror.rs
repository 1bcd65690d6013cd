//! A bare copy of a remote repository, for a server that has no checkout.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use git2::{AutotagOption, FetchOptions, FetchPrune};

use super::{GitError, Repository, transport};
use crate::model::{CommitId, PullRequest};

const BRANCHES: &str = "+refs/heads/*:refs/heads/*";

pub struct Mirror {
    folder: PathBuf,
    remote: String,
    /// Two fetches at once would fight over the refs.
    fetching: Mutex<()>,
}

impl Mirror {
    /// Creates the copy if need be. It fetches nothing yet.
    pub fn open(folder: PathBuf, remote: String) -> Result<Self, GitError> {
        transport::register();
        git2::Repository::init_bare(&folder)?;
        Ok(Self { folder, remote, fetching: Mutex::new(()) })
    }

    pub fn path(&self) -> &Path {
        &self.folder
    }

    pub fn fetch_branches(&self) -> Result<(), GitError> {
        let _fetching = self.fetching.lock().unwrap_or_else(PoisonError::into_inner);
        self.fetch(BRANCHES)
    }

    /// Fetches a pull request's commit and its base, unless they are here already.
    pub fn fetch_missing(
        &self,
        commit: &CommitId,
        pull_request: &PullRequest,
    ) -> Result<(), GitError> {
        let repository = Repository::discover(&self.folder)?;
        let has_commit = || repository.has_commit(commit.as_str());
        let has_both =
            || Ok::<_, GitError>(has_commit()? && !repository.tips(&pull_request.base)?.is_empty());
        if has_both()? {
            return Ok(());
        }
        let _fetching = self.fetching.lock().unwrap_or_else(PoisonError::into_inner);
        if !has_both()? {
            self.fetch(BRANCHES)?;
        }
        // A fork's commit is on no branch. GitHub and GitLab keep a ref to it, and many servers
        // give out any commit by its hash. A remote refuses the ways that it does not have.
        let by_number = pull_request.subject.number().into_iter().flat_map(|number| {
            ["pull", "merge-requests"]
                .map(|kind| format!("+refs/{kind}/{number}/head:refs/{kind}/{number}/head"))
        });
        for refspec in by_number.chain([commit.to_string()]) {
            if !has_commit()? {
                let _ = self.fetch(&refspec);
            }
        }
        let missing =
            || GitError::Fetch(format!("it has no commit {}; was that pushed?", commit.short()));
        has_commit()?.then_some(()).ok_or_else(missing)
    }

    fn fetch(&self, refspec: &str) -> Result<(), GitError> {
        let repository = git2::Repository::open_bare(&self.folder)?;
        let mut options = FetchOptions::new();
        options.prune(FetchPrune::On).download_tags(AutotagOption::None).update_fetchhead(false);
        let fetched =
            repository.remote_anonymous(&self.remote)?.fetch(&[refspec], Some(&mut options), None);
        fetched.map_err(|error| GitError::Fetch(error.message().to_owned()))
    }
}
