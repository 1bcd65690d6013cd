//! Builds locators, TeamCity's queries. Commas, colons and brackets in names must be escaped.

use std::fmt;

use base64::prelude::{BASE64_URL_SAFE, Engine};
use jiff::Timestamp;

#[derive(Clone, Default)]
#[must_use]
pub struct Locator(Vec<String>);

impl Locator {
    pub fn of(dimension: &str, value: impl fmt::Display) -> Self {
        Self::default().and(dimension, value)
    }

    pub fn id(id: impl fmt::Display) -> Self {
        Self::of("id", id)
    }

    pub fn and(mut self, dimension: &str, value: impl fmt::Display) -> Self {
        let value = value.to_string();
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-./+".contains(c);
        self.0.push(if !value.is_empty() && value.chars().all(is_plain) {
            format!("{dimension}:{value}")
        } else {
            format!("{dimension}:($base64:{})", BASE64_URL_SAFE.encode(value))
        });
        self
    }

    pub fn with(mut self, dimension: &str, inner: &Self) -> Self {
        self.0.push(format!("{dimension}:({inner})"));
        self
    }

    pub fn started_after(self, time: Timestamp) -> Self {
        let date = Self::of("date", time.strftime("%Y%m%dT%H%M%S+0000"));
        self.with("startDate", &date.and("condition", "after"))
    }
}

impl fmt::Display for Locator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join(","))
    }
}
