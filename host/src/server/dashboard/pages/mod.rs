//! One file for each page, and for some large sections of pages.

mod change;
mod decision;
mod entry;
mod findings;
mod flaky;
mod graph;
mod health;
mod history;
mod issues;
mod notices;
mod overview;
mod policies;
mod quarantine;
mod queue;
mod repositories;
mod search;
mod test;
mod trends;
mod visa;

pub use self::notices::{Done, failure, sign_in};
pub use self::repositories::repositories;
use super::View;

/// The route of each page. [`Link`](crate::model::Link) builds the matching URLs.
pub const PAGES: [(&str, View); 12] = [
    ("/", overview::page),
    ("/search", search::page),
    ("/pulls/{number}", change::pull),
    ("/branch", change::branch),
    ("/test", test::page),
    ("/runs/{number}", history::run),
    ("/issues", issues::page),
    ("/flaky", flaky::page),
    ("/trends", trends::page),
    ("/queue", queue::page),
    ("/policies", policies::page),
    ("/decisions/{id}", decision::page),
];
