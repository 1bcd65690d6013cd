//! Proves a fix: the old code must fail under the same repetition that the new code passes.

use flakegate_sdk::attempts::Scope;
use flakegate_sdk::evidence::Judgement;
use flakegate_sdk::statistics::chance_of_difference;

use crate::comparison::is_out_of_reach;
use crate::examination::Examination;
use crate::memory::Entry;
use crate::step::Step;

impl Examination<'_> {
    /// The tested code has not failed so far, or no more often than the base does. `earlier` tells where
    /// the test flaked.
    pub fn prove_fix(&self, earlier: &Entry) -> Step {
        let Entry { commit, scope, .. } = earlier;
        let limits = self.cx.settings.limits(*scope);
        // A fix that only makes the flake rarer must show itself too.
        let least = match scope {
            Scope::Alone => self.cx.settings.repeats_of(&self.suspect.result),
            Scope::File | Scope::Suite => 2 * limits.streak,
        };
        let (new, old) = (self.trials.here(*scope), self.trials.on(Some(commit), *scope));
        let place = format!("before the fix, at {}", commit.get(..7).unwrap_or(commit));
        let enough = self.here_up_to(*scope, least).against(old.tally, &place);

        // Old code that never passes is broken by its work tree, and not flaky.
        let is_the_flake = old.tally.passes() > 0;
        if is_the_flake && chance_of_difference(old.tally, new.tally) <= limits.chance {
            return enough.judged(Judgement::Fixed);
        }
        let is_hopeless = old.is_closed
            || new.is_closed
            || (!is_the_flake && old.tally.attempts >= 4 * limits.streak)
            || is_out_of_reach(old.tally, new.tally, limits);
        if is_hopeless {
            return enough.and("which proves no fix").judged(Judgement::Stable);
        }
        enough.without_wants().judged(Judgement::Stable).taking_turns(commit)
    }
}
