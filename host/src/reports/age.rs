//! When a report was written. A workspace or a cache can still hold an earlier commit's report.

use std::time::SystemTime;

use jiff::civil::DateTime;
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

/// The clocks of the committer and of the CI machine may differ by this much.
const CLOCK_TOLERANCE: SignedDuration = SignedDuration::from_hours(1);
/// No time zone is further than this from UTC.
const ZONE_TOLERANCE: SignedDuration = SignedDuration::from_hours(15);
/// The start of 1971. An earlier time only stands for "not set".
const EARLIEST_SECOND: i64 = 365 * 24 * 60 * 60;

/// The newest of the times that a report states. An unreadable time is ignored.
#[derive(Clone, Copy, Debug, Default)]
pub struct StatedTime(Option<Timestamp>);

impl StatedTime {
    /// Adds an ISO 8601 time. Without a zone, it counts as the latest moment that it can mean.
    pub fn add(&mut self, text: &str) {
        // TestNG writes the zone's abbreviation, which can mean several zones.
        let text =
            text.rsplit_once(' ').filter(|cut| cut.0.contains(':')).map_or(text, |cut| cut.0);
        let without_zone = || {
            let utc = Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok()?;
            let is_set = utc.as_second() >= EARLIEST_SECOND && text.contains(':');
            utc.checked_add(ZONE_TOLERANCE).ok().filter(|_| is_set)
        };
        self.keep_newest(text.parse().ok().or_else(without_zone));
    }

    /// Adds a time given in milliseconds since 1970.
    pub fn add_milliseconds(&mut self, milliseconds: u64) {
        let milliseconds = milliseconds.try_into().ok();
        self.keep_newest(milliseconds.and_then(|count| Timestamp::from_millisecond(count).ok()));
    }

    fn keep_newest(&mut self, time: Option<Timestamp>) {
        self.0 = self.0.max(time.filter(|time| time.as_second() >= EARLIEST_SECOND));
    }
}

/// When a report was written, by the older of its file's time and the time that it states.
#[derive(Clone, Copy, Debug)]
pub struct Age(Option<Timestamp>);

impl Age {
    pub fn new(modified: Option<SystemTime>, stated: StatedTime) -> Self {
        let modified = modified.and_then(|time| Timestamp::try_from(time).ok());
        Self(modified.into_iter().chain(stated.0).min())
    }

    pub fn is_older_than(self, commit_time: Timestamp) -> bool {
        self.0.is_some_and(|written| commit_time.duration_since(written) > CLOCK_TOLERANCE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn commit_time() -> Timestamp {
        "2030-05-10T12:00:00Z".parse().unwrap()
    }

    #[test]
    fn the_newest_stated_time_counts_with_room_for_an_unknown_zone() {
        for (times, is_older) in [
            (&["2030-05-10T11:00:00Z"][..], false),
            (&["2030-05-10T10:59:59Z"], true),
            (&["2030-05-10T12:30:00.1234567+02:00"], true),
            (&["2030-05-10 10:00:00Z"], true),
            (&["2030-05-09T20:00:00"], false),
            (&["2030-05-09T19:59:59"], true),
            (&["2030-05-09T19:00:00 CEST"], true),
            (&["2030-05-10T12:00:00Z", "2030-05-01T12:00:00Z"], false),
            (&["1970-01-01T00:00:00", "0001-01-01 00:00:00Z", "2030-05-09", "soon"], false),
        ] {
            let mut stated = StatedTime::default();
            for time in times {
                stated.add(time);
            }
            let age = Age::new(Some(commit_time().try_into().unwrap()), stated);
            assert_eq!(age.is_older_than(commit_time()), is_older, "{times:?}");
        }
    }

    #[test]
    fn an_old_file_is_old_whatever_it_states() {
        let mut stated = StatedTime::default();
        stated.add("2030-05-10T12:00:00Z");
        let modified = commit_time() - SignedDuration::from_mins(61);
        assert!(Age::new(Some(modified.try_into().unwrap()), stated).is_older_than(commit_time()));
    }
}
