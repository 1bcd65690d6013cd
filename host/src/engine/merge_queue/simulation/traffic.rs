//! Generates changes and run results from a seed. Each change, and its nth run, gets the same
//! random numbers under all settings. So a comparison shows the effect of the settings, and not
//! chance.

use fastrand::Rng;

use super::FlakeRates;
use crate::model::Digest;

/// Shares are from 0 to 1.
pub struct Traffic {
    pub seed: u64,
    pub changes: u32,
    /// The share of changes that fail every run that includes them.
    pub broken: f64,
    /// The share of changes that fail only some runs.
    pub intermittent: f64,
    /// The share of runs that an intermittent change fails.
    pub intermittent_rate: f64,
    pub flakes: FlakeRates,
    /// The number of targets. Each change has one of them. With 0, every change affects everything.
    pub targets: u32,
    /// The mean time between two changes.
    pub arrival_minutes: f64,
    /// The mean length of a run. Each run is up to 25% shorter or longer.
    pub run_minutes: f64,
    /// The same for a partial run.
    pub partial_minutes: f64,
    /// The share of flaky tests and bugs that never fail in a partial run.
    pub suite_only: f64,
}

impl Traffic {
    pub(super) fn dice(&self, purpose: &[&str]) -> Rng {
        let digest =
            Digest::of_parts(purpose.iter().copied().chain([self.seed.to_string().as_str()]));
        Rng::with_seed(digest.0.first_chunk().copied().map_or(0, u64::from_le_bytes))
    }
}
