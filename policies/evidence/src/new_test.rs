//! A test that the change adds or edits, and that has failed.

use flakegate_sdk::attempts::Scope;
use flakegate_sdk::evidence::Judgement;

use crate::examination::Examination;
use crate::step::Step;

/// A test that has failed this often, and never passed, always fails and is not flaky.
const STREAK: u32 = 12;

impl Examination<'_> {
    /// The base has no such test, so every failure is the change's.
    pub fn new_test(&self) -> Step {
        let alone = self.trials.here(Scope::Alone).tally;
        let has_passed = alone.passes() > 0 || !self.suspect.result.status.is_failure();
        match alone.failures {
            _ if !has_passed => {
                let step = self.here_up_to(Scope::Alone, STREAK).and("and is new");
                step.judged(if alone.attempts > 0 {
                    Judgement::Broken
                } else {
                    Judgement::Undecided
                })
            }
            // The search for a failure alone goes on, because a fix is cheaper to prove there.
            0 => {
                let summary = match alone.attempts {
                    0 => "failed in the whole suite, and is new".to_owned(),
                    made => format!(
                        "failed in the whole suite, passes {made} of {made} alone, and is new"
                    ),
                };
                Step { summary, scope: Scope::Suite, ..self.repeat(Judgement::NewFlake) }
            }
            _ => self.here(Scope::Alone).and("and is new").judged(Judgement::NewFlake),
        }
    }

    /// A test that passed in the suite and always fails alone needs the tests before it. So it is
    /// repeated in their company. `None` for any other test.
    pub fn cannot_run_alone(&self) -> Option<Step> {
        let alone = self.trials.here(Scope::Alone).tally;
        if self.suspect.went_wrong() || alone.failures == 0 || alone.passes() > 0 {
            return None;
        }
        let first = self.here_up_to(Scope::Alone, STREAK);
        if !first.wants.is_empty() {
            return Some(first);
        }
        let in_file = self.trials.here(Scope::File);
        let streak = self.cx.settings.limits(Scope::File).streak;
        // It may need the tests of other files too.
        let needs_suite =
            in_file.tally.passes() == 0 && (in_file.is_closed || in_file.tally.attempts >= streak);
        let step = if needs_suite {
            self.here_up_to(Scope::Suite, streak)
        } else {
            self.here_up_to(Scope::File, STREAK)
        };
        Some(match step.here {
            tally if tally.failures == 0 => {
                step.and("and cannot run alone").judged(Judgement::Stable)
            }
            tally if tally.passes() == 0 && !needs_suite => step,
            _ if self.suspect.is_new => {
                step.without_wants().and("and is new").judged(Judgement::NewFlake)
            }
            _ => self.compare(step.scope),
        })
    }
}
