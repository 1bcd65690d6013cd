//! Finds out where a test fails on the tested code: alone, with its file, or only in the suite.

use std::cell::OnceCell;

use flakegate_sdk::Status;
use flakegate_sdk::attempts::Scope;
use flakegate_sdk::ci::Run;
use flakegate_sdk::evidence::Judgement;

use crate::Settings;
use crate::memory::Entry;
use crate::record::Record;
use crate::step::Step;
use crate::suspects::Suspect;
use crate::trials::Trials;

/// The attempts that every failed test gets.
pub const FIRST_ATTEMPTS: u32 = 5;

/// The facts that all tests share.
pub struct Context<'a> {
    pub settings: &'a Settings,
    pub run: Run,
    pub is_branch_run: bool,
    pub base_branch: String,
    /// The merge base.
    pub base: Option<String>,
    /// A changed file that sets up the environment. It is looked for only if a failure needs it.
    pub environment_change: OnceCell<Option<String>>,
}

pub struct Examination<'a> {
    pub cx: &'a Context<'a>,
    pub suspect: &'a Suspect,
    pub record: Record,
    pub trials: Trials,
}

impl Examination<'_> {
    pub fn step(&self) -> Step {
        let suspect = self.suspect;
        if self.cx.is_branch_run {
            return self.on_branch();
        }
        if let Some(step) = suspect.earlier.as_ref().and_then(|earlier| self.recall(earlier)) {
            return step;
        }
        if !suspect.went_wrong() && self.trials.failing_scope().is_none() {
            return match &suspect.earlier {
                Some(earlier) if earlier.awaits_fix() => self.prove_fix(earlier),
                _ if suspect.is_touched => self.repeat(Judgement::Stable),
                _ => self.here(Scope::Alone),
            };
        }
        if let Some(step) = self.cannot_run_alone() {
            return step;
        }
        if suspect.is_new {
            return self.new_test();
        }
        let step = self.old_test();
        let is_like_base =
            step.judgement == Judgement::Flaky && step.wants.is_empty() && step.there.failures > 0;
        match &suspect.earlier {
            // The test is flaky on the base too, so a fix can only bring it back to that rate.
            Some(earlier) if earlier.awaits_fix() && is_like_base && !suspect.went_wrong() => {
                self.prove_fix(earlier)
            }
            _ => step,
        }
    }

    /// What an earlier run of the same code found, so that a re-run of CI cannot turn it around.
    fn recall(&self, earlier: &Entry) -> Option<Step> {
        let is_same_base = earlier.base == self.cx.base;
        let has_passed = !self.suspect.result.status.is_failure();
        let (judgement, remark) = match earlier.judgement {
            _ if earlier.commit != self.cx.run.commit => return None,
            Judgement::NewFlake => (Judgement::NewFlake, ""),
            Judgement::Broken if has_passed && is_same_base => {
                (Judgement::NewFlake, ", and passed on a re-run")
            }
            Judgement::Flaky | Judgement::AlreadyBroken if has_passed => (Judgement::Flaky, ""),
            _ => return None,
        };
        let summary = format!("{}{remark}", earlier.summary);
        Some(Step { summary, ..self.here(earlier.scope) }.judged(judgement))
    }

    /// An undecided step with the attempts so far in this scope.
    pub fn here(&self, scope: Scope) -> Step {
        Step::new(scope, self.trials.here(scope).tally)
    }

    /// Like [`here`](Self::here), and asks for attempts until there are `total`.
    pub fn here_up_to(&self, scope: Scope, total: u32) -> Step {
        self.here(scope).up_to(if self.trials.here(scope).is_closed { 0 } else { total })
    }

    /// Repeats the test alone, in search of a first failure there.
    pub fn repeat(&self, judgement: Judgement) -> Step {
        let Self { cx, suspect, .. } = self;
        let total = if suspect.is_touched {
            cx.settings.repeats_of(&suspect.result)
        } else {
            cx.settings.limits(Scope::Alone).quiet
        };
        self.here_up_to(Scope::Alone, total).judged(judgement)
    }

    fn old_test(&self) -> Step {
        let first = self.here_up_to(Scope::Alone, FIRST_ATTEMPTS);
        if !first.wants.is_empty() {
            return first;
        }
        if !self.suspect.is_touched && self.is_known_flake() {
            return self.known_flake_in_its_file();
        }
        if first.here.failures > 0 {
            return self.compare(Scope::Alone);
        }
        // A test that passes alone may be polluted by the change, until it has passed in company.
        match self.in_company() {
            Company::Unknown(step) => step,
            // It may just have been lucky alone, where a comparison costs far less.
            Company::Fails(scope) => match self.repeat(Judgement::Undecided) {
                step if step.wants.is_empty() => self.compare(scope),
                step => step.and("but fails among other tests"),
            },
            Company::Passes if self.record.is_flaky() && !self.suspect.is_touched => {
                self.as_known_flake()
            }

            Company::Passes => {
                let mut step =
                    self.repeat(Judgement::Flaky).and("and passed in the whole suite again");
                if step.summary.is_empty() {
                    "passed in the whole suite again".clone_into(&mut step.summary);
                }
                step
            }
        }
    }

    /// Running the whole suite for every known flake would cost too much. Its file and the changed
    /// tests are cheap, and are where a change most likely pollutes it.
    fn known_flake_in_its_file(&self) -> Step {
        let (in_file, streak) =
            (self.trials.here(Scope::File), self.cx.settings.limits(Scope::File).streak);
        match in_file.tally {
            tally
                if tally.passes() > 0
                    || in_file.is_closed
                    || !self.suspect.result.status.is_failure() =>
            {
                self.as_known_flake()
            }
            tally if tally.attempts < streak => self.as_known_flake().wanting(None, Scope::File, 1),
            _ => self.compare(Scope::File),
        }
    }

    /// Whether the test passes at times, and fails no more often than the base's record suggests.
    pub fn is_known_flake(&self) -> bool {
        let alone = self.trials.here(Scope::Alone).tally;
        alone.passes() > 0
            && self.record.explains(alone)
            && (alone.failures > 0 || self.record.percentage() >= self.cx.settings.known_flake_rate)
    }

    pub fn as_known_flake(&self) -> Step {
        let place = format!("recorded runs of {}", self.cx.base_branch);
        let scope = if self.trials.here(Scope::Alone).tally.attempts > 0 {
            Scope::Alone
        } else {
            Scope::Suite
        };
        self.here(scope).against(self.record.tally, &place).judged(Judgement::Flaky)
    }

    /// Runs a test that has not failed alone with its file, and then with the whole suite.
    pub fn in_company(&self) -> Company {
        if let Some(scope) = self.trials.failing_scope() {
            return Company::Fails(scope);
        }
        // The runner's own retry passed within the suite.
        if self.suspect.result.status == Status::Flaky
            || self.trials.here(Scope::Suite).tally.attempts > 0
        {
            return Company::Passes;
        }
        let untried = [Scope::File, Scope::Suite].into_iter().find(|scope| {
            let side = self.trials.here(*scope);
            side.tally.attempts == 0 && !side.is_closed
        });
        Company::Unknown(match untried {
            Some(scope) => {
                self.here(Scope::Alone).and("but failed in the whole suite").wanting(None, scope, 1)
            }
            None => self.repeat(Judgement::Undecided).and("but failed in the whole suite"),
        })
    }
}

/// How a test does among other tests.
pub enum Company {
    Passes,
    Fails(Scope),
    Unknown(Step),
}
