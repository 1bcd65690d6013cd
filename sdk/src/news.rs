//! A notifier's input (issues and subscribers) and output (deliveries).

use crate::Timestamp;
pub use crate::bindings::flakegate::policy::news::{Delivery, OpenIssue, Subscriber};
use crate::host::news as host;
use crate::types::timestamp;

impl OpenIssue {
    /// A delivery that notifies `subscriber` of this issue, unless they have been notified already.
    pub fn to(&self, subscriber: &Subscriber) -> Delivery {
        Delivery { issue: self.id, subscriber: subscriber.name.clone() }
    }

    /// The value of a parameter of the issue's first run.
    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.parameters.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }
}

/// The issues that have not closed, oldest first.
pub fn issues() -> Vec<OpenIssue> {
    host::issues()
}

/// The subscribers, sorted by name.
pub fn subscribers() -> Vec<Subscriber> {
    host::subscribers()
}

/// The kinds of issue for which a tracked branch has disabled notifications.
pub fn disabled_kinds(tracked_branch: &str) -> Vec<String> {
    host::disabled_kinds(tracked_branch)
}

/// The owners that CODEOWNERS gives an issue's test. It is empty if none are known.
pub fn owners(issue: &OpenIssue) -> Vec<String> {
    host::owners(issue.id)
}

/// The owners whose tests a subscriber follows. It is empty if there is no such filter.
pub fn followed_owners(subscriber: &Subscriber) -> Vec<String> {
    host::followed_owners(&subscriber.name)
}

/// The current time. A policy has no other clock.
pub fn time() -> Timestamp {
    timestamp(host::time())
}
