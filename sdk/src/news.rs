//! The issues and the subscribers that a notifier brings together, and what it returns.

use crate::Timestamp;
pub use crate::bindings::flakegate::policy::news::{Delivery, OpenIssue, Subscriber};
use crate::host::news as host;
use crate::types::timestamp;

impl OpenIssue {
    /// Has this subscriber told of it, unless they have been.
    pub fn to(&self, subscriber: &Subscriber) -> Delivery {
        Delivery { issue: self.id, subscriber: subscriber.name.clone() }
    }

    /// The value of one of its first run's parameters.
    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.parameters.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }
}

/// The issues that have not closed, oldest first.
pub fn issues() -> Vec<OpenIssue> {
    host::issues()
}

/// The subscribers, by name.
pub fn subscribers() -> Vec<Subscriber> {
    host::subscribers()
}

/// The kinds of issue that a tracked branch does not want announced.
pub fn disabled_kinds(tracked_branch: &str) -> Vec<String> {
    host::disabled_kinds(tracked_branch)
}

/// The time. A policy has no other clock.
pub fn time() -> Timestamp {
    timestamp(host::time())
}
