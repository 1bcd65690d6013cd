//! Tells a flake from a new failure, and finds the entry that caused a new one.
//!
//! A failed test is first repeated on the code of the red run. If it fails more often there than
//! its history explains, it is repeated on the base. If the base does clearly better, the test is
//! repeated on each entry alone.

use std::ops::ControlFlow::{self, Break, Continue};

use flakegate_sdk::evidence::Tally;
use flakegate_sdk::statistics::{chance_of_difference, chance_of_failures};
use flakegate_sdk::steering::{Failure, Suspect};

/// The attempts of one partial run. They miss a bug that fails one attempt in five once in 800 times.
const TIMES: u32 = 30;
const MAX_ROUNDS: usize = 3;
/// A difference that luck explains less often than this is real.
const CLEAR: f64 = 0.01;
/// A difference that luck explains at least this often is none.
const ORDINARY: f64 = 0.2;
/// A test that the code lacks cannot fail there.
const NEVER_FAILS: Tally = Tally::new(0, 10 * TIMES);

#[derive(Debug, PartialEq, Eq)]
pub enum Diagnosis {
    /// No test can be repeated, or repeating leaves doubt. Only full runs can decide.
    Unknown,
    /// Partial runs are under way, or these are needed.
    Open(Vec<Question>),
    /// Each failed test is as flaky without the entries.
    Flake,
    /// The entries make a test fail, but it is not known which of them.
    NewFailure,
    Culprit {
        id: String,
        reason: String,
    },
}

/// A partial run that is needed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Question {
    pub changes: Vec<String>,
    pub tests: Vec<String>,
    pub times: u32,
}

impl Diagnosis {
    pub fn of(failure: &Failure) -> Self {
        let of_the_rest = if failure.is_complete { Self::Flake } else { Self::Unknown };
        let examine = |suspect| match (Inquiry { failure, suspect }).examine() {
            Break(diagnosis) | Continue(diagnosis) => diagnosis,
        };
        failure.suspects.iter().map(examine).fold(of_the_rest, Self::and)
    }

    /// Whether the entries have caused the failure, or may yet be shown to.
    pub fn accuses(&self) -> bool {
        !matches!(self, Self::Unknown | Self::Flake)
    }

    pub fn questions(&self) -> &[Question] {
        if let Self::Open(questions) = self { questions } else { &[] }
    }

    /// The graver of two tests' diagnoses. Questions about the same code share a partial run.
    fn and(self, other: Self) -> Self {
        match (self, other) {
            (culprit @ Self::Culprit { .. }, _) | (_, culprit @ Self::Culprit { .. }) => culprit,
            (Self::Open(mut questions), Self::Open(more)) => {
                for question in more {
                    match questions.iter_mut().find(|known| known.changes == question.changes) {
                        Some(known) => {
                            known.tests.extend(question.tests);
                            known.times = known.times.max(question.times);
                        }
                        None => questions.push(question),
                    }
                }
                Self::Open(questions)
            }
            (open @ Self::Open(_), _) | (_, open @ Self::Open(_)) => open,
            (Self::NewFailure, _) | (_, Self::NewFailure) => Self::NewFailure,
            (Self::Flake, Self::Flake) => Self::Flake,
            _ => Self::Unknown,
        }
    }
}

/// The examination of one failed test. `Break` has the diagnosis for as long as a count is missing.
struct Inquiry<'a> {
    failure: &'a Failure,
    suspect: &'a Suspect,
}

/// A test's attempts on one combination of entries.
struct Count {
    tally: Tally,
    rounds: usize,
}

impl Inquiry<'_> {
    fn examine(&self) -> ControlFlow<Diagnosis, Diagnosis> {
        let (changes, history) = (&self.failure.changes, self.suspect.on_base);
        let Some(Count { tally: here, rounds }) = self.count(changes, TIMES)? else {
            return Continue(Diagnosis::Unknown);
        };
        // A test that never passes is no flake, however it does on the base.
        let flake = if here.passes() > 0 { Diagnosis::Flake } else { Diagnosis::Unknown };
        if history.failures > 0 && chance_of_failures(here, history) >= ORDINARY {
            return Continue(flake);
        }
        if here.failures == 0 {
            return Continue(Diagnosis::Unknown);
        }
        let base =
            self.count(&[], TIMES)?.unwrap_or(Count { tally: NEVER_FAILS, rounds: MAX_ROUNDS });
        Continue(match chance_of_difference(here, base.tally) {
            ..CLEAR => self.find_culprit(here, base.tally),
            ORDINARY.. if base.tally.failures > 0 => flake,
            _ if base.rounds < rounds => self.ask(&[], TIMES),
            _ if rounds < MAX_ROUNDS => self.ask(changes, TIMES),
            _ => Diagnosis::Unknown,
        })
    }

    /// The latest entries come first, since the earlier ones have mostly had runs without them.
    fn find_culprit(&self, here: Tally, base: Tally) -> Diagnosis {
        let alone = |id: &String| match self.count(std::slice::from_ref(id), here.attempts) {
            Continue(Some(Count { tally, .. })) if chance_of_difference(tally, base) < CLEAR => {
                Diagnosis::Culprit { id: id.clone(), reason: self.reason(tally, base) }
            }
            Break(open @ Diagnosis::Open(_)) => open,
            _ => Diagnosis::NewFailure,
        };
        self.failure.changes.iter().rev().map(alone).fold(Diagnosis::NewFailure, Diagnosis::and)
    }

    fn reason(&self, alone: Tally, base: Tally) -> String {
        let without = if base == NEVER_FAILS {
            "the base has no such test".to_owned()
        } else {
            format!("{} of {} without it", base.failures, base.attempts)
        };
        format!(
            "{} fails {} of {} attempts with only this change on the base, and {without}.",
            self.suspect.test, alone.failures, alone.attempts
        )
    }

    /// Asks for `times` attempts if there are none yet. `None` means that the code lacks the test.
    fn count(&self, changes: &[String], times: u32) -> ControlFlow<Diagnosis, Option<Count>> {
        let mut count = Count { tally: Tally::default(), rounds: 0 };
        for run in self.failure.partial_runs.iter().filter(|run| run.changes == changes) {
            let own = run.tests.iter().find(|attempts| attempts.test == self.suspect.test);
            match own.map(|attempts| attempts.tally) {
                None => {}
                Some(_) if run.is_running => return Break(Diagnosis::Open(Vec::new())),
                Some(None) => return Break(Diagnosis::Unknown),
                Some(Some(Tally { attempts: 0, .. })) => return Continue(None),
                Some(Some(tally)) => {
                    count = Count { tally: count.tally + tally, rounds: count.rounds + 1 };
                }
            }
        }
        if count.rounds == 0 { Break(self.ask(changes, times)) } else { Continue(Some(count)) }
    }

    fn ask(&self, changes: &[String], times: u32) -> Diagnosis {
        let (tests, times) = (vec![self.suspect.test.clone()], times.clamp(TIMES, 10 * TIMES));
        Diagnosis::Open(vec![Question { changes: changes.to_vec(), tests, times }])
    }
}
