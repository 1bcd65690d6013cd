//! On a branch there is no change to blame. A failed test is flaky if it can pass on the same code.

use flakegate_sdk::attempts::Scope;
use flakegate_sdk::evidence::Judgement;

use crate::examination::{Company, Examination, FIRST_ATTEMPTS};
use crate::step::Step;

impl Examination<'_> {
    pub fn on_branch(&self) -> Step {
        // The runner's own retry has shown the flake already.
        if !self.suspect.result.status.is_failure() {
            return self.here(Scope::Alone);
        }
        let first = self.here_up_to(Scope::Alone, FIRST_ATTEMPTS);
        if !first.wants.is_empty() {
            return first;
        }
        if self.is_known_flake() {
            return self.as_known_flake();
        }
        match self.in_company() {
            Company::Unknown(step) => step,
            Company::Passes => self.here(Scope::Suite).judged(Judgement::Flaky),
            Company::Fails(scope) if self.trials.here(scope).tally.passes() > 0 => {
                self.here(scope).judged(Judgement::Flaky)
            }
            Company::Fails(scope) => {
                let streak = self.cx.settings.limits(scope).streak;
                self.here_up_to(scope, streak).judged(Judgement::Broken)
            }
        }
    }
}
