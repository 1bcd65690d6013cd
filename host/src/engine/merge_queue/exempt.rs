//! A run in which only exempt tests failed is green, unless that could hide something.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;

use super::missing::missing_tests;
use super::suspects::Repeating;
use super::{MergeQueue, QueueError};
use crate::model::{
    BranchName, Clock, Job, JobName, PullRequest, Run, RunId, RunResult, Status, Subject, TestId,
    TestRun, with_causes,
};
use crate::runtime;
use crate::runtime::capabilities::GateInput;

impl MergeQueue<'_> {
    /// Like [`report`](Self::report), for a run that lists its tests. A job whose failed tests do not
    /// explain how it ended must have a problem.
    pub fn report_tests(
        self,
        run: &TestRun,
        result: RunResult,
        jobs: BTreeMap<JobName, Job>,
        repeating: Repeating,
    ) -> Result<bool, QueueError> {
        let now = Clock::default().now();
        let RunResult::Red(mut red) = result else { return self.report(run.id, result, now) };
        let input = self.gate_input(run, jobs, now);
        let exempt = runtime::exempt_failures(self.generation, self.store, &input, self.resources)
            .inspect_err(|error| {
                red.cause =
                    format!("{} No test is exempt, because {}.", red.cause, with_causes(error));
            })
            .unwrap_or_default();
        let results = || input.run.results().map(|(_, result)| result);
        let failed = results().filter(|result| result.status.is_failure() && !result.muted);
        let failed: BTreeSet<&TestId> =
            failed.map(|result| &result.test).filter(|test| !exempt.contains(test)).collect();
        if failed.is_empty() && !exempt.is_empty() {
            let Some(doubt) = self.doubt(run, &input.run)? else {
                let passed = results()
                    .filter(|result| matches!(result.status, Status::Passed | Status::Flaky));
                let passed = Some(passed.map(|result| result.test.to_string()).collect());
                return self.report(run.id, RunResult::Green { passed }, now);
            };
            red.cause = format!("{} Its failed tests are exempt, but {doubt}.", red.cause);
        }
        if let Repeating::PossibleIn(git) = repeating {
            red.suspects = self.suspects(git, &input.run, failed)?;
        }
        self.store.note_red_run(run, &red.tests.iter().flatten().collect::<Vec<_>>())?;
        self.report(run.id, RunResult::Red(red), now)
    }

    fn gate_input(
        self,
        run: &TestRun,
        jobs: BTreeMap<JobName, Job>,
        at: Timestamp,
    ) -> Arc<GateInput> {
        let id = RunId::new(format!("queue-{}", run.id));
        let tested =
            Run { id, commit: run.commit.clone(), at, has_uncommitted_changes: false, jobs };
        let subject = Subject::Branch(BranchName::new(format!("the queue of {}", self.base)));
        Arc::new(GateInput::new(tested, PullRequest::new(subject, self.base.clone())))
    }

    /// Why it is not enough that all failed tests are exempt.
    fn doubt(self, run: &TestRun, tested: &Run) -> Result<Option<String>, QueueError> {
        for job in tested.jobs.values() {
            if !job.problems().is_empty() {
                return Ok(Some("they do not explain how it ended".to_owned()));
            }
            if let Some(missing) = missing_tests(self.store, self.base, run, job)? {
                return Ok(Some(missing));
            }
        }
        Ok(None)
    }
}
