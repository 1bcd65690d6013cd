//! How much time and how many attempts are left.

use std::time::{Duration, Instant};

use crate::config::RerunConfig;

/// A start of the runner may always take this long, however quick the first run was.
const MIN_TIMEOUT: Duration = Duration::from_secs(10);
/// An attempt may take this many times as long as the whole first run.
const SLOWDOWN: u32 = 3;

pub struct Budget {
    end: Instant,
    attempts: u32,
    timeout: Option<Duration>,
    first_run: Duration,
}

impl Budget {
    /// The budget starts now.
    pub fn new(config: &RerunConfig, first_run: Duration) -> Self {
        let end = Instant::now() + config.budget;
        Self { end, attempts: config.budget_attempts, timeout: config.timeout, first_run }
    }

    /// For a person who watches, and can interrupt. `one_attempt` is the time that an attempt has taken.
    pub fn unlimited(config: &RerunConfig, one_attempt: Option<Duration>) -> Self {
        const YEAR: Duration = Duration::from_hours(24 * 365);
        Self {
            end: Instant::now() + YEAR,
            attempts: u32::MAX,
            ..Self::new(config, one_attempt.unwrap_or(Duration::from_mins(5)))
        }
    }

    pub fn time_left(&self) -> Duration {
        self.end.saturating_duration_since(Instant::now())
    }

    pub fn is_spent(&self) -> bool {
        self.attempts == 0 || self.time_left().is_zero()
    }

    pub fn has_time_for_the_suite(&self) -> bool {
        self.first_run <= self.time_left()
    }

    /// How many of `times` attempts each of `tests` can still get.
    pub fn affordable(&self, tests: usize, times: u32) -> u32 {
        times.min(self.attempts / u32::try_from(tests).unwrap_or(u32::MAX).max(1)).max(1)
    }

    pub fn spend(&mut self, attempts: usize) {
        self.attempts = self.attempts.saturating_sub(attempts.try_into().unwrap_or(u32::MAX));
    }

    /// How long a start of the runner may take for `times` attempts. The first start in a work tree
    /// may have to build everything.
    pub fn time_limit(&self, times: u32, must_build: bool) -> Duration {
        let usual = MIN_TIMEOUT + self.first_run.saturating_mul(SLOWDOWN.saturating_mul(times));
        self.timeout.unwrap_or(if must_build { Duration::MAX } else { usual }).min(self.time_left())
    }
}
