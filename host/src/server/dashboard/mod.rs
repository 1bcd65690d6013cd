//! The server's pages. They are plain HTML and SVG with one style sheet and no script, and maud
//! escapes all their content. Only `routes` deals with HTTP.

mod charts;
mod layout;
mod links;
mod pages;
mod paging;
mod parts;
pub mod routes;

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};

pub use self::layout::{Page, STYLE, Visitor, style_path};
pub use self::pages::{Done, PAGES, failure, repositories, sign_in};
use crate::engine::watch::Watcher;
use crate::engine::{EngineError, Repository};
use crate::model::api::PolicyList;
use crate::model::{Clock, Manifest};
use crate::store::Store;

/// Where the forms post to.
pub mod action {
    pub const SIGN_IN: &str = "/sign-in";
    pub const SIGN_OUT: &str = "/sign-out";
    pub const VISA: &str = "/actions/visa";
    pub const QUARANTINE: &str = "/actions/quarantine";
    pub const ROLLBACK: &str = "/actions/rollback";
}

/// The period that the pages treat as recent, also for comparing false alerts with their target.
const RECENT_DAYS: i64 = 14;

/// Renders a page. The `&str` is the path's parameter, or empty if the path has none.
pub type View = fn(&Visit, &str) -> Result<Page, EngineError>;

/// One request for a page.
pub struct Visit<'a> {
    pub repository: &'a Repository,
    pub policies: PolicyList,
    /// The generation that a rollback would restore.
    pub previous: Option<&'a Manifest>,
    pub store: &'a Store,
    pub visitor: &'a Visitor,
    pub query: BTreeMap<String, String>,
    pub now: Timestamp,
}

impl<'a> Visit<'a> {
    fn watcher(&self) -> Watcher<'a> {
        self.repository.watcher(Clock::default())
    }

    /// A query parameter. An empty value counts as missing, because forms also send empty fields.
    fn given(&self, name: &str) -> Option<&str> {
        self.query.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    fn recently(&self) -> Timestamp {
        self.now - SignedDuration::from_hours(24 * RECENT_DAYS)
    }
}
