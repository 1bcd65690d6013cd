//! The time, which a command can be told.

use jiff::Timestamp;

/// With a time, it stands still.
#[derive(Clone, Copy, Debug, Default)]
pub struct Clock(pub Option<Timestamp>);

impl Clock {
    /// To the millisecond, as it is stored.
    pub fn now(self) -> Timestamp {
        let now = self.0.unwrap_or_else(Timestamp::now);
        Timestamp::from_millisecond(now.as_millisecond()).unwrap_or(now)
    }
}
