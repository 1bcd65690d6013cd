//! A run in which only exempt tests failed is green, unless that could hide something.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;

use super::missing::missing_tests;
use super::{MergeQueue, QueueError};
use crate::model::{
    BranchName, Job, JobName, PullRequest, Run, RunId, RunResult, Status, Subject, TestRun,
    with_causes,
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
    ) -> Result<bool, QueueError> {
        let RunResult::Red(mut red) = result else { return self.report(run.id, result) };
        match self.excuse(run, jobs) {
            Ok(Ok(passed)) => {
                return self.report(run.id, RunResult::Green { passed: Some(passed) });
            }
            Ok(Err(None)) => {}
            Ok(Err(Some(doubt))) => {
                red.cause = format!("{} Its failed tests are exempt, but {doubt}.", red.cause);
            }
            Err(error) => {
                red.cause =
                    format!("{} No test is exempt, because {}.", red.cause, with_causes(&error));
            }
        }
        self.store.note_red_run(run, &red.tests.iter().flatten().collect::<Vec<_>>())?;
        self.report(run.id, RunResult::Red(red))
    }

    /// The tests that passed. The inner error says why exemptions are not enough, if all failures have one.
    fn excuse(
        self,
        run: &TestRun,
        jobs: BTreeMap<JobName, Job>,
    ) -> Result<Result<BTreeSet<String>, Option<String>>, QueueError> {
        let id = RunId::new(format!("queue-{}", run.id));
        let tested = Run {
            id,
            commit: run.commit.clone(),
            at: Timestamp::now(),
            has_uncommitted_changes: false,
            jobs,
        };
        let subject = Subject::Branch(BranchName::new(format!("the queue of {}", self.base)));
        let input = Arc::new(GateInput::new(tested, PullRequest::new(subject, self.base.clone())));
        let exempt = runtime::exempt_failures(self.generation, self.store, &input, self.resources)?;
        let results = || input.run.results().map(|(_, result)| result);
        let mut failed = results().filter(|result| result.status.is_failure() && !result.muted);
        if exempt.is_empty() || failed.any(|result| !exempt.contains(&result.test)) {
            return Ok(Err(None));
        }
        for job in input.run.jobs.values() {
            if !job.problems().is_empty() {
                return Ok(Err(Some("they do not explain how it ended".to_owned())));
            }
            if let Some(missing) = missing_tests(self.store, self.base, run, job)? {
                return Ok(Err(Some(missing)));
            }
        }
        let passed =
            results().filter(|result| matches!(result.status, Status::Passed | Status::Flaky));
        Ok(Ok(passed.map(|result| result.test.to_string()).collect()))
    }
}
