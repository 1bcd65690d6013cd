//! The gate's comments on a pull request. There is one comment for each marker.

use std::convert::identity;

use serde::Deserialize;
use serde_json::{Value, json};

use super::{GitHub, GitHubError, Purpose, User};
use crate::integrations::http::{Attempts, Method, RetryReason, StatusCode};
use crate::model::COMMENT_MARKER;

/// GitHub's limit is in characters. A text never has more characters than bytes.
pub const MAX_COMMENT_BYTES: usize = 65_535;

const READ: Purpose = Purpose::new("read the comments", "`pull-requests: read`");
const WRITE: Purpose = Purpose::new("write the comment", "`pull-requests: write`");

#[derive(Debug, Deserialize)]
pub struct Comment {
    #[serde(default)]
    pub body: String,
    #[serde(default)]
    pub html_url: String,
    id: u64,
    #[serde(default)]
    node_id: String,
    user: Option<User>,
}

impl Comment {
    fn author(&self) -> &str {
        self.user.as_ref().map_or("", |user| &user.login)
    }
}

impl GitHub {
    /// The gate's comments that start with the marker, oldest first. The author is checked, since
    /// anyone can paste a marker. There is more than one comment only after a race.
    pub fn own_comments(&self, pr: u64) -> Result<Vec<Comment>, GitHubError> {
        self.marked_comments(pr, COMMENT_MARKER)
    }

    fn marked_comments(&self, pr: u64, marker: &str) -> Result<Vec<Comment>, GitHubError> {
        let request = self.request(Method::GET, &["issues", &pr.to_string(), "comments"]);
        let mut comments: Vec<Comment> = self.list(READ, request, identity)?;
        comments.retain(|comment| comment.body.trim_start().starts_with(marker));
        if !comments.is_empty() {
            let login = self.login()?;
            comments.retain(|comment| comment.author().eq_ignore_ascii_case(login));
        }
        Ok(comments)
    }

    /// Creates or updates the gate's comment with the marker that `body` starts with, and deletes
    /// duplicates. If `may_create` is false, a missing comment is not created.
    pub fn keep_comment(
        &self,
        pr: u64,
        body: &str,
        may_create: bool,
    ) -> Result<Option<Comment>, GitHubError> {
        let mut attempts = Attempts::until(None);
        let (marker, mut created) =
            (body.split_inclusive("-->").next().unwrap_or(COMMENT_MARKER), None);
        loop {
            let mut comments = self.marked_comments(pr, marker)?.into_iter();
            // List the comments again after each create. Only a new listing shows whether a failed
            // or concurrent create took effect.
            let error = match comments.next() {
                Some(oldest) => match self.edit(oldest, body) {
                    Ok(kept) => {
                        comments.try_for_each(|spare| self.delete(&spare))?;
                        return Ok(Some(kept));
                    }
                    Err(error) if error.status() == Some(StatusCode::NOT_FOUND) => error,
                    Err(error) => return Err(error),
                },
                None if created.is_some() || !may_create => return Ok(created),
                None => match self.create(pr, body) {
                    Ok(comment) => {
                        created = Some(comment);
                        continue;
                    }
                    Err(GitHubError::Request { source, .. }) if source.is_ambiguous() => {
                        WRITE.failed(source)
                    }
                    Err(error) => return Err(error),
                },
            };
            attempts.wait(RetryReason::Transient).map_err(|_| error)?;
        }
    }

    /// Whether the comment is unedited, or was last edited by the gate. Only the GraphQL API
    /// reports the editor.
    pub fn is_untouched(&self, comment: &Comment) -> Result<bool, GitHubError> {
        let query = "query($id: ID!) { node(id: $id) { ... on IssueComment { body editor { __typename login } } } }";
        let answer = self.graphql(READ, query, &json!({ "id": comment.node_id }))?;

        let (node, login) = (&answer["data"]["node"], self.login()?);
        let suffix = if node["editor"]["__typename"] == "Bot" { "[bot]" } else { "" };
        let is_own = |editor: &str| format!("{editor}{suffix}").eq_ignore_ascii_case(login);
        let is_unedited = node.get("editor").is_some_and(Value::is_null);
        Ok(answer["errors"].is_null()
            && node["body"] == comment.body
            && (is_unedited || node["editor"]["login"].as_str().is_some_and(is_own)))
    }

    fn create(&self, pr: u64, body: &str) -> Result<Comment, GitHubError> {
        let expected = self.login()?;
        let request = self.request(Method::POST, &["issues", &pr.to_string(), "comments"]);
        let comment: Comment = self.call(WRITE, request.json(&json!({ "body": body })))?;
        if comment.author().eq_ignore_ascii_case(expected) {
            return Ok(comment);
        }
        self.delete(&comment)?;
        Err(GitHubError::OtherAuthor {
            expected: expected.to_owned(),
            found: comment.author().to_owned(),
        })
    }

    fn edit(&self, comment: Comment, body: &str) -> Result<Comment, GitHubError> {
        if comment.body.trim_end() == body.trim_end() {
            return Ok(comment);
        }
        let request = self.request(Method::PATCH, &["issues", "comments", &comment.id.to_string()]);
        self.call(WRITE, request.json(&json!({ "body": body })).repeatable())
    }

    fn delete(&self, comment: &Comment) -> Result<(), GitHubError> {
        let request =
            self.request(Method::DELETE, &["issues", "comments", &comment.id.to_string()]);
        match self.send(WRITE, request) {
            Err(error) if error.status() != Some(StatusCode::NOT_FOUND) => Err(error),
            _ => Ok(()),
        }
    }
}
