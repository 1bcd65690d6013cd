//! The merge queues on GitHub. A webhook only says when to look: every fact is read from the API.

mod requests;
mod runs;

use super::App;
use crate::code::git::{GitError, Repository};
use crate::engine::deployment::Live;
use crate::engine::merge_queue::{GitBackend, MergeBackend, MergeQueue, QueueError};
use crate::engine::{Code, EngineError, Service};
use crate::integrations::git_remote::Remote;
use crate::integrations::github::{GitHub, publish};
use crate::model::{
    BranchName, Clock, CommitId, Entry, EntryState, Link, Queue, QueueSettings, with_causes,
};
use crate::render::place_markdown;

/// One base's queue, for one step.
struct Driver<'a> {
    merge_queue: MergeQueue<'a>,
    service: &'a Service,
    live: &'a Live,
    settings: &'a QueueSettings,
    github: &'a GitHub,
    repository: &'a Repository,
    remote: &'a Remote,
}

impl App {
    /// Takes requests and results, lets the policy act, and starts the runs that it wants.
    pub(super) fn drive_queue(&self, live: &Live, base: &BranchName) -> Result<(), EngineError> {
        let (Some(github), Code::Mirror(mirror)) = (&live.services.github, &self.service.code)
        else {
            return Err(EngineError::Invalid(
                "the queue needs `server.remote`, and a restart after that is set".to_owned(),
            ));
        };
        let (settings, store) = (&live.settings().queue, self.service.data.store()?);
        let (repository, remote) = (
            Repository::discover(mirror.path())?,
            mirror.remote(github.git_token(mirror.address())?)?,
        );
        let backend = ProtectedBackend {
            backend: GitBackend::new(&repository, base, Some(&remote), settings.method),
            github,
        };
        let resources = self.service.resources(&live.services);
        let merge_queue = MergeQueue {
            store: &store,
            generation: &live.generation,
            resources: &resources,
            backend: &backend,
            base,
        };
        let driver = Driver {
            merge_queue,
            service: &self.service,
            live,
            settings,
            github,
            repository: &repository,
            remote: &remote,
        };

        // Or a pull request that has landed would read as one that somebody has closed.
        merge_queue.recover(Clock::default().now())?;
        driver.follow_requests()?;
        driver.collect_results()?;
        let settled = merge_queue.settle(Clock::default().now());
        driver.follow_runs(&store.queue(base)?.0)?;
        Ok(settled.map(drop)?)
    }

    /// Brings a pull request's comment up to date with its entry, and tidies up after one that has left.
    pub(super) fn show_place(&self, pr: u64) -> Result<(), EngineError> {
        let live = self.live();
        let Some(github) = &live.services.github else { return Ok(()) };
        let store = self.service.data.store()?;
        let url = live.settings().url_of(Link::Queue);
        for base in store.queue_bases()? {
            let entries = store.queue(&base)?.0.entries;
            if let Some((entry, number)) =
                entries.iter().zip(1..).find(|(entry, _)| entry.pr == Some(pr))
            {
                return Ok(github
                    .keep_comment(
                        pr,
                        &place_markdown(
                            entry,
                            Some((number, entries.len(), &base)),
                            url.as_deref(),
                        ),
                        true,
                    )
                    .map(drop)?);
            }
        }
        let Some(entry) = store.ended_pull(pr)? else { return Ok(()) };
        github.keep_comment(pr, &place_markdown(&entry, None, url.as_deref()), true)?;
        let (pull, label) = (github.pull(pr)?, &live.settings().queue.label);
        if pull.has_label(label) && requests::unheard_label(&store, github, pr, label)?.is_none() {
            github.remove_label(pr, label)?;
        }
        // GitHub sees by itself that a merge commit has a pull request in it, but not that a squash does.
        let is_squashed = || {
            let mirror = Repository::discover(self.service.repository())?;
            entry.landed_in.as_ref().map_or(Ok(false), |landed| {
                mirror.is_reachable(entry.head.as_str(), landed.as_str()).map(|is_in| !is_in)
            })
        };
        if entry.state == EntryState::Merged
            && pull.is_open()
            && pull.head.sha == entry.head
            && is_squashed()?
        {
            github.close(pr)?;
        }
        Ok(())
    }
}

impl Driver<'_> {
    fn edit(
        &self,
        change: impl FnOnce(&mut Queue) -> Result<(), QueueError>,
    ) -> Result<(), EngineError> {
        Ok(self.merge_queue.store.edit_queue(self.merge_queue.base, change)?)
    }
}

/// A base that may require the gate's own check, which no workflow posts on a queue's commit.
struct ProtectedBackend<'a> {
    backend: GitBackend<'a>,
    github: &'a GitHub,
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
        // It fails for a commit that GitHub has not been sent. The push then shows whether it was needed.
        if let Err(error) = publish::queue_verdict(self.github, to) {
            tracing::info!(
                reason = with_causes(&error),
                "the gate's check is not on the commit that lands"
            );
        }
        self.backend.advance(from, to)
    }
}
