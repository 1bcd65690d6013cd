//! Tells whether one failed test is a flake, and otherwise finds the entry with which it begins to fail.
//!
//! The test is first repeated on the code of the red run. If it fails more often there than its
//! history explains, it is repeated on the base. If the base does clearly better, the entries in
//! between are searched.

use std::ops::ControlFlow::{self, Break, Continue};

use flakegate_sdk::evidence::Tally;
use flakegate_sdk::statistics::{chance_of_difference, chance_of_failures};
use flakegate_sdk::steering::{Failure, Suspect};

use crate::diagnosis::{Culprit, Diagnosis, Question};

/// The attempts of one partial run. They miss a bug that fails one attempt in five once in 800 times.
pub const TIMES: u32 = 30;
const MAX_ROUNDS: usize = 3;
/// Each step of the search divides the entries into this many parts.
const PARTS: usize = 4;
/// A difference that luck explains less often than this is real.
const CLEAR: f64 = 0.01;
/// A difference that luck explains at least this often is none.
const ORDINARY: f64 = 0.2;

pub struct Inquiry<'a> {
    pub failure: &'a Failure,
    pub suspect: &'a Suspect,
}

/// `Break` has the diagnosis for as long as something needed is not known.
type Finding<T> = ControlFlow<Diagnosis, T>;

/// A test's attempts on one combination of entries.
#[derive(Clone, Copy)]
struct Count {
    tally: Tally,
    rounds: usize,
    /// The position of the first round among the failure's partial runs.
    first_run: usize,
    is_absent: bool,
}

impl Inquiry<'_> {
    pub fn conclude(&self) -> Diagnosis {
        let (Break(diagnosis) | Continue(diagnosis)) = self.examine();
        diagnosis
    }

    fn examine(&self) -> Finding<Diagnosis> {
        let (changes, history) = (&self.failure.changes, self.suspect.on_base);
        let here = self.count(changes, 0)?;
        // A test that never passes is no flake, however it does on the base.
        let flake = if here.tally.passes() > 0 { Diagnosis::Flake } else { Diagnosis::Unknown };
        let is_known = history.failures > 0 && !here.is_absent;
        if is_known && chance_of_failures(here.tally, history) >= ORDINARY {
            return Continue(flake);
        }
        if here.tally.failures == 0 {
            return Continue(Diagnosis::Unknown);
        }
        let base = self.count(&[], 0)?;
        if base.is_absent && !self.suspect.is_touched {
            // The base may have the test, just as flaky, under another id.
            return Continue(Diagnosis::Unknown);
        }
        Continue(match chance_of_difference(here.tally, base.tally) {
            ..CLEAR => match self.search(here.tally, base.tally) {
                Break(Diagnosis::Unknown) => Diagnosis::NewFailure,
                Break(diagnosis) | Continue(diagnosis) => diagnosis,
            },
            ORDINARY.. if base.tally.failures > 0 => flake,
            _ if base.rounds < here.rounds.min(MAX_ROUNDS) => self.ask(&[]),
            _ if here.rounds < MAX_ROUNDS => self.ask(changes),
            _ => Diagnosis::Unknown,
        })
    }

    /// Each entry is tried on top of those in front of it, since it may need them.
    fn search(&self, here: Tally, base: Tally) -> Finding<Diagnosis> {
        let changes = &self.failure.changes;
        // The test does as on the base with `clean` entries, and as in the red run with `failing`.
        let (mut clean, mut failing) = (0, changes.len());
        while failing - clean > 1 {
            let step = (failing - clean).div_ceil(PARTS);
            let ends = (clean + step..failing).step_by(step);
            let counts = all(ends.clone().map(|end| self.count(&changes[..end], 0)))?;
            for (end, Count { tally, .. }) in ends.zip(counts) {
                if chance_of_difference(tally, base) < chance_of_difference(here, tally) {
                    failing = end;
                    break;
                }
                clean = end;
            }
        }
        self.confirm(&changes[..failing], base)
    }

    /// Blames the last of `changes`. Attempts from before the test passed without that entry do not
    /// count, because a service that the test needs may have been down then.
    fn confirm(&self, changes: &[String], base: Tally) -> Finding<Diagnosis> {
        let Some((id, earlier)) = changes.split_last() else { return Continue(Diagnosis::Unknown) };
        let without = self.count(earlier, 0)?;
        let with = self.count(changes, without.first_run)?;
        if with.tally.failures == 0 {
            return Continue(Diagnosis::Unknown);
        }
        if chance_of_difference(with.tally, without.tally) >= CLEAR {
            return Continue(match (with.rounds, without.rounds) {
                (MAX_ROUNDS.., MAX_ROUNDS..) => Diagnosis::NewFailure,
                (with, without) if without < with => self.ask(earlier),
                _ => self.ask(changes),
            });
        }
        let fails_alone = match self.count(std::slice::from_ref(id), 0) {
            Continue(alone) => chance_of_difference(alone.tally, base) < CLEAR,
            Break(Diagnosis::Unknown) => false,
            Break(open) => return Break(open),
        };
        let reason = self.reason(with.tally, without);
        Continue(Diagnosis::Culprits(vec![Culprit { id: id.clone(), reason, fails_alone }]))
    }

    fn reason(&self, with: Tally, without: Count) -> String {
        let without = if without.is_absent {
            "does not exist".to_owned()
        } else {
            format!("{} of {}", without.tally.failures, without.tally.attempts)
        };
        format!(
            "{} fails {} of {} attempts with this change, and {without} without it.",
            self.suspect.test, with.failures, with.attempts
        )
    }

    /// Adds up the partial runs from position `since` on, and asks for one if there is none.
    fn count(&self, changes: &[String], since: usize) -> Finding<Count> {
        let mut count: Option<Count> = None;
        let runs = self.failure.partial_runs.iter().enumerate().skip(since);
        for (first_run, run) in runs.filter(|(_, run)| run.changes == changes) {
            let own = run.tests.iter().find(|attempts| attempts.test == self.suspect.test);
            match own.map(|attempts| attempts.tally) {
                None => {}
                Some(_) if run.is_running => return Break(Diagnosis::Open(Vec::new())),
                Some(None) => return Break(Diagnosis::Unknown),
                // A test that the code lacks cannot fail there, so it needs no more rounds.
                Some(Some(Tally { attempts: 0, .. })) => {
                    let tally = Tally::new(0, 10 * TIMES);
                    return Continue(Count {
                        tally,
                        rounds: MAX_ROUNDS,
                        first_run,
                        is_absent: true,
                    });
                }
                Some(Some(tally)) => {
                    let none =
                        Count { tally: Tally::default(), rounds: 0, first_run, is_absent: false };
                    let count = count.get_or_insert(none);
                    (count.tally, count.rounds) = (count.tally + tally, count.rounds + 1);
                }
            }
        }
        count.map_or_else(|| Break(self.ask(changes)), Continue)
    }

    fn ask(&self, changes: &[String]) -> Diagnosis {
        let tests = vec![self.suspect.test.clone()];
        Diagnosis::Open(vec![Question { changes: changes.to_vec(), tests }])
    }
}

/// Asks for all missing counts at once, so that their runs are made side by side.
fn all(findings: impl Iterator<Item = Finding<Count>>) -> Finding<Vec<Count>> {
    let (mut counts, mut missing) = (Vec::new(), Vec::new());
    for finding in findings {
        match finding {
            Continue(count) => counts.push(count),
            Break(diagnosis) => missing.push(diagnosis),
        }
    }
    missing.into_iter().reduce(Diagnosis::and).map_or(Continue(counts), Break)
}
