//! One file for each page, and for some large sections of pages.

mod change;
mod decision;
mod entry;
mod findings;
mod graph;
mod health;
mod history;
mod issues;
mod notices;
mod overview;
mod policies;
mod queue;
mod search;
mod test;
mod trends;
mod visa;

pub use self::notices::{Done, failure, sign_in};
use super::View;

/// The route of each page. [`Link`](crate::model::Link) builds the matching URLs.
pub const PAGES: [(&str, View); 11] = [
    ("/", overview::page),
    ("/search", search::page),
    ("/pulls/{number}", change::pull),
    ("/branch", change::branch),
    ("/test", test::page),
    ("/runs/{number}", history::run),
    ("/issues", issues::page),
    ("/trends", trends::page),
    ("/queue", queue::page),
    ("/policies", policies::page),
    ("/decisions/{id}", decision::page),
];
