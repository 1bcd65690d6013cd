//! How likely each commit is to be the culprit, by Bayes' rule.
//!
//! The test fails at one rate before the culprit, and at a clearly higher rate from the culprit on.
//! Neither rate is known, so each commit is weighed over all such pairs of rates.

use flakegate_sdk::bisection::{Availability, Candidate};
use flakegate_sdk::evidence::Tally;

/// The rates that are considered, each with its weight as the rate before the culprit. Neither end is
/// exact, so that one stray result rules nothing out.
const RATES: [(f64, f64); 12] = [
    (0.001, 8.0),
    (0.01, 1.0),
    (0.025, 1.0),
    (0.05, 1.0),
    (0.1, 1.0),
    (0.15, 0.5),
    (0.2, 0.5),
    (0.3, 0.5),
    (0.5, 0.5),
    (0.7, 0.2),
    (0.9, 0.1),
    (0.999, 0.5),
];
/// The probability that no commit is the culprit, before any attempt.
const NO_CULPRIT: f64 = 0.3;
/// A smaller rate would take many hundreds of attempts on each commit.
const LEAST_BAD_RATE: f64 = 0.02;
const MAX_BATCH: u32 = 25;

/// A commit on which the test can be run, together with the unusable commits just before it.
pub struct Suspect {
    pub position: usize,
    /// The last usable commit before it.
    pub parent: usize,
    pub probability: f64,
    /// The likely rates before it and from it on, if it is the culprit.
    rates: [f64; 2],
}

pub struct Belief {
    /// Oldest first, and never empty.
    suspects: Vec<Suspect>,
    pub no_culprit: f64,
    /// The likely rate if there is no culprit.
    steady_rate: f64,
}

impl Belief {
    /// `None` if fewer than two commits can be compared.
    pub fn new(candidates: &[Candidate]) -> Option<Self> {
        let usable = usable(candidates);
        let commits = real(usable.last()? - usable.first()?);
        let is_new = candidates[usable[0]].availability == Availability::Absent;
        let all: Tally = candidates.iter().map(|candidate| candidate.tally).sum();

        // A test that was added within the range and never fails has no culprit either.
        let steady = RATES.iter().take(if is_new { 1 } else { RATES.len() });
        let (none, [steady_rate, _]) =
            weigh(steady.map(|&(rate, weight)| (weight, [rate; 2])), [all, Tally::default()]);
        let (mut suspects, mut before) = (Vec::new(), Tally::default());
        for pair in usable.windows(2) {
            let (parent, position) = (pair[0], pair[1]);
            before = before + candidates[parent].tally;
            let after = Tally::new(all.failures - before.failures, all.attempts - before.attempts);
            let (fit, rates) = weigh(worsenings(), [before, after]);
            let prior = (1.0 - NO_CULPRIT) * real(position - parent) / commits;
            suspects.push(Suspect { position, parent, probability: fit + prior.ln(), rates });
        }

        let none = none + NO_CULPRIT.ln();
        let total = log_sum(
            &suspects.iter().map(|suspect| suspect.probability).chain([none]).collect::<Vec<_>>(),
        );
        for suspect in &mut suspects {
            suspect.probability = (suspect.probability - total).exp();
        }
        (!suspects.is_empty()).then(|| Self {
            suspects,
            no_culprit: (none - total).exp(),
            steady_rate,
        })
    }

    /// The newest and the oldest usable commit.
    pub fn ends(&self) -> [usize; 2] {
        [self.suspects[self.suspects.len() - 1].position, self.suspects[0].parent]
    }

    pub fn likeliest(&self) -> &Suspect {
        let likeliest = self.suspects.iter().max_by(|a, b| a.probability.total_cmp(&b.probability));
        likeliest.unwrap_or(&self.suspects[0])
    }

    pub fn by_candidate(&self, candidates: usize) -> Vec<f64> {
        let mut probabilities = vec![0.0; candidates];
        for &Suspect { position, parent, probability, .. } in &self.suspects {
            probabilities[parent + 1..=position].fill(probability / real(position - parent));
        }
        probabilities
    }

    /// Enough attempts to expect two more failures after the culprit than before it.
    pub fn batch_size(&self) -> u32 {
        let [before, after] = self.likeliest().rates;
        (1..MAX_BATCH)
            .find(|times| f64::from(*times) * (after - before) >= 1.9)
            .unwrap_or(MAX_BATCH)
    }

    /// The commit where an attempt's result says most about the culprit, by mutual information.
    pub fn most_telling(&self, candidates: &[Candidate]) -> Option<usize> {
        // An attempt's chance to fail, and the doubt about it that would remain if the culprit were known.
        let share = |probability: f64, rate: f64| [probability * rate, probability * entropy(rate)];
        let add = |a: [f64; 2], b: [f64; 2]| [a[0] + b[0], a[1] + b[1]];
        let gain = |[rate, doubt]: [f64; 2]| entropy(rate) - doubt;
        let as_good =
            self.suspects.iter().map(|suspect| share(suspect.probability, suspect.rates[0]));
        let mut sums = as_good.fold(share(self.no_culprit, self.steady_rate), add);

        let mut gains = vec![(self.suspects[0].parent, gain(sums))];
        for &Suspect { position, probability, rates: [before, after], .. } in &self.suspects {
            sums = add(add(sums, share(-probability, before)), share(probability, after));
            gains.push((position, gain(sums)));
        }
        gains.retain(|(position, _)| candidates[*position].availability == Availability::Available);
        gains.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|(position, _)| position)
    }
}

/// The positions that can be compared. If the test was added within the range, they begin with the
/// last commit that lacks it. A commit that lacks it later on is stepped over.
fn usable(candidates: &[Candidate]) -> Vec<usize> {
    let has = |position: &usize, availability| candidates[*position].availability == availability;
    let oldest = (0..candidates.len()).find(|position| !has(position, Availability::Unusable));
    let is_new = oldest.is_some_and(|oldest| has(&oldest, Availability::Absent));
    let first_run = candidates
        .iter()
        .position(|candidate| candidate.tally.attempts > 0)
        .unwrap_or(candidates.len());
    let start = (0..first_run).rfind(|position| is_new && has(position, Availability::Absent));
    let rest = start.map_or(0, |start| start + 1)..candidates.len();
    start
        .into_iter()
        .chain(rest.filter(|position| has(position, Availability::Available)))
        .collect()
}

/// Each pair of rates in which the second is clearly higher, with its weight.
fn worsenings() -> impl Iterator<Item = (f64, [f64; 2])> + Clone {
    RATES.into_iter().flat_map(|(before, weight)| {
        let is_worse = move |after: &f64| {
            *after >= LEAST_BAD_RATE && (*after >= 2.5 * before || *after >= before + 0.25)
        };
        // A test that always fails is as common as one that has begun to flake.
        let weighted =
            move |after: f64| (weight * if after > 0.99 { 8.0 } else { 1.0 }, [before, after]);
        RATES.into_iter().map(|(after, _)| after).filter(is_worse).map(weighted)
    })
}

/// The logarithm of the chance of both tallies, averaged over the weighted rates. Also the average rates,
/// given the tallies.
fn weigh(
    rates: impl Iterator<Item = (f64, [f64; 2])> + Clone,
    tallies: [Tally; 2],
) -> (f64, [f64; 2]) {
    let fit = |tally: Tally, rate: f64| {
        f64::from(tally.failures) * rate.ln() + f64::from(tally.passes()) * (1.0 - rate).ln()
    };
    let fits: Vec<f64> = rates
        .clone()
        .map(|(weight, [a, b])| weight.ln() + fit(tallies[0], a) + fit(tallies[1], b))
        .collect();
    let total = log_sum(&fits);
    let mean = |side: usize| {
        rates.clone().zip(&fits).map(|((_, pair), fit)| pair[side] * (fit - total).exp()).sum()
    };
    let means = [mean(0), mean(1)];
    (total - rates.map(|(weight, _)| weight).sum::<f64>().ln(), means)
}

/// The logarithm of a sum, from the logarithms of its terms. The terms themselves would underflow.
fn log_sum(logs: &[f64]) -> f64 {
    let greatest = logs.iter().copied().fold(f64::MIN, f64::max);
    greatest + logs.iter().map(|log| (log - greatest).exp()).sum::<f64>().ln()
}

fn entropy(rate: f64) -> f64 {
    -rate * rate.ln() - (1.0 - rate) * (1.0 - rate).ln()
}

fn real(count: usize) -> f64 {
    u32::try_from(count).unwrap_or(u32::MAX).into()
}
