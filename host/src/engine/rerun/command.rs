//! The user's test command on this machine: its first run, and the attempts after it.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::budget::Budget;
use super::checkout::Place;
use super::hidden_errors::HiddenErrors;
use super::launcher::{Launcher, Output, Stream};
use super::permission::permitted;
use super::redact::without_secrets;
use super::repetition::{Quirks, Repetition};
use super::roster::Roster;
use super::unread::AllReports;
use super::{Attempter, RerunError, Setup};

use crate::model::api::CheckRequest;
use crate::model::progress::Progress;
use crate::model::{
    AttemptRequest, Attempts, Batch, BranchName, CommitId, Evidence, Judgement, NextAttempts,
    Problem, Reproduction, Scope, TestId, TouchedTest,
};
use crate::render::counted;
use crate::reports::Stamps;
use crate::runners::{self, Obstacle};

/// A command that reproduces a failure makes enough attempts to expect this many failures.
const FAILURES_TO_EXPECT: usize = 4;
const DEFAULT_TIMES: u32 = 100;

/// How the first run ended.
pub struct FirstRun {
    pub status: ExitStatus,
    /// What the exit status means. Failed tests explain [`Problem::ExitCode`], and no other problem.
    pub problem: Option<Problem>,
    /// The files that were at the reports' paths before the run. They are not its reports.
    pub stale: Stamps,
}

pub struct TestCommand<'a> {
    setup: Setup<'a>,
    base: BranchName,
    own: Rc<Place>,
    /// By the commit, as a planner wrote it.
    work_trees: BTreeMap<String, Result<Rc<Place>, Obstacle>>,
    roster: Roster,
    /// The first run's files. They are backed up only once an attempt could overwrite them.
    unsaved: Vec<PathBuf>,
    /// Whether the first run's output had signs of an error outside any test.
    has_logged_error: bool,
    budget: Budget,
    quirks: Quirks,
    launcher: Launcher,
}

impl<'a> TestCommand<'a> {
    /// Runs the suite, and shows its output on `stream`.
    pub fn start(
        setup: Setup<'a>,
        base: BranchName,
        stream: Stream,
    ) -> Result<(Self, FirstRun), RerunError> {
        let (launcher, own) = (Launcher::new(setup.hidden.clone())?, setup.own_place()?);

        let all_reports = AllReports::in_folder(&own.checkout.folder, own.adapter.all_reports());
        let (stale, start) = (Stamps::take(&setup.reports), Instant::now());
        let command = own.adapter.suite(&launcher.empty_folder()?)?;
        let (signs, other_signs) =
            (own.adapter.signs_of_a_crash(), own.adapter.signs_of_other_errors());
        let is_logged = !signs.is_empty() || !other_signs.is_empty();
        let output = if is_logged { Output::ShownAndLogged(stream) } else { Output::Shown(stream) };
        let status = launcher
            .run(&command, &own.checkout, output, Duration::MAX)?
            .ok_or(RerunError::Interrupted)?;
        let problem = match status.code() {
            _ if !signs.is_empty() && launcher.has_logged(signs)? => Some(Problem::Crash),
            Some(0) => None,
            Some(code) if own.adapter.is_test_failure(code) => Some(Problem::ExitCode),
            _ => Some(Problem::Crash),
        };
        let has_logged_error =
            !other_signs.is_empty() && !status.success() && launcher.has_logged(other_signs)?;
        let budget = Budget::new(&setup.config, start.elapsed());
        let unsaved: Vec<PathBuf> =
            Stamps::take(&setup.reports).changed_since(&stale).cloned().collect();
        all_reports.ensure_no_failure_outside(&unsaved)?;
        let (own, work_trees, roster, quirks) =
            (Rc::new(own), BTreeMap::new(), Roster::new(setup.git), Quirks::default());
        Ok((
            Self {
                setup,
                base,
                own,
                work_trees,
                roster,
                unsaved,
                has_logged_error,
                budget,
                quirks,
                launcher,
            },
            FirstRun { status, problem, stale },
        ))
    }

    /// Makes the attempts that `plan` asks for, and returns the evidence. Only the tests of the
    /// request's run can be run again.
    pub fn investigate<E: From<RerunError>>(
        &mut self,
        request: &mut CheckRequest,
        plan: impl Fn(&CheckRequest) -> Result<NextAttempts, E>,
    ) -> Result<Vec<Evidence>, E> {
        request.run.results().for_each(|(_, result)| self.roster.add(result));
        let evidence = super::investigate(request, self, plan)?;
        self.reveal_errors(&evidence, request)?;
        Ok(evidence)
    }

    /// Gives the jobs with failed tests a problem, if those failures have hidden an error.
    fn reveal_errors(
        &mut self,
        evidence: &[Evidence],
        request: &mut CheckRequest,
    ) -> Result<(), RerunError> {
        let is_settled = evidence.iter().any(|own| own.judgement == Judgement::Broken)
            || request.run.jobs.values().any(|job| !job.problems().is_empty());
        if is_settled || self.roster.failed().next().is_none() {
            return Ok(());
        }
        self.save_reports()?;
        let Self { own: place, launcher, budget, roster, .. } = &*self;
        let errors = HiddenErrors { place, launcher, budget, roster };
        if let Some(note) = errors.find(self.has_logged_error)? {
            (self.setup.tell)(&note);
            request.run.add_problem_beside_failures(Problem::Crash);
            request.attempts.get_or_insert_default().notes.push(note);
        }
        Ok(())
    }

    /// Adds a command for each test that failed here, and removes all that the attempts left behind.
    pub fn finish(self, evidence: &[Evidence], attempts: &mut Attempts) -> Result<(), RerunError> {
        let Setup { command, config, .. } = &self.setup;
        let command = without_secrets(command);
        let adapter = runners::adapter(
            &command,
            config.command.as_ref().map(without_secrets),
            &self.own.checkout,
        );
        let here: Vec<&Batch> =
            attempts.batches.iter().filter(|batch| batch.commit.is_none()).collect();
        for Evidence { test, judgement, .. } in evidence {
            let own = || here.iter().filter(|batch| batch.test == *test);
            let alone = || own().filter(|batch| batch.scope == Scope::Alone);
            let (made, failures) = (
                alone().map(|batch| batch.results.len()).sum::<usize>(),
                alone().map(|batch| batch.failures()).sum::<usize>(),
            );
            let line = match failures {
                // The evidence is from an earlier run.
                0 if own().next().is_none() && judgement.blames_the_change() => {
                    adapter.reproduce(&self.roster.test(test), DEFAULT_TIMES)
                }
                0 if own().all(|batch| batch.failures() == 0) => None,
                0 => Some(command.to_string()),
                _ if failures == made => adapter.reproduce(&self.roster.test(test), 1),
                _ => {
                    let times = (FAILURES_TO_EXPECT * made / failures).next_multiple_of(20);
                    adapter.reproduce(&self.roster.test(test), times.try_into().unwrap_or(u32::MAX))
                }
            };
            attempts
                .reproductions
                .extend(line.map(|command| Reproduction { test: test.clone(), command }));
        }
        self.launcher.ensure_uninterrupted()
    }

    fn save_reports(&mut self) -> io::Result<()> {
        self.unsaved.drain(..).try_for_each(|file| self.launcher.folder.back_up(&file))
    }

    fn place(
        &mut self,
        commit: Option<&str>,
        earlier_heads: &[CommitId],
    ) -> Result<Result<Rc<Place>, Obstacle>, RerunError> {
        let Some(name) = commit else { return Ok(Ok(self.own.clone())) };
        if let Some(known) = self.work_trees.get(name) {
            return Ok(known.clone());
        }
        let Setup { git, command, config, .. } = &self.setup;
        let made = permitted(git, &self.base, name, earlier_heads)
            .map_err(RerunError::from)
            .and_then(|commit| {
                (self.setup.tell)(&format!("checking out {}", commit.short()));
                self.own.work_tree(
                    git,
                    &commit,
                    (command, config),
                    &self.launcher,
                    self.budget.time_left(),
                )
            });
        let place = match made {
            Ok(place) => Ok(Rc::new(place)),
            Err(error) => Err(error.into_obstacle()?),
        };
        Ok(self.work_trees.entry(name.to_owned()).or_insert(place).clone())
    }

    /// Such as "here" or "on main".
    fn name_of(&self, commit: Option<&str>, attempts: &Attempts) -> String {
        match commit {
            None => "here".to_owned(),
            _ if attempts.is_base(commit) => {
                format!("on {}", self.base)
            }
            Some(commit) => format!("at {}", commit.chars().take(7).collect::<String>()),
        }
    }

    fn batches(
        &mut self,
        request: &AttemptRequest,
        place: &Place,
        title: &str,
        attempts: &Attempts,
    ) -> Result<BTreeMap<TestId, Batch>, RerunError> {
        let mut wanted: Vec<TestId> =
            request.tests.iter().filter(|test| self.roster.has(test)).cloned().collect();
        let selections = match request.scope {
            Scope::Alone => vec![wanted.iter().map(|test| self.roster.test(test)).collect()],
            Scope::File => {
                let exists = |touched: &&TouchedTest| {
                    !touched.is_new || !attempts.is_base(request.commit.as_deref())
                };
                let touched = attempts.touched.iter().filter(exists).map(|touched| &touched.test);
                self.roster.companies(&wanted, &touched.collect::<Vec<_>>())
            }
            Scope::Suite => Vec::new(),
        };
        self.save_reports()?;
        let progress = Progress::new(title, wanted.len() as u64 * u64::from(request.times));
        let mut repetition = Repetition {
            request,
            place,
            launcher: &self.launcher,
            budget: &mut self.budget,
            quirks: &mut self.quirks,
            on_attempt: &|_| progress.advance(1),
            batches: BTreeMap::new(),
        };
        if request.scope == Scope::Suite && !wanted.is_empty() {
            wanted.extend(self.roster.unreliable().cloned());
            repetition.run_suite(&wanted)?;
        }
        for tests in selections {
            repetition.run_tests(tests)?;
        }
        let mut batches = repetition.batches;
        batches.retain(|test, _| wanted.contains(test));
        Ok(batches)
    }
}

impl Attempter for TestCommand<'_> {
    fn attempt(
        &mut self,
        request: &AttemptRequest,
        earlier_heads: &[CommitId],
        attempts: &mut Attempts,
    ) -> Result<bool, RerunError> {
        self.launcher.ensure_uninterrupted()?;
        if self.budget.is_spent() {
            return Ok(false);
        }
        let place_name = self.name_of(request.commit.as_deref(), attempts);
        let title = match request.scope {
            Scope::Alone => format!("{} {place_name}", counted(request.tests.len(), "test")),
            Scope::File => {
                format!("the files of {} {place_name}", counted(request.tests.len(), "test"))
            }
            Scope::Suite => format!("the whole suite {place_name}"),
        };
        let start = Instant::now();
        let (mut batches, obstacle) = match self.place(request.commit.as_deref(), earlier_heads)? {
            Ok(place) => (self.batches(request, &place, &title, attempts)?, None),
            Err(obstacle) => (BTreeMap::new(), Some(obstacle.0)),
        };

        let share = start.elapsed() / u32::try_from(request.tests.len()).unwrap_or(u32::MAX).max(1);
        for batch in batches.values_mut().filter(|batch| request.tests.contains(&batch.test)) {
            batch.duration_ms = share.as_millis().try_into().unwrap_or(u64::MAX);
        }
        let (made, failures) = batches.values().fold((0, 0), |(made, failures), batch| {
            (made + batch.results.len(), failures + batch.failures())
        });
        if made > 0 {
            (self.setup.tell)(&format!(
                "{title}: {failures} of {} failed",
                counted(made, "attempt")
            ));
        }
        // Another commit may lack a test, but the tested code has just run it.
        let absent =
            batches.values().find(|batch| batch.commit.is_none() && batch.results.is_empty());
        let absent =
            absent.map(|batch| format!("the runner skipped {} or did not report it", batch.test));
        if let Some(obstacle) = obstacle
            .as_ref()
            .or(batches.values().find_map(|batch| batch.obstacle.as_ref()))
            .or(absent.as_ref())
        {
            let note = format!("Tests could not be run again {place_name}, because {obstacle}.");
            if !attempts.notes.contains(&note) {
                (self.setup.tell)(&note);
                self.launcher
                    .take_output()
                    .lines()
                    .for_each(|line| (self.setup.tell)(&format!("  | {line}")));
                attempts.notes.push(note);
            }
        }
        // The budget's end says nothing about a test, but any other reason for no attempt is final.
        for test in request.tests.iter().filter(|_| !self.budget.is_spent()) {
            let obstacle = Some(
                obstacle.clone().unwrap_or("there is nothing to run in this scope".to_owned()),
            );
            batches
                .entry(test.clone())
                .or_insert_with(|| Batch { obstacle, ..Batch::new(test.clone(), request) });
        }
        attempts.batches.extend(batches.into_values());
        Ok(!self.budget.is_spent())
    }
}
