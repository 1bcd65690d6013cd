//! Repeats one test, in the user's checkout or on other commits, with no first run before it.

use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::io;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::budget::Budget;
use super::checkout::Place;
use super::launcher::Launcher;
use super::repetition::{Quirks, Repetition};
use super::roster::Roster;
use super::{RerunError, Setup};
use crate::model::{AttemptRequest, Batch, CommitId, Scope, TestId, TestResult};
use crate::reports::Stamps;
use crate::runners::{Obstacle, Test};

/// A search returns to the same few commits, whose builds are worth keeping.
const WORK_TREES_KEPT: usize = 6;

/// Gets each attempt's result, and the output of the runner's start that made it.
pub type Observer<'a> = &'a dyn Fn(&TestResult, io::Result<File>);

pub struct Solo<'a> {
    setup: &'a Setup<'a>,
    scope: Scope,
    own: Rc<Place>,
    /// The one that was used last is at the front.
    work_trees: VecDeque<(CommitId, Rc<Place>)>,
    roster: Roster,
    /// The test that is repeated.
    pub test: Test,
    /// The longest time that a request has taken for each of its attempts.
    one_attempt: Option<Duration>,
    quirks: Quirks,
    launcher: Launcher,
}

impl<'a> Solo<'a> {
    pub fn new(setup: &'a Setup<'a>, test: &TestId, scope: Scope) -> Result<Self, RerunError> {
        let (mut launcher, roster) = (Launcher::new(setup.hidden.clone())?, Roster::new(setup.git));
        let own = Rc::new(setup.own_place()?);
        for report in Stamps::take(&own.reports).changed_since(&Stamps::default()) {
            launcher.folder.back_up(report)?;
        }
        let test = roster.test(test);
        Ok(Self {
            setup,
            scope,
            own,
            work_trees: VecDeque::new(),
            roster,
            test,
            one_attempt: None,
            quirks: Quirks::default(),
            launcher,
        })
    }

    /// Finds the test that is written as `text`, by running it once. It is tried on each of `commits`
    /// in turn, where `None` is the user's checkout. Returns that one attempt.
    pub fn find(
        &mut self,
        text: &str,
        commits: &[Option<&CommitId>],
        observer: Observer,
    ) -> Result<Batch, RerunError> {
        let (mut obstacle, mut output) = (None, None);
        let readings: Vec<_> =
            self.own.adapter.id_of(text).into_iter().chain(TestId::readings(text)).collect();
        for commit in commits {
            for (position, id) in readings.iter().enumerate() {
                self.test = self.roster.test(id);
                let batch = self.attempt(*commit, 1, observer)?;
                if !batch.results.is_empty() {
                    return Ok(batch);
                }
                output.get_or_insert_with(|| self.launcher.take_output());
                obstacle = obstacle.or(batch.obstacle.filter(|_| position == 0));
            }
        }
        output
            .unwrap_or_default()
            .lines()
            .for_each(|line| (self.setup.tell)(&format!("  | {line}")));
        Err(obstacle
            .map_or(RerunError::UnknownTest(text.to_owned()), |cause| Obstacle(cause).into()))
    }

    /// `None` is the user's checkout.
    pub fn attempt(
        &mut self,
        commit: Option<&CommitId>,
        times: u32,
        observer: Observer,
    ) -> Result<Batch, RerunError> {
        let id = self.test.id.clone();
        let request = AttemptRequest {
            tests: vec![id.clone()],
            commit: commit.map(ToString::to_string),
            scope: self.scope,
            times,
        };
        let place = match commit.map_or(Ok(self.own.clone()), |commit| self.work_tree(commit)) {
            Ok(place) => place,
            Err(error) => {
                return Ok(Batch {
                    obstacle: Some(error.into_obstacle()?.0),
                    ..Batch::new(id, &request)
                });
            }
        };
        self.quirks.forget_hangs();
        let (start, launcher) = (Instant::now(), &self.launcher);
        let mut repetition = Repetition {
            request: &request,
            place: &place,
            launcher,
            budget: &mut Budget::unlimited(&self.setup.config, self.one_attempt),
            quirks: &mut self.quirks,
            on_attempt: &|result| observer(result, launcher.log()),
            batches: BTreeMap::new(),
        };
        match self.scope {
            Scope::Suite => repetition.run_suite(&request.tests)?,
            Scope::Alone | Scope::File => repetition.run_tests(vec![self.test.clone()])?,
        }
        let batch = repetition.batches.remove(&id).unwrap_or_else(|| Batch::new(id, &request));
        // A hang must not lengthen the time that the next hang may take.
        if self.one_attempt.is_none() || batch.failures() == 0 {
            self.one_attempt =
                self.one_attempt.max(start.elapsed().checked_div(batch.tally().attempts));
        }
        Ok(batch)
    }

    fn work_tree(&mut self, commit: &CommitId) -> Result<Rc<Place>, RerunError> {
        let known = self.work_trees.iter().position(|(own, _)| own == commit);
        let Setup { git, command, config, .. } = self.setup;
        let place = match known.and_then(|position| self.work_trees.remove(position)) {
            Some((_, place)) => place,
            None => Rc::new(self.own.work_tree(
                git,
                commit,
                (command, config),
                &self.launcher,
                Duration::MAX,
            )?),
        };
        self.work_trees.push_front((commit.clone(), place.clone()));
        if let Some((_, oldest)) = self.work_trees.remove(WORK_TREES_KEPT) {
            let _ = std::fs::remove_dir_all(&oldest.checkout.root);
        }
        Ok(place)
    }
}
