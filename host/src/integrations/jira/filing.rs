//! Files a flaky test's ticket, and closes it. A label ties the ticket to its test.

use serde_json::{Value, json};

use super::{Jira, JiraError, call, is_key};
use crate::integrations::http::Method;
use crate::model::{TicketChange, TicketOrder, one_line};
use crate::render::cut;

/// Jira's limit is 255 characters.
const MAX_SUMMARY_CHARS: usize = 240;

impl Jira {
    /// Safe to repeat, because it looks for the open ticket first.
    pub fn change_ticket(&self, order: &TicketOrder) -> Result<(), JiraError> {
        let label = format!("flakegate-{}", order.id);
        let jql = format!(
            r#"project = "{}" AND labels = "{label}" AND statusCategory != Done"#,
            self.settings.project
        );
        let open: Vec<String> = self
            .search(&jql)?
            .into_iter()
            .map(|ticket| ticket.key)
            .filter(|key| is_key(key))
            .collect();
        match order.change {
            TicketChange::Open if open.is_empty() => self.file(order, &label),
            TicketChange::Open => Ok(()),
            TicketChange::Close => open.iter().try_for_each(|ticket| {
                self.comment(ticket, &order.message).and_then(|()| self.close(ticket))
            }),
        }
    }

    fn file(
        &self,
        TicketOrder { settings, message, .. }: &TicketOrder,
        label: &str,
    ) -> Result<(), JiraError> {
        let labels: Vec<&str> = settings.labels.iter().map(String::as_str).chain([label]).collect();
        let fields = json!({
            "project": { "key": self.settings.project },
            "issuetype": { "name": settings.issue_type },
            "summary": cut(&one_line(&message.title), MAX_SUMMARY_CHARS),
            "description": self.rich_text(message),
            "labels": labels,
        });
        let request = self.request(Method::POST, &["issue"])?.json(&json!({ "fields": fields }));
        call::<Value>("file a ticket", request).map(drop)
    }

    /// Each project names its own steps, so this takes one that leads to a finished status.
    fn close(&self, ticket: &str) -> Result<(), JiraError> {
        let (action, path) = (format!("close {ticket}"), ["issue", ticket, "transitions"]);
        let offered: Value = call(&action, self.request(Method::GET, &path)?)?;
        let finishing = offered["transitions"]
            .as_array()
            .into_iter()
            .flatten()
            .filter(|step| step["to"]["statusCategory"]["key"] == "done");
        let is_usual = |step: &Value| {
            ["Done", "Resolved", "Closed"].iter().any(|name| step["to"]["name"] == *name)
        };
        let step = finishing
            .min_by_key(|step| !is_usual(step))
            .ok_or_else(|| JiraError::Unclosable(ticket.to_owned()))?;
        let request =
            self.request(Method::POST, &path)?.json(&json!({ "transition": { "id": step["id"] } }));
        request.send().map(drop).map_err(|source| JiraError::Request { action, source })
    }
}
