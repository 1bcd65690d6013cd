//! Whether and when a request is retried.

use std::thread;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;

use super::{Answer, StatusCode};

const MAX_ATTEMPTS: u32 = 4;
const FIRST_PAUSE: Duration = Duration::from_millis(500);
/// The limit on one request's total pauses. A CI job should fail rather than wait for an hour.
const MAX_WAITING: Duration = Duration::from_mins(5);

/// A temporary failure, after which a retry may succeed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RetryReason {
    /// The request may or may not have been carried out.
    Transient,
    /// The request was not carried out, and must not be sent again until this much time has passed.
    RateLimit(Duration),
    /// A rate limit for which the service gave no time. This is the first pause; later ones double.
    Throttle(Duration),
}

impl RetryReason {
    /// The retry reason that follows from the standard HTTP status codes.
    pub fn of(answer: &Answer) -> Option<Self> {
        match answer.status {
            StatusCode::TOO_MANY_REQUESTS => {
                Some(answer.retry_after().map_or(Self::Throttle(FIRST_PAUSE), Self::RateLimit))
            }
            StatusCode::INTERNAL_SERVER_ERROR
            | StatusCode::BAD_GATEWAY
            | StatusCode::SERVICE_UNAVAILABLE
            | StatusCode::GATEWAY_TIMEOUT => Some(Self::Transient),
            _ => None,
        }
    }
}

impl Answer {
    /// The `Retry-After` header, which is a number of seconds or a date.
    pub fn retry_after(&self) -> Option<Duration> {
        let text = self.header("retry-after")?;
        let until_date =
            || Some(self.time_until(DateTimeParser::new().parse_timestamp(text).ok()?));
        text.parse().ok().map(Duration::from_secs).or_else(until_date)
    }

    /// Measured by the service's own clock, if the response has a `Date` header.
    pub fn time_until(&self, moment: Timestamp) -> Duration {
        let theirs = |date| DateTimeParser::new().parse_timestamp(date).ok();
        let now = self.header("date").and_then(theirs).unwrap_or_else(Timestamp::now);
        moment.duration_since(now).try_into().unwrap_or_default()
    }
}

/// Counts the attempts of one operation, and the time spent waiting between them.
pub struct Attempts {
    made: u32,
    waited: Duration,
    deadline: Option<Instant>,
}

impl Attempts {
    /// No pause will run past `deadline`.
    pub fn until(deadline: Option<Instant>) -> Self {
        Self { made: 0, waited: Duration::ZERO, deadline }
    }

    /// Waits before the next attempt. If no further attempt is allowed, the error holds the time
    /// that the wait would have taken.
    pub fn wait(&mut self, retry_reason: RetryReason) -> Result<(), Duration> {
        let pause = self.next_pause(retry_reason)?;
        if retry_reason != RetryReason::Transient {
            tracing::warn!("waiting {:.1} s for a rate limit", pause.as_secs_f64());
        }
        thread::sleep(pause);
        Ok(())
    }

    fn next_pause(&mut self, retry_reason: RetryReason) -> Result<Duration, Duration> {
        let doubled = |first: Duration| first * 2u32.pow(self.made);
        let pause = match retry_reason {
            RetryReason::Transient => doubled(FIRST_PAUSE),
            RetryReason::RateLimit(asked) => asked.max(doubled(FIRST_PAUSE)),
            RetryReason::Throttle(first) => doubled(first),
        };
        self.made += 1;
        self.waited = self.waited.saturating_add(pause);
        let is_late =
            |deadline: Instant| deadline.saturating_duration_since(Instant::now()) < pause;
        if self.made >= MAX_ATTEMPTS
            || self.waited > MAX_WAITING
            || self.deadline.is_some_and(is_late)
        {
            return Err(pause);
        }
        Ok(pause)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pauses(retry_reason: RetryReason, deadline: Option<Instant>) -> Vec<f64> {
        let mut attempts = Attempts::until(deadline);
        std::iter::from_fn(|| attempts.next_pause(retry_reason).ok())
            .map(|p| p.as_secs_f64())
            .collect()
    }

    #[test]
    fn pauses_double_and_end() {
        assert_eq!(pauses(RetryReason::Transient, None), [0.5, 1.0, 2.0]);
        assert_eq!(pauses(RetryReason::Throttle(Duration::from_mins(1)), None), [60.0, 120.0]);
    }

    #[test]
    fn a_named_wait_is_kept_to_unless_it_is_too_long() {
        let limit = |seconds| RetryReason::RateLimit(Duration::from_secs(seconds));
        assert_eq!(pauses(limit(7), None), [7.0; 3]);
        assert_eq!(pauses(limit(0), None), [0.5, 1.0, 2.0]);
        assert!(pauses(limit(301), None).is_empty());
        assert!(pauses(limit(u64::MAX), None).is_empty());
        assert!(pauses(limit(200), Some(Instant::now() + Duration::from_secs(100))).is_empty());
    }

    #[test]
    fn a_date_is_measured_by_the_clock_of_the_service() {
        let headers = [
            ("date", "Sun, 01 Feb 2026 09:00:00 GMT"),
            ("retry-after", "Sun, 01 Feb 2026 09:00:42 GMT"),
        ];
        let answer = Answer::example(429, &headers, "");
        assert_eq!(RetryReason::of(&answer), Some(RetryReason::RateLimit(Duration::from_secs(42))));
    }
}
