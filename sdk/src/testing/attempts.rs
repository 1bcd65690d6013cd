//! A pretend test runner, for the unit tests of a planner.

use super::FakeHost;
use crate::attempts::{AttemptPlan, Batch, Request, TouchedTest};
use crate::{Result, Status, TestId};

/// The input of a planner.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FakeAttempts {
    /// Whether the run belongs to a branch's history.
    pub is_branch_run: bool,
    /// The merge base. By default it is `base`.
    pub base_commit: Option<String>,
    /// The tests that the pull request adds or changes.
    pub touched_tests: Vec<TouchedTest>,
    /// The paths that the pull request changes.
    pub changed_files: Vec<String>,
    /// The attempts so far.
    pub batches: Vec<Batch>,
    /// The memo of the last plan.
    pub memo: String,
}

impl Default for FakeAttempts {
    fn default() -> Self {
        Self {
            is_branch_run: false,
            base_commit: Some("base".to_owned()),
            touched_tests: Vec::new(),
            changed_files: Vec::new(),
            batches: Vec::new(),
            memo: String::new(),
        }
    }
}

impl FakeHost {
    /// Calls `planner` until it asks for nothing more, as `flakegate run` does, and returns its last
    /// plan. `attempt` gives the result of one attempt, or `None` if the test cannot be run there.
    pub fn run_planner(
        &mut self,
        planner: impl Fn() -> Result<AttemptPlan>,
        mut attempt: impl FnMut(&Request, &TestId) -> Option<Status>,
    ) -> Result<AttemptPlan> {
        const MAX_PLANS: usize = 200;
        let state = self.state.clone();
        for _ in 0..MAX_PLANS {
            self.state.clone_from(&state);
            let plan = self.run(&planner)?;
            if plan.requests.is_empty() {
                return Ok(plan);
            }
            for request in &plan.requests {
                for test in &request.tests {
                    let results: Vec<Status> =
                        (0..request.times).map_while(|_| attempt(request, test)).collect();
                    self.attempts.batches.push(Batch {
                        test: test.clone(),
                        commit: request.commit.clone(),
                        scope: request.scope,
                        message: None,
                        obstacle: results.is_empty().then(|| "the fake says so".to_owned()),
                        results,
                    });
                }
            }
            self.attempts.memo = plan.memo;
        }
        Err(format!("the planner still asks for attempts after {MAX_PLANS} plans").into())
    }
}
