//! Helpers that the scenario files of every policy kind share.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Deserializer, de};

use crate::config;
use crate::model::TestId;

/// The default time in a scenario.
pub const START: Timestamp = Timestamp::constant(1_767_225_600, 0);

/// Describes the mismatch, unless both lists have the same items in any order.
pub fn same_items<'a>(
    what: &str,
    expected: &[String],
    found: impl Iterator<Item = &'a String>,
) -> Option<String> {
    let (mut expected, mut found): (Vec<_>, Vec<_>) = (expected.iter().collect(), found.collect());
    expected.sort_unstable();
    found.sort_unstable();
    (expected != found).then(|| format!("expected {what} {expected:?}, but they were {found:?}"))
}

/// Describes the mismatch, unless one of `texts` contains `expected`.
pub fn says<'a>(expected: &str, texts: impl Iterator<Item = &'a String>) -> Option<String> {
    let texts: Vec<&String> = texts.collect();
    (!texts.iter().any(|text| text.contains(expected)))
        .then(|| format!("expected it to say {expected:?}, but it said {texts:?}"))
}

/// Parses `class#name`, or else `class.name`, which is split at the last dot before any parameters.
pub fn test_id(id: &str) -> TestId {
    let before_parameters = &id[..id.find(['(', '[']).unwrap_or(id.len())];
    match before_parameters.find('#').or_else(|| before_parameters.rfind('.')) {
        Some(at) => TestId::new(&id[..at], &id[at + 1..]),
        None => TestId::new("", id),
    }
}

/// Reads a date or a time, with or without quotes.
pub fn time<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Timestamp>, D::Error> {
    let value = config::to_json(toml::Value::deserialize(deserializer)?).unwrap_or_default();
    parse_time(value.as_str().unwrap_or_default()).map(Some).map_err(de::Error::custom)
}

/// Parses an RFC 3339 time, or a date, which means 00:00 UTC on that day.
pub fn parse_time(text: &str) -> Result<Timestamp, &'static str> {
    let is_date = |_: &Date| text.len() == "2026-01-31".len();
    let date = || format!("{}T00:00:00Z", text.parse().ok().filter(is_date)?).parse().ok();
    text.parse().ok().or_else(date).ok_or("write a time as 2026-01-31 or 2026-01-31T09:30:00Z")
}
