//! Which ticket a change belongs to.

use serde::Deserialize;

use super::{Jira, JiraError, call};
use crate::integrations::http::Method;

/// Whether `text` is a ticket key, such as `SHOP-12`.
pub fn is_key(text: &str) -> bool {
    text.rsplit_once('-').is_some_and(|(project, number)| {
        project.starts_with(|c: char| c.is_ascii_alphabetic())
            && project.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
            && is_number(number)
    })
}

#[derive(Deserialize)]
pub(super) struct Ticket {
    pub key: String,
    fields: Fields,
}

#[derive(Deserialize)]
struct Fields {
    summary: String,
}

impl Jira {
    /// The ticket of a branch whose name is `branch_prefix` followed by a number.
    pub fn ticket_of_branch(&self, branch: &str) -> Option<String> {
        let branch = branch.strip_prefix("refs/heads/").unwrap_or(branch);
        let (prefix, number) = branch.split_at_checked(self.settings.branch_prefix.len())?;
        (prefix.eq_ignore_ascii_case(&self.settings.branch_prefix) && is_number(number))
            .then(|| format!("{}-{number}", self.settings.project))
    }

    pub fn ticket_of_title(&self, title: &str) -> Result<Option<String>, JiraError> {
        let own = format!("{}-", self.settings.project);
        match &self.settings.title_prefix {
            Some(prefix) if !prefix.eq_ignore_ascii_case(&own) => mention(title, prefix)
                .map_or(Ok(None), |mention| self.ticket_naming(prefix, &mention)),
            _ => Ok(mention(title, &own)),
        }
    }

    /// The first page of the tickets that match.
    pub(super) fn search(&self, jql: &str) -> Result<Vec<Ticket>, JiraError> {
        #[derive(Deserialize)]
        struct Found {
            issues: Vec<Ticket>,
        }
        let search = |path: &[&str]| {
            let request =
                self.request(Method::GET, path)?.query("jql", jql).query("fields", "summary");
            call::<Found>("search for a ticket", request).map(|found| found.issues)
        };
        // Jira Server has only the older route, and Jira Cloud has retired it.
        match (self.settings.api_version == 2).then(|| search(&["search"])) {
            Some(found) if !found.as_ref().is_err_and(JiraError::is_gone) => found,
            _ => search(&["search", "jql"]),
        }
    }

    /// The ticket whose summary mentions `wanted`, if there is exactly one.
    fn ticket_naming(&self, prefix: &str, wanted: &str) -> Result<Option<String>, JiraError> {
        // The configuration allows no quote or backslash in the project or the prefix.
        let jql = format!(r#"project = "{}" AND summary ~ "\"{wanted}\"""#, self.settings.project);
        let mut issues = self.search(&jql)?;
        issues.retain(|ticket| mention(&ticket.fields.summary, prefix).as_deref() == Some(wanted));
        Ok(issues
            .pop()
            .filter(|_| issues.is_empty())
            .map(|ticket| ticket.key)
            .filter(|key| is_key(key)))
    }
}

/// The first word that consists of `prefix`, in upper or lower case, and a number.
fn mention(text: &str, prefix: &str) -> Option<String> {
    let text = text.to_ascii_lowercase();
    text.match_indices(&prefix.to_ascii_lowercase()).find_map(|(start, _)| {
        let number = text[start + prefix.len()..].split(|c: char| !c.is_ascii_digit()).next()?;
        let is_word = !text[..start].ends_with(char::is_alphanumeric);
        (is_word && is_number(number)).then(|| format!("{prefix}{number}"))
    })
}

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::super::Settings;
    use super::*;
    use crate::integrations::Secrets;

    #[test]
    fn a_ticket_is_a_whole_word_of_a_title_or_the_whole_of_a_branch() {
        let jira = Jira::new(
            Settings {
                url: "http://jira.example".parse().unwrap(),
                project: "SHOP".to_owned(),
                user: None,
                api_version: 2,
                branch_prefix: "shop-".to_owned(),
                title_prefix: None,
            },
            Secrets::default(),
        );
        for (title, ticket) in [
            ("SHOP-12345 Fix the cart", Some("SHOP-12345")),
            ("Größe: [shop-7], then SHOP-8", Some("SHOP-7")),
            ("WORKSHOP-3 and shop-x, but SHOP-4", Some("SHOP-4")),
            ("Fix the shop-", None),
        ] {
            assert_eq!(jira.ticket_of_title(title).unwrap().as_deref(), ticket);
        }
        let of_branches = ["shop-12", "shop-2.11", "shop-12-fix", "shopé1"]
            .map(|name| jira.ticket_of_branch(name));
        assert_eq!(of_branches, [Some("SHOP-12".to_owned()), None, None, None]);
    }
}
