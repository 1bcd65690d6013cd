//! Repeats one test many times, in parallel and beside busy cores if asked, and counts its failures.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::panic::resume_unwind;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use std::{hint, thread};

use parking_lot::Mutex;

use super::{RerunError, Setup, Solo};
use crate::code::git::GitRepository;
use crate::model::api::{DistinctFailure, Stressed};
use crate::model::{Scope, Status, Tally, TestId, TestResult, cause_of};
use crate::runners::Obstacle;

/// The runner is started for about this long, so that the counts stay live.
const BATCH_TIME: Duration = Duration::from_secs(2);
const MAX_OUTPUTS: usize = 20;

pub struct Stress<'a> {
    pub test: &'a str,
    pub scope: Scope,
    pub times: u32,
    /// How many runners work at the same time.
    pub jobs: u16,
    /// How many threads keep a core busy.
    pub load: u16,
    /// Gets the output of each distinct failure.
    pub folder: PathBuf,
    pub show: &'a (dyn Fn(Tally) + Sync),
}

#[derive(Default)]
struct Counts {
    /// The attempts that some runner has taken on.
    claimed: u32,
    tally: Tally,
    /// By cause.
    failures: BTreeMap<String, DistinctFailure>,
}

/// An interruption or an obstacle ends the attempts early. Those made so far still count.
pub fn stress(setup: &Setup, stress: &Stress) -> Result<Stressed, RerunError> {
    let session = Session {
        stress,
        counts: Mutex::new(Counts { claimed: 1, ..Counts::default() }),
        is_over: AtomicBool::new(false),
    };
    let ending = thread::scope(|scope| {
        for _ in 0..stress.load {
            scope.spawn(|| {
                while !session.is_over.load(Ordering::Relaxed) {
                    hint::black_box(());
                }
            });
        }
        let ending = session.run(setup);
        session.is_over.store(true, Ordering::Relaxed);
        ending
    });
    let Counts { tally, failures, .. } = session.counts.into_inner();
    let note = match ending {
        Ok(()) => None,
        Err(error) if tally.attempts == 0 => return Err(error),
        Err(RerunError::Interrupted) => Some("It was interrupted.".to_owned()),
        Err(error) if tally.failures == 0 => return Err(error),
        Err(error) => Some(format!("It ended early, because {}.", error.into_obstacle()?)),
    };
    let mut distinct_failures: Vec<_> = failures.into_values().collect();
    distinct_failures.sort_by_key(|failure| Reverse(failure.count));
    Ok(Stressed {
        test: stress.test.to_owned(),
        tally,
        rate: tally.rate(),
        interval: tally.interval(),
        distinct_failures,
        notes: Vec::from_iter(note),
    })
}

struct Session<'a> {
    stress: &'a Stress<'a>,
    counts: Mutex<Counts>,
    is_over: AtomicBool,
}

impl Session<'_> {
    fn run(&self, setup: &Setup) -> Result<(), RerunError> {
        let Stress { test, scope: company, jobs, .. } = *self.stress;
        let mut first = Solo::new(setup, &TestId::new("", test), company)?;
        first.find(test, &[None], &|result, output| self.count(result, output))?;
        let Setup { folder, command, reports, runner, config, hidden, tell, git } = setup;
        let (id, root) = (first.test.id.clone(), git.root());
        // A git repository cannot be shared between threads.
        let another = || {
            let git = GitRepository::discover(root).map_err(|error| Obstacle(error.to_string()))?;
            let setup = Setup {
                git: &git,
                folder,
                command: command.clone(),
                reports: reports.clone(),
                runner: *runner,
                config: config.clone(),
                hidden: hidden.clone(),
                tell: *tell,
            };
            self.work(&mut Solo::new(&setup, &id, company)?)
        };
        thread::scope(|scope| {
            let others: Vec<_> = (1..jobs).map(|_| scope.spawn(another)).collect();
            let endings = [self.work(&mut first)].into_iter();
            endings
                .chain(
                    others
                        .into_iter()
                        .map(|other| other.join().unwrap_or_else(|cause| resume_unwind(cause))),
                )
                .collect()
        })
    }

    fn work(&self, solo: &mut Solo) -> Result<(), RerunError> {
        let mut size = 2;
        while let times @ 1.. = self.claim(size) {
            let start = Instant::now();
            let made = solo
                .attempt(None, times, &|result, output| self.count(result, output))
                .and_then(|batch| match batch.tally().attempts {
                    0 => Err(Obstacle(
                        batch
                            .obstacle
                            .unwrap_or("the runner no longer reports the test".to_owned()),
                    )
                    .into()),
                    made => Ok(made),
                });
            let made = made.inspect_err(|_| self.is_over.store(true, Ordering::Relaxed))?;
            self.counts.lock().claimed -= times.saturating_sub(made);
            if start.elapsed() < BATCH_TIME || size < 10 {
                size = size.saturating_mul(2);
            }
        }
        Ok(())
    }

    /// Leaves the other runners their share of what is left.
    fn claim(&self, size: u32) -> u32 {
        let mut counts = self.counts.lock();
        let left = self.stress.times.saturating_sub(counts.claimed);
        let times = if self.is_over.load(Ordering::Relaxed) {
            0
        } else {
            size.min(left.div_ceil(self.stress.jobs.into()))
        };
        counts.claimed += times;
        times
    }

    fn count(&self, result: &TestResult, output: io::Result<File>) {
        let Counts { tally, failures, .. } = &mut *self.counts.lock();
        *tally += Tally {
            attempts: 1 + u32::from(result.status == Status::Flaky),
            failures: result.status.is_unreliable().into(),
        };
        if result.status.is_unreliable() {
            let (message, number) =
                (result.failures.last().cloned().unwrap_or_default(), failures.len() + 1);
            let first = || DistinctFailure {
                output: self.keep(number, &message, output).ok(),
                message: message.clone(),
                count: 0,
            };
            failures.entry(cause_of(&message)).or_insert_with(first).count += 1;
        }
        (self.stress.show)(*tally);
    }

    fn keep(&self, number: usize, message: &str, output: io::Result<File>) -> io::Result<PathBuf> {
        if number > MAX_OUTPUTS {
            return Err(io::ErrorKind::QuotaExceeded.into());
        }
        let path = self.stress.folder.join(format!("failure-{number}.log"));
        let mut file =
            fs::create_dir_all(&self.stress.folder).and_then(|()| File::create(&path))?;
        writeln!(file, "{message}\n")?;
        io::copy(&mut output?, &mut file).map(|_| path)
    }
}
