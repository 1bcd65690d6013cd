//! Compares a test that fails on the tested code with the same test on the merge base.

use flakegate_sdk::attempts::{self, Scope};
use flakegate_sdk::evidence::{Judgement, Tally};
use flakegate_sdk::statistics::{chance_of_difference, chance_of_failures};

use crate::examination::Examination;
use crate::message::is_same_failure;
use crate::settings::Limits;
use crate::step::Step;
use crate::trials::Turns;

/// One burst of failures cannot span this many turns without hitting the base too.
const MIN_FAILING_TURNS: usize = 3;
/// With fewer failures on the base, the test may only be flaky there.
const FEWEST_FOR_A_BREAK: u32 = 6;
/// A difference that luck gives this often is no sign of anything.
const ORDINARY_CHANCE: f64 = 0.4;

impl Examination<'_> {
    /// The base runs with the dependencies and services that were set up for the change. If the change
    /// is to those, the base fails with it. So the base's record must then confirm an excuse.
    pub fn compare(&self, scope: Scope) -> Step {
        let step = self.compare_with_base(scope);
        let is_confirmed = self.record.is_red_now || self.record.explains(step.here);
        if !step.judgement.excuses_the_change() || step.there.failures == 0 || is_confirmed {
            return step;
        }
        let find = || {
            attempts::changed_files()
                .into_iter()
                .find(|path| self.cx.settings.is_environment_file(path))
        };
        match self.cx.environment_change.get_or_init(find) {
            Some(path) => step
                .and(&format!("but the change to {path} may affect both"))
                .judged(Judgement::Undecided),
            None => step,
        }
    }

    fn compare_with_base(&self, scope: Scope) -> Step {
        let Some(base) = self.cx.base.as_deref() else { return self.compare_with_record(scope) };
        let (here, there) = (self.trials.here(scope), self.trials.on(Some(base), scope));
        let limits = self.cx.settings.limits(scope);
        if there.is_absent && self.suspect.is_touched && self.record.tally.attempts == 0 {
            return self.new_test();
        }
        if there.is_closed || here.is_closed {
            return self.compare_with_record(scope);
        }
        let step = self.against_base(scope);
        if there.tally.passes() == 0 {
            return match there.tally.attempts {
                attempts if attempts >= limits.streak => self.always_fails_on(base, step),
                // A slow runner may not get further within the budget.
                attempts if attempts >= FEWEST_FOR_A_BREAK => {
                    self.always_fails_on(base, step).without_wants().taking_turns(base)
                }
                _ => step.taking_turns(base),
            };
        }

        let turns = self.trials.in_turns(base, scope);
        let chance = chance_of_difference(turns.here, turns.there);
        if chance <= limits.chance && turns.with_failures >= MIN_FAILING_TURNS {
            return self.blame(step);
        }
        let has_passed = here.tally.passes() > 0;
        if has_passed && self.is_no_worse(&turns, limits) {
            return step.judged(Judgement::Flaky);
        }
        let flakes_on_both = has_passed && turns.there.failures > 0 && chance >= ORDINARY_CHANCE;
        // If the budget ends here, always against never is clear enough.
        let is_all_or_nothing = !has_passed && there.tally.failures == 0 && turns.with_failures > 1;
        let step = if is_all_or_nothing && chance <= 10.0 * limits.chance {
            self.blame(step)
        } else {
            step.judged(if flakes_on_both { Judgement::Flaky } else { Judgement::Undecided })
        };
        if turns.here.attempts < limits.attempts { step.taking_turns(base) } else { step }
    }

    fn against_base(&self, scope: Scope) -> Step {
        let there = self.trials.on(self.cx.base.as_deref(), scope).tally;
        self.here(scope).against(there, &format!("on {}", self.cx.base_branch))
    }

    fn blame(&self, step: Step) -> Step {
        let has_passed = step.here.passes() > 0 || !self.suspect.result.status.is_failure();
        step.judged(if has_passed { Judgement::NewFlake } else { Judgement::Broken })
    }

    /// Whether more turns would hardly show that the tested code is clearly worse.
    fn is_no_worse(&self, Turns { here, there, .. }: &Turns, limits: Limits) -> bool {
        let [own, other] = [here.failures, there.failures].map(f64::from);
        let is_rare =
            here.failures == 0 && here.attempts >= limits.quiet && !self.suspect.is_touched;
        let is_level = there.failures > 0
            && here.attempts >= 2 * limits.streak
            && chance_of_difference(*here, *there) >= ORDINARY_CHANCE;
        // Even two standard errors higher, the failures here are not twice those on the base.
        let is_below_double = own + 2.0 * (own + other).sqrt() < 2.0 * other;
        is_rare || is_level || is_below_double || is_out_of_reach(*here, *there, limits)
    }

    /// A test may always fail on the base for a reason of its own: the work tree lacks a file, or the
    /// test cannot run alone. So the base must fail as the first run did, and in the same company.
    fn always_fails_on(&self, base: &str, step: Step) -> Step {
        let scope = step.scope;
        let (mut here, there) =
            (self.trials.here(scope).messages, self.trials.on(Some(base), scope).messages);
        if !is_same_failure(&here, &there) {
            return step.and("but there with another message");
        }
        // This very commit has passed in CI. So this is a long burst, or the first run has damaged
        // something that both commits share, such as a database.
        if self.record.has_passed_on_base {
            let step = step.and("although that commit has passed before");
            let is_long_enough = step.there.attempts >= 4 * self.cx.settings.limits(scope).streak;
            return if is_long_enough { step } else { step.taking_turns(base) };
        }
        let step = step.judged(Judgement::AlreadyBroken);
        let suite = self.trials.on(Some(base), Scope::Suite);
        here.extend(self.suspect.message().filter(|_| !here.is_empty()));
        match suite.tally {
            _ if scope == Scope::Suite || self.record.is_red_now => step,
            Tally { attempts: 0, .. } if suite.is_closed => step,
            Tally { attempts: 0, .. } => step.wanting(Some(base), Scope::Suite, 1),
            tally if tally.passes() > 0 => self.compare_with_base(Scope::Suite),
            _ if is_same_failure(&here, &suite.messages) => step,
            _ => step.and("but there with another message").judged(Judgement::Undecided),
        }
    }

    /// The base cannot be run, so its recorded runs stand in for it. They can only blame the change:
    /// whether they excuse it is for the gates to say.
    fn compare_with_record(&self, scope: Scope) -> Step {
        let (past, limits) = (self.record.tally, self.cx.settings.limits(scope));
        if past.passes() == 0 || self.record.is_red_now {
            return self.here(scope);
        }
        let step = self.here_up_to(scope, 3 * limits.streak);
        let step = step.against(past, &format!("recorded runs of {}", self.cx.base_branch));
        let is_clear =
            step.wants.is_empty() && chance_of_failures(step.here, past) <= limits.chance;
        if is_clear { self.blame(step) } else { step }
    }
}

/// Whether `more` would not differ clearly from `fewer` after the most attempts that are allowed,
/// even if it has so far had a few failures less than its true rate gives.
pub fn is_out_of_reach(more: Tally, fewer: Tally, limits: Limits) -> bool {
    const ALLOWANCE: u32 = 3;
    let at_the_limit = |failures: u32, attempts: u32| {
        let scaled = failures.saturating_mul(limits.attempts) / attempts.max(1);
        Tally::new(scaled.min(limits.attempts), limits.attempts)
    };
    let hoped = at_the_limit(more.failures + ALLOWANCE, more.attempts);
    more.attempts >= limits.attempts
        || (more.attempts >= 2 * limits.streak
            && chance_of_difference(hoped, at_the_limit(fewer.failures, fewer.attempts))
                > limits.chance)
}
