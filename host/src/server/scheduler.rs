//! The server's background work. Each task runs on its own thread, and each service has its own
//! tasks, so a service that is down does not delay the others.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::Served;
use crate::engine::outbox::Undelivered;
use crate::engine::watch::{Source, TriggerMode};
use crate::engine::{EngineError, Repository, outbox};
use crate::model::api::{Progress, WatchReport};
use crate::model::{BranchName, Clock, Recipient, with_causes};
use crate::store::Store;

const TICK: Duration = Duration::from_millis(200);
/// Webhooks come in bursts, and one step of a queue deals with them all.
const WAKEUP_GAP: Duration = Duration::from_secs(2);
const TIDY_SECONDS: u32 = 3600;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Task {
    Deliver(Recipient),
    PollForge,
    Detect(Source),
    Announce,
    Review,
    Trigger(String),
    FollowUp(String),
    Queue(BranchName),
    Tidy,
}

/// The scheduler ends when `Served` is dropped.
pub fn spawn(served: &Arc<Served>) -> io::Result<()> {
    let store = served.repository().data.store().map_err(io::Error::other)?;
    let (served, mut scheduler) = (Arc::downgrade(served), Scheduler::default());
    let work = move || {
        while served.upgrade().map(|served| scheduler.tick(&served, &store)).is_some() {
            thread::sleep(TICK);
        }
    };
    thread::Builder::new().name("scheduler".to_owned()).spawn(work).map(drop)
}

#[derive(Default)]
struct Scheduler {
    running: BTreeMap<Task, JoinHandle<()>>,
    started: BTreeMap<Task, Instant>,
    /// When the earliest detection finished whose results have not been announced yet.
    detected: Option<Instant>,
    queue_wakeups: u64,
    woken: Option<Instant>,
}

impl Scheduler {
    fn tick(&mut self, served: &Arc<Served>, store: &Store) {
        for (task, _) in self.running.extract_if(.., |_, thread| thread.is_finished()) {
            if matches!(task, Task::Detect(_)) {
                self.detected.get_or_insert_with(Instant::now);
            }
        }
        // A wake-up makes every queue due. A queue task that is running runs again when it ends.
        let queue_wakeups = served.queue_wakeups.load(Ordering::Relaxed);
        if self.queue_wakeups != queue_wakeups
            && self.woken.is_none_or(|at| at.elapsed() >= WAKEUP_GAP)
        {
            (self.queue_wakeups, self.woken) = (queue_wakeups, Some(Instant::now()));
            self.started.retain(|task, _| !matches!(task, Task::Queue(_)));
        }
        for task in self.due(&served.repository(), store) {
            if !self.running.contains_key(&task) {
                self.start(served, task);
            }
        }
    }

    /// Reads the intervals on every call, so that changing them needs no restart.
    fn due(&self, repository: &Repository, store: &Store) -> Vec<Task> {
        let (settings, watcher) =
            (&repository.services.settings, repository.watcher(Clock::default()));
        let intervals = settings.watchlist.intervals;
        let is_past = |since: &Instant, seconds: u32| since.elapsed().as_secs() >= seconds.into();

        let mut periodic =
            Vec::from_iter(settings.forge_poll_seconds().map(|seconds| (Task::PollForge, seconds)));
        periodic.extend(
            Source::all(&settings.watchlist)
                .into_iter()
                .map(|source| (Task::Detect(source), intervals.detect)),
        );
        periodic.extend(
            watcher
                .triggered_servers()
                .into_iter()
                .map(|name| (Task::Trigger(name.to_owned()), intervals.trigger)),
        );
        periodic.extend(
            settings.teamcity.keys().map(|name| (Task::FollowUp(name.clone()), intervals.visa)),
        );
        periodic.extend(
            settings
                .queue
                .branches
                .iter()
                .map(|base| (Task::Queue(base.clone()), settings.queue.poll_seconds)),
        );
        periodic.push((Task::Review, intervals.detect));
        periodic.extend(settings.keep_days.map(|_| (Task::Tidy, TIDY_SECONDS)));
        periodic.retain(|(task, seconds)| {
            self.started.get(task).is_none_or(|at| is_past(at, *seconds))
        });

        let announce =
            self.detected.filter(|at| is_past(at, intervals.notify_delay)).map(|_| Task::Announce);
        let due_recipients = store.due_recipients(Timestamp::now()).unwrap_or_else(|error| {
            tracing::error!(reason = with_causes(&error), "cannot read the outbox");
            Vec::new()
        });
        let deliveries = due_recipients
            .into_iter()
            .filter(|recipient| outbox::is_open(&repository.services, recipient))
            .map(Task::Deliver);
        periodic.into_iter().map(|(task, _)| task).chain(announce).chain(deliveries).collect()
    }

    fn start(&mut self, served: &Arc<Served>, task: Task) {
        let (served, own) = (served.clone(), task.clone());
        let work = move || {
            for reason in own.run(&served).unwrap_or_else(|error| vec![with_causes(&error)]) {
                tracing::warn!(task = ?own, reason, "failed");
            }
        };
        match thread::Builder::new().name("task".to_owned()).spawn(work) {
            Ok(thread) => {
                self.detected.take_if(|_| task == Task::Announce);
                self.started.insert(task.clone(), Instant::now());
                self.running.insert(task, thread);
            }
            Err(error) => tracing::error!(?task, %error, "cannot start a thread"),
        }
    }
}

impl Task {
    /// Returns an error message for each part of the task that failed.
    fn run(&self, served: &Served) -> Result<Vec<String>, EngineError> {
        let repository = served.repository();
        let watcher = repository.watcher(Clock::default());
        Ok(match self {
            Self::Deliver(Recipient::Forge) => outbox::send_to_forge(|| served.repository())?
                .iter()
                .map(Undelivered::describe)
                .collect(),
            Self::Deliver(recipient) => watcher.deliver([recipient.clone()]),
            Self::Queue(base) => repository.drive_queue(base).map(|()| Vec::new())?,
            Self::Tidy => repository.drop_old_runs().map(|()| Vec::new())?,
            Self::PollForge => repository.poll_forge().map(|()| Vec::new())?,
            Self::Detect(source) => {
                // If the fetch fails, an issue only lacks its list of commits.
                if *source == Source::Recorded {
                    let _ = repository.fetch_branches();
                }
                let report = watcher.detect_in(source);
                tracing::info!(?source, open = report.results.issues.len(), rounds = ?report.rounds, "looked for issues");
                report.failures
            }
            Self::Announce => {
                let WatchReport { results, rounds, failures, .. } = watcher.announce();
                for message in results.announcements {
                    tracing::info!(to = ?message.to, issues = message.about.len(), ?rounds, "announcing");
                }
                failures
            }
            Self::Review => {
                let WatchReport { results, rounds, failures, .. } = watcher.review();
                for notice in results.notices {
                    tracing::info!(test = ?notice.test, kind = ?notice.kind, ?rounds, "reviewed");
                }
                failures
            }
            Self::Trigger(name) => {
                let WatchReport { results, rounds, failures, .. } =
                    watcher.trigger_on(name, TriggerMode::Start);
                for chain in results.chains.iter().filter(|chain| chain.start) {
                    tracing::info!(
                        server = name,
                        suite = chain.suite,
                        branch = chain.branch.as_str(),
                        ?rounds,
                        "starting a build"
                    );
                }
                failures
            }
            Self::FollowUp(name) => {
                let report = watcher.follow_up_on(repository.services.server(name)?);
                for visa in report
                    .results
                    .visas
                    .iter()
                    .filter(|visa| !matches!(visa.progress, Progress::Waiting))
                {
                    tracing::info!(visa = visa.line(), "an observation has ended");
                }
                report.failures
            }
        })
    }
}
