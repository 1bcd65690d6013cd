//! A planner: retries each failed test, and excuses it if a retry passes.

use flakegate_sdk::attempts::{self, AttemptPlan, Batch, Request, Scope};
use flakegate_sdk::evidence::{Judgement, Tally, TestEvidence};
use flakegate_sdk::{Result, Status, ci};

#[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
#[serde(default)]
struct Settings {
    /// How often a failed test is retried.
    retries: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { retries: 2 }
    }
}

impl flakegate_sdk::Settings for Settings {}

flakegate_sdk::export_planner!(plan);

#[expect(clippy::unnecessary_wraps, reason = "a policy's function returns a result")]
fn plan(settings: &Settings) -> Result<AttemptPlan> {
    let (batches, mut plan) = (attempts::batches(), AttemptPlan::default());
    let mut tests = Vec::new();
    let mut failures = ci::results_with_status(&[Status::Failed, Status::Errored]);
    ci::drop_exempt(&mut failures);
    for failure in failures {
        let retries = || batches.iter().filter(|batch| batch.test == failure.test);
        let here: Tally = retries().map(Batch::tally).sum();
        if here.passes() > 0 {
            plan.evidence.push(TestEvidence {
                test: failure.test,
                judgement: Judgement::Flaky,
                summary: format!("passed on retry {}", here.attempts),
                here,
                there: Tally::default(),
            });
        } else if retries().count() < settings.retries && !failure.is_suite_error() {
            tests.push(failure.test);
        }
    }
    if !tests.is_empty() {
        plan.requests.push(Request { tests, commit: None, scope: Scope::Alone, times: 1 });
    }
    Ok(plan)
}

#[cfg(test)]
mod tests {
    use flakegate_sdk::testing::FakeHost;

    use super::*;

    #[test]
    fn a_test_that_keeps_failing_gets_its_retries_and_no_excuse() -> Result<()> {
        let mut host = FakeHost::new().with_result("unit", "shop.CartTest.flush", Status::Failed);
        let last = host.run_planner(|| plan(&Settings::default()), |_, _| Some(Status::Failed))?;
        assert_eq!((host.attempts.batches.len(), last.evidence.len()), (2, 0));
        Ok(())
    }
}
