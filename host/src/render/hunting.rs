//! What `stress` and `bisect` print.

use std::fmt::{self, Formatter};

use super::text::{BAD, FAINT, GOOD, STRONG, WARNING, notes};
use super::{Render, counted, cut, plain};
use crate::model::Tally;
use crate::model::api::{Bisected, DistinctFailure, SearchOutcome, Stressed, Suspect};

const MAX_MESSAGE_CHARS: usize = 200;

impl Render for Stressed {
    fn text(&self) -> String {
        let Self { test, tally, rate, interval: [low, high], .. } = self;
        let text = fmt::from_fn(|f| {
            let (style, word) = match tally.failures {
                0 => (GOOD, "PASS"),
                failures if failures == tally.attempts => (BAD, "FAIL"),
                _ => (WARNING, "FLAKY"),
            };
            writeln!(f, "{style}{word}{style:#}  {} {}.", plain(test), fails(*tally))?;
            let [rate, low, high] = [*rate, *low, *high].map(percent);
            if tally.failures == 0 {
                writeln!(
                    f,
                    "Its rate is below {high}, with 95% confidence. A flake may need --jobs, --load or --suite to show."
                )?;
            } else {
                writeln!(f, "Its rate is {rate}: from {low} to {high}, with 95% confidence.")?;
            }
            for DistinctFailure { message, count, output } in &self.distinct_failures {
                let message = if message.is_empty() { "no message" } else { message };
                writeln!(
                    f,
                    "\n  {STRONG}{}{STRONG:#}: {}",
                    counted(*count as usize, "time"),
                    plain(&cut(message, MAX_MESSAGE_CHARS))
                )?;
                output.iter().try_for_each(|path| {
                    writeln!(f, "  {FAINT}{}{FAINT:#}", plain(&path.to_string_lossy()))
                })?;
            }
            notes(f, &self.notes)
        });
        text.to_string()
    }
}

impl Render for Bisected {
    fn text(&self) -> String {
        let attempts: usize = self.commits.iter().map(|own| own.tally.attempts as usize).sum();
        let (test, tried) =
            (plain(&self.test), self.commits.iter().filter(|own| own.tally.attempts > 0).count());
        let lines = fmt::from_fn(|f| {
            match self.outcome {
                SearchOutcome::Found => {
                    writeln!(f, "{GOOD}FOUND{GOOD:#}  This commit made {test} fail more often:")
                }
                SearchOutcome::Narrowed => writeln!(
                    f,
                    "{WARNING}NARROWED{WARNING:#}  One of these commits made {test} fail more often. Not all of them can be run:"
                ),
                SearchOutcome::NoCulprit => {
                    let failures =
                        self.commits.iter().map(|own| own.tally.failures as usize).sum::<usize>();
                    writeln!(
                        f,
                        "{GOOD}NO CULPRIT{GOOD:#}  No commit of the range made {test} worse. It fails {failures} of {attempts} in all."
                    )
                }
                SearchOutcome::Unknown => writeln!(
                    f,
                    "{WARNING}UNKNOWN{WARNING:#}  The search for {test} ended in doubt. Raise `max_attempts` to go on from here."
                ),
            }?;
            self.suspects.iter().try_for_each(|own| suspect(f, own))?;
            writeln!(f)?;
            notes(f, &self.notes)?;
            writeln!(
                f,
                "{FAINT}{} on {tried} of {}. Round {}.{FAINT:#}",
                counted(attempts, "attempt"),
                counted(self.commits.len(), "commit"),
                self.round
            )
        });
        lines.to_string()
    }
}

fn suspect(
    f: &mut Formatter<'_>,
    Suspect { change, probability, before, since }: &Suspect,
) -> fmt::Result {
    writeln!(
        f,
        "\n  {STRONG}{:.12}{STRONG:#} {}",
        change.commit,
        plain(&format!("{} ({})", cut(&change.summary, 120), cut(&change.author, 60)))
    )?;
    let likely = probability
        .map(|probability| format!(" Its probability is {}.", percent(probability.min(0.999))))
        .unwrap_or_default();
    writeln!(
        f,
        "  The test {} from there on, and {} of {} before.{likely}",
        fails(*since),
        before.failures,
        before.attempts
    )
}

pub fn fails(Tally { attempts, failures }: Tally) -> String {
    format!("fails {failures} of {attempts}")
}

fn percent(share: f64) -> String {
    format!("{:.*}%", if share > 0.0 && share < 0.001 { 3 } else { 1 }, 100.0 * share)
}
