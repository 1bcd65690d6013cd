//! The merge queues on a forge. A webhook only triggers a step: every fact is read from the forge.

mod priorities;
mod requests;
mod runs;
mod squashes;

use self::squashes::Squashes;
use crate::code::git::{GitError, GitRepository};
use crate::engine::merge_queue::{GitBackend, MergeBackend, MergeQueue, QueueError};
use crate::engine::{EngineError, Repository};
use crate::integrations::forge::{Activity, QueueForge};
use crate::integrations::git_remote::{GitCredentials, Remote};
use crate::model::{
    BranchName, Clock, CommitId, Entry, EntryState, Link, Queue, QueueSettings, with_causes,
};
use crate::render::place_markdown;

/// Runs one step of one base branch's queue.
struct Driver<'a> {
    merge_queue: MergeQueue<'a>,
    repository: &'a Repository,
    settings: &'a QueueSettings,
    forge: &'a dyn QueueForge,
    git: &'a GitRepository,
    remote: &'a Remote,
}

impl Repository {
    /// Reads requests to merge and run results, lets the policy act, and starts its runs.
    pub fn drive_queue(&self, base: &BranchName) -> Result<(), EngineError> {
        let Some((forge, mirror)) = self.queue_forge().zip(self.code.mirror()) else {
            return Err(EngineError::Invalid(
                "the queue needs `server.remote`, and a restart after that is set".to_owned(),
            ));
        };
        forge.check_reserve()?;
        let (settings, store, git) =
            (&self.services.settings.queue, self.data.store()?, self.code.open()?);
        let forge_token = forge.git_token(mirror.address())?;
        let remote =
            mirror.remote(&GitCredentials { secrets: self.secrets().clone(), forge_token })?;
        let backend = GitBackend::new(&git, base, Some(&remote), settings.method);
        let squashes =
            Squashes { store: &store, base, settings, forge, remote: &remote, backend: &backend };
        let (backend, resources) =
            (ProtectedBackend { backend: &backend, forge, squashes }, self.resources());
        let merge_queue = MergeQueue {
            store: &store,
            generation: &self.generation,
            resources: &resources,
            backend: &backend,
            base,
        };
        let driver =
            Driver { merge_queue, repository: self, settings, forge, git: &git, remote: &remote };

        driver.fetch_heads()?;
        // Recover first, or a pull request that has landed would look as if somebody had closed it.
        merge_queue.recover(Clock::default().now())?;
        squashes.undo_unlanded()?;
        driver.follow_requests()?;
        driver.collect_results()?;
        let settled = merge_queue.settle(Clock::default().now());
        squashes.undo_unlanded()?;
        driver.follow_runs(&store.queue(base)?.0)?;
        Ok(settled.map(drop)?)
    }

    /// Whether a queue may have something to do now. Most webhooks are about other things.
    pub(in crate::engine) fn concerns_queue(
        &self,
        activity: &Activity,
    ) -> Result<bool, EngineError> {
        let (settings, store) = (&self.services.settings.queue, self.data.store()?);
        let mut entries = Vec::new();
        for base in &settings.branches {
            entries.extend(store.queue(base)?.0.entries);
        }
        Ok(match activity {
            Activity::Pull { number, label } => {
                label.as_ref() == Some(&settings.label)
                    || entries.iter().any(|entry| entry.pr == Some(*number))
            }
            Activity::Comment { body } => body.trim().starts_with(settings.comment.trim()),
            Activity::Check(commit) => entries
                .iter()
                .filter_map(|entry| entry.run.as_ref())
                .any(|run| run.commit == *commit),
            Activity::Push(branch) => !entries.is_empty() && settings.branches.contains(branch),
            Activity::Unknown => true,
        })
    }

    fn queue_forge(&self) -> Option<&dyn QueueForge> {
        self.services.forge.as_ref()?.queue()
    }

    /// Updates a pull request's queue comment. If the entry has left the queue, also removes the
    /// label, and closes a pull request that was squashed.
    pub(in crate::engine) fn show_place(&self, pr: u64) -> Result<(), EngineError> {
        let Some(forge) = self.queue_forge() else { return Ok(()) };
        let (store, url) = (self.data.store()?, self.services.settings.url_of(Link::Queue));
        for base in store.queue_bases()? {
            let (queue, now) = (store.queue(&base)?.0, Clock::default().now());
            if let Some(entry) = queue.shown_entries().iter().find(|entry| entry.pr == Some(pr)) {
                let comment = place_markdown(entry, Some((&queue, now)), url.as_deref());
                return Ok(forge.set_comment(pr, &comment)?);
            }
        }
        let Some(entry) = store.ended_pull(pr)? else { return Ok(()) };
        forge.set_comment(pr, &place_markdown(&entry, None, url.as_deref()))?;
        let (pull, label) = (forge.pull(pr)?, &self.services.settings.queue.label);
        if pull.has_label(label) && requests::unhandled_label(&store, forge, pr, label)?.is_none() {
            forge.remove_label(pr, label)?;
        }
        // A forge detects by itself that a pull request was merged, but not that it was squashed.
        let is_squashed = || {
            let mirror = self.code.open()?;
            entry.landed_in.as_ref().map_or(Ok(false), |landed| {
                mirror.is_reachable(entry.head.as_str(), landed.as_str()).map(|is_in| !is_in)
            })
        };
        if entry.state == EntryState::Merged
            && pull.is_open
            && pull.head == entry.head
            && is_squashed()?
        {
            forge.close(pr)?;
        }
        Ok(())
    }
}

impl Driver<'_> {
    /// A new leader's mirror lacks the commits that the leader before it has fetched.
    fn fetch_heads(&self) -> Result<(), EngineError> {
        for entry in self.merge_queue.store.queue(self.merge_queue.base)?.0.entries {
            let sources = entry.pr.map(|pr| self.forge.head_ref(pr)).into_iter();
            for source in sources.chain([entry.head.to_string()]) {
                // A head that cannot be had was replaced, and its entry is about to leave.
                if !self.git.has_commit(entry.head.as_str())?
                    && let Err(error) = self.remote.fetch(&source)
                {
                    tracing::info!(reason = with_causes(&error), "an entry's head was not fetched");
                }
            }
        }
        Ok(())
    }

    fn edit(
        &self,
        change: impl FnOnce(&mut Queue) -> Result<(), QueueError>,
    ) -> Result<(), EngineError> {
        Ok(self.merge_queue.store.edit_queue(self.merge_queue.base, change)?)
    }
}

/// Posts the gate's check before it moves the base. A protected base may require that check, and no
/// workflow posts it on a queue's commit.
struct ProtectedBackend<'a> {
    backend: &'a GitBackend<'a>,
    squashes: Squashes<'a>,
    forge: &'a dyn QueueForge,
}

impl MergeBackend for ProtectedBackend<'_> {
    fn tip(&self) -> Result<CommitId, GitError> {
        self.backend.tip()
    }

    fn merge(
        &self,
        onto: &CommitId,
        entry: &Entry,
    ) -> Result<Result<CommitId, Vec<String>>, GitError> {
        self.backend.merge(onto, entry)
    }

    fn contains(&self, tip: &CommitId, commit: &CommitId) -> Result<bool, GitError> {
        self.backend.contains(tip, commit)
    }

    fn advance(&self, from: &CommitId, to: &CommitId) -> Result<bool, GitError> {
        // This fails if the forge lacks the commit. The push then shows whether that matters.
        if let Err(error) = self.forge.approve_queue_commit(to) {
            tracing::info!(
                reason = with_causes(&error),
                "the gate's check is not on the commit that lands"
            );
        }
        if let Err(error) = self.squashes.push_to_branches() {
            tracing::warn!(
                reason = with_causes(&error),
                "a squashed pull request may show as closed"
            );
        }
        self.backend.advance(from, to)
    }
}
