//! The current time, which a command can override.

use jiff::Timestamp;

/// `Some` fixes the clock at that time. `None` uses the system clock.
#[derive(Clone, Copy, Debug, Default)]
pub struct Clock(pub Option<Timestamp>);

impl Clock {
    /// Truncated to milliseconds, which is the precision of the store.
    pub fn now(self) -> Timestamp {
        let now = self.0.unwrap_or_else(Timestamp::now);
        Timestamp::from_millisecond(now.as_millisecond()).unwrap_or(now)
    }
}
