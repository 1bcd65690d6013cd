//! `queue run`: the loop that tests and merges.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::display::Display;
use crate::cli::args::{Common, QueueRunArgs};
use crate::cli::workspace::Workspace;
use crate::code::git::GitRepository;
use crate::engine::deployment::Files;
use crate::engine::merge_queue::local::{Recipe, Runner};
use crate::engine::merge_queue::{self, GitBackend, MergeQueue, QueueError};
use crate::engine::{Repository, Unloaded};
use crate::integrations::git_remote::Remote;
use crate::model::api::QueueStatus;
use crate::model::{BranchName, Clock, Digest, Kind, Queue};
use crate::store::{Sequence, Store};

const TICK: Duration = Duration::from_millis(50);
/// How often an idle queue checks the base branch and the configuration for changes.
const POLL_INTERVAL: Duration = Duration::from_secs(1);
const REMOTE_POLL_INTERVAL: Duration = Duration::from_secs(10);

pub fn run(common: &Common, args: &QueueRunArgs) -> Result<QueueStatus> {
    let workspace = super::local(common, "a server runs its queues by itself")?;
    let unloaded = workspace.repository();
    let (git, store) = (unloaded.code.open()?, unloaded.data.store()?);
    let base = merge_queue::base(&store, args.queue.base.clone(), || git.default_branch())?;
    let (program, arguments) = args.command.split_first().context("give the command after `--`")?;
    let recipe = Recipe {
        program: program.clone(),
        arguments: arguments.to_vec(),
        reports: args.reports.clone(),
        repeater: super::repeat::command(common)?,
    };
    let mut queue_loop = QueueLoop {
        rules: Rules::load(&unloaded, Files::read(&workspace.config)?)?,
        runner: Runner::new(&store, unloaded.data.path(), &base, recipe)?,
        remote: args.remote.clone().map(|address| Remote {
            repository: workspace.root.clone(),
            address,
            token: None,
        }),
        display: Display::new(common, &merge_queue::status(&store, &base)?),
        settled: None,
        looked: Instant::now(),
    };
    loop {
        queue_loop.reload(&workspace, &unloaded);
        match queue_loop.step(&store, &git, &base) {
            Ok(queue) if args.until_empty && is_done(&queue) => {
                return Ok(merge_queue::status(&store, &base)?);
            }
            Ok(_) => thread::sleep(TICK),
            Err(error) if args.until_empty => return Err(error),
            Err(error) => {
                queue_loop.display.warn(&format!("{error:#}; it will be tried again"));
                thread::sleep(REMOTE_POLL_INTERVAL);
            }
        }
    }
}

/// A paused queue is done once its runs have ended, since it would never become empty.
fn is_done(queue: &Queue) -> bool {
    let is_idle = queue.running().next().is_none() && queue.running_partly().next().is_none();
    queue.entries.is_empty() || (queue.is_paused && is_idle)
}

/// The configuration that is in use.
struct Rules {
    repository: Repository,
    version: Digest,
}

impl Rules {
    fn load(unloaded: &Repository<Unloaded>, files: Files) -> Result<Self> {
        let version = files.version();
        let repository =
            unloaded.configured(&files.services, None).load(&files.draft.only_for(Kind::Queue))?;
        ensure!(repository.generation.enforces(Kind::Queue), QueueError::NoPolicy);
        Ok(Self { repository, version })
    }
}

struct QueueLoop {
    rules: Rules,
    runner: Runner,
    remote: Option<Remote>,
    display: Display,
    /// The queue's revision at the start of the last `settle`, and the time of that call.
    settled: Option<(Sequence, Instant)>,
    looked: Instant,
}

impl QueueLoop {
    /// Ignores an invalid configuration, and an empty file, which an editor may still be writing.
    fn reload(&mut self, workspace: &Workspace, unloaded: &Repository<Unloaded>) {
        if self.looked.elapsed() < POLL_INTERVAL {
            return;
        }
        self.looked = Instant::now();
        let rules = Files::read(&workspace.config).map_err(Into::into).and_then(|files| {
            let is_news = !files.is_blank && files.version() != self.rules.version;
            is_news.then(|| Rules::load(unloaded, files)).transpose()
        });
        match rules {
            Ok(Some(rules)) => {
                self.display
                    .note(&format!("generation {} is live", rules.repository.generation.id));
                (self.rules, self.settled) = (rules, None);
            }
            Ok(None) => {}
            Err(error) => {
                self.display.warn(&format!("the configuration is not taken up: {error:#}"));
            }
        }
    }

    fn step(&mut self, store: &Store, git: &GitRepository, base: &BranchName) -> Result<Queue> {
        let (settings, now) =
            (&self.rules.repository.services.settings.queue, Clock::default().now());
        let backend = GitBackend::new(git, base, self.remote.as_ref(), settings.method);
        let resources = self.rules.repository.resources();
        let merge_queue = MergeQueue {
            store,
            generation: &self.rules.repository.generation,
            resources: &resources,
            backend: &backend,
            base,
        };
        for warning in self.runner.collect(merge_queue, git)? {
            self.display.warn(&warning);
        }
        merge_queue.expire(&store.queue(base)?.0, settings.timeout(), now)?;

        let (queue, revision) = store.queue(base)?;
        let interval = if self.remote.is_some() { REMOTE_POLL_INTERVAL } else { POLL_INTERVAL };
        if self.settled.is_some_and(|(known, at)| known == revision && at.elapsed() < interval) {
            return Ok(queue);
        }
        self.settled = None;
        let queue = merge_queue.settle(now)?;
        self.runner.follow(merge_queue, git, &queue)?;
        // Keep the revision from before `settle`, so that no change by another process is missed.
        self.settled = Some((revision, Instant::now()));
        self.display.show(&merge_queue::status(store, base)?);
        Ok(queue)
    }
}
