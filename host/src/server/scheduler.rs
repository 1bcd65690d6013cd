//! Starts the server's background work. Each task runs on its own thread, and each service has its
//! own tasks, so a service that is down does not delay the others.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::sync::{Arc, Weak};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::Served;
use super::organisation::Organisation;
use super::tasks::Task;
use crate::engine::watch::Source;
use crate::engine::{Repository, outbox};
use crate::integrations::permit;
use crate::model::{Clock, with_causes};
use crate::store::{DataFolder, Pulse};

const TICK: Duration = Duration::from_millis(200);
/// Webhooks come in bursts, and one step of a queue deals with them all.
const WAKEUP_GAP: Duration = Duration::from_secs(2);
/// Before a deployment that could not be loaded is tried again.
const FOLLOW_GAP: Duration = Duration::from_secs(5);
const IDLE_CONNECTIONS_KEPT: Duration = Duration::from_secs(5);
const TIDY_SECONDS: u32 = 3600;

/// The thread ends when the organisation is dropped.
pub fn spawn(organisation: Weak<Organisation>) -> io::Result<()> {
    let mut schedulers: HashMap<String, Scheduler> = HashMap::new();
    let work = move || {
        while let Some(all) = organisation.upgrade().map(|organisation| organisation.served()) {
            let mut before = std::mem::take(&mut schedulers);
            for served in all {
                let mut scheduler = before.remove(&served.mount.prefix).unwrap_or_default();
                served.span.in_scope(|| scheduler.tick(&served));
                schedulers.insert(served.mount.prefix.clone(), scheduler);
            }
            thread::sleep(TICK);
        }
    };
    thread::Builder::new().name("scheduler".to_owned()).spawn(work).map(drop)
}

/// One repository's tasks.
#[derive(Default)]
struct Scheduler {
    /// Each thread returns whether its task has succeeded.
    running: BTreeMap<Task, JoinHandle<bool>>,
    started: BTreeMap<Task, Instant>,
    /// The handle with which this process leads, and whether it has cleaned up after the last leader.
    led: Option<DataFolder>,
    has_taken_over: bool,
    /// When the earliest detection finished whose results have not been announced yet.
    detected: Option<Instant>,
    pulse: Pulse,
    woken: Option<Instant>,
    closed_idle: Option<Instant>,
    complaint: Option<String>,
}

impl Scheduler {
    fn tick(&mut self, served: &Arc<Served>) {
        for (task, thread) in self.running.extract_if(.., |_, thread| thread.is_finished()) {
            match task {
                Task::Detect(_) => drop(self.detected.get_or_insert_with(Instant::now)),
                Task::TakeOver => self.has_taken_over = thread.join().unwrap_or(false),
                _ => {}
            }
        }
        let live = served.live();
        let data = &live.repository.data;
        self.note_leader(data.as_leader());
        served.mount.metrics.set_leader(self.led.is_some());
        let Some(pulse) = self.read_pulse(data) else { return };
        if self.closed_idle.is_none_or(|at| at.elapsed() > IDLE_CONNECTIONS_KEPT) {
            self.closed_idle = Some(Instant::now());
            data.close_idle();
        }

        let is_news =
            std::mem::replace(&mut self.pulse.deployment, pulse.deployment) != pulse.deployment;
        self.started
            .retain(|task, at| *task != Task::Follow || (!is_news && at.elapsed() < FOLLOW_GAP));
        if pulse.deployment != live.revision && !self.started.contains_key(&Task::Follow) {
            self.start(served, data, Task::Follow);
        }
        let Some(led) = self.led.clone() else { return };
        if !self.has_taken_over {
            return self.start(served, &led, Task::TakeOver);
        }
        // A wake-up makes every queue due. A queue task that is running runs again when it ends.
        if self.pulse.queue_wakeups != pulse.queue_wakeups
            && self.woken.is_none_or(|at| at.elapsed() >= WAKEUP_GAP)
        {
            (self.pulse.queue_wakeups, self.woken) = (pulse.queue_wakeups, Some(Instant::now()));
            self.started.retain(|task, _| !matches!(task, Task::Queue(_)));
        }
        for task in self.due(&live.repository, pulse) {
            self.start(served, &led, task);
        }
    }

    /// A new leader does every periodic task at once, since it cannot know when they were last done.
    fn note_leader(&mut self, led: Option<DataFolder>) {
        let term = |led: &Option<DataFolder>| led.as_ref().map(DataFolder::term);
        if term(&led) != term(&self.led) {
            match term(&led) {
                Some(Some(term)) => tracing::info!(term, "this replica leads"),
                Some(None) => {}
                None => tracing::info!("this replica no longer leads"),
            }
            self.started.clear();
            self.running.remove(&Task::TakeOver);
            self.has_taken_over = false;
        }
        self.led = led;
    }

    /// Logs a failure once, and not at every tick.
    fn read_pulse(&mut self, data: &DataFolder) -> Option<Pulse> {
        let pulse = data.pulse();
        let complaint =
            pulse.as_ref().err().filter(|_| !data.is_shared()).map(|error| with_causes(error));
        if let Some(reason) = complaint.as_ref().filter(|_| complaint != self.complaint) {
            tracing::error!(reason, "cannot look for work");
        }
        self.complaint = complaint;
        pulse.ok()
    }

    /// Reads the intervals on every call, so that changing them needs no restart.
    fn due(&self, repository: &Repository, pulse: Pulse) -> Vec<Task> {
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
        let read_due = || repository.data.store()?.due_recipients(Timestamp::now());
        let due_recipients =
            pulse.is_outbox_due.then(read_due).unwrap_or(Ok(Vec::new())).unwrap_or_else(|error| {
                tracing::error!(reason = with_causes(&error), "cannot read the outbox");
                Vec::new()
            });
        let deliveries = due_recipients
            .into_iter()
            .filter(|recipient| outbox::is_open(&repository.services, recipient))
            .map(Task::Deliver);
        periodic.into_iter().map(|(task, _)| task).chain(announce).chain(deliveries).collect()
    }

    fn start(&mut self, served: &Arc<Served>, data: &DataFolder, task: Task) {
        if self.running.contains_key(&task) {
            return;
        }
        let (served, data, own) = (served.clone(), data.clone(), task.clone());
        let work = move || {
            let (_span, led) = (served.span.enter(), data.clone());
            permit::withdraw_when(move || led.is_deposed());
            let failures =
                own.run(&served, &data).unwrap_or_else(|error| vec![with_causes(&error)]);
            for reason in &failures {
                tracing::warn!(task = ?own, reason, "failed");
            }
            failures.is_empty()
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
