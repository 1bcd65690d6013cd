//! A forge shows a pull request as merged only when its head reaches the base, and it has no other
//! way to be told. So just before a squashed commit lands, it is made the pull request's head.

use serde::{Deserialize, Serialize};

use crate::code::git::GitError;
use crate::engine::EngineError;
use crate::engine::merge_queue::{GitBackend, MergeBackend};
use crate::integrations::forge::QueueForge;
use crate::integrations::git_remote::Remote;
use crate::integrations::http::{Attempts, RetryReason};
use crate::model::{BranchName, CommitId, MergeMethod, PullRequest, QueueSettings, with_causes};
use crate::store::Store;

#[derive(Clone, Copy)]
pub struct Squashes<'a> {
    pub store: &'a Store,
    pub base: &'a BranchName,
    pub settings: &'a QueueSettings,
    pub forge: &'a dyn QueueForge,
    pub remote: &'a Remote,
    pub backend: &'a GitBackend<'a>,
}

/// It is stored before the push, so that the branch is put back even after a crash.
#[derive(Serialize, Deserialize)]
struct Rewrite {
    pr: u64,
    branch: BranchName,
    head: CommitId,
    squashed: CommitId,
}

impl Squashes<'_> {
    /// Rewrites the branches of the entries that are about to land.
    pub fn push_to_branches(self) -> Result<(), EngineError> {
        if self.settings.method != MergeMethod::Squash || !self.settings.rewrite_branches {
            return Ok(());
        }
        self.undo_unlanded()?;
        let rewrites = self.planned()?;
        self.store.set_mark(&self.key(), &rewrites)?;
        for Rewrite { pr, branch, head, squashed } in &rewrites {
            match self.remote.advance(branch, head, squashed) {
                Ok(true) => self.wait_for_head(*pr, squashed)?,
                Ok(false) => {}
                Err(error) => {
                    tracing::info!(pr, reason = with_causes(&error), "its branch stays as it is");
                }
            }
        }
        Ok(())
    }

    /// Puts back each branch whose commit has not landed after all, unless it has moved on since.
    pub fn undo_unlanded(self) -> Result<(), EngineError> {
        let Some(rewrites): Option<Vec<Rewrite>> = self.store.mark(&self.key())? else {
            return Ok(());
        };
        let tip = self.backend.tip()?;
        for Rewrite { pr, branch, head, squashed } in &rewrites {
            if !self.backend.contains(&tip, squashed)? {
                let is_open = self.forge.pull(*pr)?.is_open;
                match self.remote.advance(branch, squashed, head) {
                    Ok(true) if is_open => self.wait_for_head(*pr, head)?,
                    // The branch has moved or is protected, so trying again would not help.
                    Ok(_) | Err(GitError::Refused(_)) => {}
                    // Only a closed pull request can have lost its branch.
                    Err(GitError::Fetch(_)) if !is_open => {}
                    Err(error) => return Err(error.into()),
                }
            }
        }
        Ok(self.store.remove_mark(&self.key())?)
    }

    fn planned(self) -> Result<Vec<Rewrite>, EngineError> {
        let (queue, open) = (self.store.queue(self.base)?.0, self.forge.open_pulls()?);
        let Some(landing) = &queue.landing else { return Ok(Vec::new()) };
        // Others build on such a branch, so its history must stay.
        let is_shared = |branch: &BranchName| {
            self.settings.branches.contains(branch)
                || open.iter().any(|pull| pull.pull_request.base == *branch)
                || open.iter().filter(|pull| is_from(&pull.pull_request, branch)).count() > 1
        };
        let (mut onto, mut rewrites) = (landing.from.clone(), Vec::new());
        for entry in queue.entries.iter().filter(|entry| landing.entries.contains(&entry.id)) {
            let Ok(squashed) = self.backend.merge(&onto, entry)? else { break };
            let pull = open
                .iter()
                .find(|pull| Some(pull.number) == entry.pr && !pull.pull_request.is_fork);
            if let Some(pull) = pull.filter(|_| squashed != onto)
                && let Some(branch) =
                    pull.pull_request.head_ref.clone().filter(|own| !is_shared(own))
                && !self.forge.is_protected(&branch)?
            {
                rewrites.push(Rewrite {
                    pr: pull.number,
                    branch,
                    head: entry.head.clone(),
                    squashed: squashed.clone(),
                });
            }
            onto = squashed;
        }
        Ok(rewrites)
    }

    /// The forge takes a moment to notice a push.
    fn wait_for_head(self, pr: u64, head: &CommitId) -> Result<(), EngineError> {
        let mut attempts = Attempts::until(None);
        while self.forge.pull(pr)?.head != *head && attempts.wait(RetryReason::Transient).is_ok() {}
        Ok(())
    }

    fn key(&self) -> [&str; 2] {
        ["rewritten branches", self.base.as_str()]
    }
}

fn is_from(pull_request: &PullRequest, branch: &BranchName) -> bool {
    !pull_request.is_fork && pull_request.head_ref.as_ref() == Some(branch)
}
