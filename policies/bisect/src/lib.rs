//! Finds the commit that made a test fail more often.
//!
//! Each call weighs every possible culprit, and "no culprit", against all the attempts so far. It then
//! asks for the attempts that would tell most, until one answer is likely enough and is confirmed.

mod belief;
mod settings;
#[cfg(test)]
mod tests;

use flakegate_sdk::Result;
use flakegate_sdk::bisection::{self, Answer, Availability, Candidate, Probe, SearchStep};
use flakegate_sdk::statistics::chance_of_difference;

use crate::belief::{Belief, Suspect};
pub use crate::settings::Settings;

const FIRST_ATTEMPTS: u32 = 3;
/// A commit that adds the test has no parent to compare with, so it must fail this often.
const FAILURES_OF_A_NEW_TEST: u32 = 3;

flakegate_sdk::export_bisector!(search);

pub fn search(settings: &Settings) -> Result<SearchStep> {
    let candidates = bisection::candidates();
    let belief =
        Belief::new(&candidates).ok_or("the test can be run on too few commits to compare them")?;
    let (answer, mut probes) = next(settings, &candidates, &belief);
    if candidates.iter().map(|candidate| candidate.tally.attempts).sum::<u32>()
        >= settings.max_attempts
    {
        probes.clear();
    }
    Ok(SearchStep { probes, answer, probabilities: belief.by_candidate(candidates.len()) })
}

fn next(settings: &Settings, candidates: &[Candidate], belief: &Belief) -> (Answer, Vec<Probe>) {
    let is_untried = |position: &usize| {
        candidates[*position].tally.attempts == 0
            && candidates[*position].availability == Availability::Available
    };
    let first: Vec<Probe> = belief
        .ends()
        .into_iter()
        .filter(is_untried)
        .map(|end| Probe::new(end, FIRST_ATTEMPTS))
        .collect();
    let (certainty, likeliest) = (settings.certainty / 100.0, belief.likeliest());
    if !first.is_empty() {
        (Answer::Unknown, first)
    } else if belief.no_culprit >= certainty {
        (Answer::NoCulprit, Vec::new())
    } else if likeliest.probability < certainty {
        (
            Answer::Unknown,
            Vec::from_iter(
                belief
                    .most_telling(candidates)
                    .map(|position| Probe::new(position, belief.batch_size())),
            ),
        )
    } else {
        match confirmation(settings, candidates, likeliest, belief.batch_size()) {
            probes if probes.is_empty() => {
                (Answer::among(likeliest.parent + 1..=likeliest.position), probes)
            }
            probes => (Answer::Unknown, probes),
        }
    }
}

/// The probabilities assume that the rate changes only once. So the suspect must also fail clearly
/// more often than its own parent. Returns the attempts that this still takes.
fn confirmation(
    settings: &Settings,
    candidates: &[Candidate],
    suspect: &Suspect,
    times: u32,
) -> Vec<Probe> {
    let (own, parent) = (&candidates[suspect.position], &candidates[suspect.parent]);
    let more = Probe::new(suspect.position, times);
    if parent.availability == Availability::Absent {
        return Vec::from_iter((own.tally.failures < FAILURES_OF_A_NEW_TEST).then_some(more));
    }
    if 100.0 * chance_of_difference(own.tally, parent.tally) <= 100.0 - settings.certainty {
        return Vec::new();
    }
    vec![Probe::new(suspect.parent, times), more]
}
