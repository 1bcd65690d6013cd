//! How much of GitHub's hourly limit is left. Work that can wait leaves the last part to checks.

use jiff::Timestamp;
use parking_lot::Mutex;

use crate::integrations::http::Answer;

/// One request in this many is kept for checks.
const RESERVE: u64 = 5;

#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error(
    "only {remaining} of GitHub's {limit} hourly requests are left, and they are kept for checks until {reset}"
)]
pub struct Scarce {
    remaining: u64,
    limit: u64,
    reset: Timestamp,
}

#[derive(Default)]
pub struct Quota(Mutex<Option<Scarce>>);

impl Quota {
    /// GraphQL has a limit of its own, which checks do not use.
    pub fn note(&self, answer: &Answer) {
        let number = |name| answer.header(name)?.parse::<u64>().ok();
        let read = || {
            let reset =
                Timestamp::from_second(number("x-ratelimit-reset")?.try_into().ok()?).ok()?;
            Some(Scarce {
                remaining: number("x-ratelimit-remaining")?,
                limit: number("x-ratelimit-limit")?,
                reset: Timestamp::now().checked_add(answer.time_until(reset)).ok()?,
            })
        };
        if answer.header("x-ratelimit-resource").is_none_or(|resource| resource == "core") {
            *self.0.lock() = read().filter(|quota| quota.remaining < quota.limit / RESERVE);
        }
    }

    pub fn check_reserve(&self) -> Result<(), Scarce> {
        self.0.lock().filter(|scarce| Timestamp::now() < scarce.reset).map_or(Ok(()), Err)
    }
}
