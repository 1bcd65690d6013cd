//! Files a flaky test's ticket as an issue, and closes it. A hidden marker ties the issue to its test.

use std::convert::identity;

use serde::Deserialize;
use serde_json::json;

use super::{GitHub, GitHubError, Purpose};
use crate::integrations::http::Method;
use crate::model::{TicketChange, TicketOrder, one_line};
use crate::render::{cut, fenced};

const READ: Purpose = Purpose::new("read the issues", "`issues: read`");
const WRITE: Purpose = Purpose::new("write an issue", "`issues: write`");
/// GitHub's limit is 256 characters.
const MAX_TITLE_CHARS: usize = 240;

#[derive(Deserialize)]
struct Issue {
    number: u64,
    body: Option<String>,
}

impl GitHub {
    /// Safe to repeat, because it looks for the open issue first.
    pub(super) fn change_issue(
        &self,
        TicketOrder { id, change, settings, message }: &TicketOrder,
    ) -> Result<(), GitHubError> {
        let marker = format!("<!-- flakegate-ticket {id} -->");
        let own = self
            .request(Method::GET, &["issues"])
            .query("state", "open")
            .query("creator", self.login()?);
        let mut open: Vec<Issue> = self.list(READ, own, identity)?;
        open.retain(|issue| issue.body.as_ref().is_some_and(|body| body.starts_with(&marker)));
        let body = format!("{marker}\n{}", fenced("text", message.plain_text().trim_end()));
        match change {
            TicketChange::Open if open.is_empty() => {
                let issue = json!({ "title": cut(&one_line(&message.title), MAX_TITLE_CHARS), "body": body, "labels": settings.labels });
                self.send(WRITE, self.request(Method::POST, &["issues"]).json(&issue)).map(drop)
            }
            TicketChange::Open => Ok(()),
            TicketChange::Close => open.iter().try_for_each(|Issue { number, .. }| {
                self.keep_comment(*number, &body, true)?;
                let closed = json!({ "state": "closed", "state_reason": "completed" });
                self.send(
                    WRITE,
                    self.request(Method::PATCH, &["issues", &number.to_string()])
                        .json(&closed)
                        .repeatable(),
                )
                .map(drop)
            }),
        }
    }
}
