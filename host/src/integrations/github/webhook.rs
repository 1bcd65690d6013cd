//! Verifies and parses GitHub's webhook deliveries.

use aws_lc_rs::hmac;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::RepositoryId;
use super::pulls::FullName;
use crate::integrations::forge::{Activity, Delivery, ForgeError, Webhook};
use crate::integrations::http::HeaderMap;
use crate::integrations::{Secret, Secrets};
use crate::model::{BranchName, CommitId};

pub const SECRET_VARIABLE: &str = "FLAKEGATE_GITHUB_WEBHOOK_SECRET";
const SIGNATURE_HEADER: &str = "X-Hub-Signature-256";

pub const WEBHOOK: Webhook = Webhook {
    table: "github",
    path: "/v1/github/webhook",
    summary: "Take a webhook from GitHub",
    signature_header: SIGNATURE_HEADER,
    repository: "/repository/full_name",
    verify,
};

/// Whether `signature`, the `X-Hub-Signature-256` header, matches the body. Runs in constant time.
fn is_signed(secret: &Secret, signature: &str, body: &[u8]) -> bool {
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret.expose().as_bytes());
    let tag = signature.strip_prefix("sha256=").and_then(|digits| hex::decode(digits).ok());
    tag.is_some_and(|tag| hmac::verify(&key, body, &tag).is_ok())
}

fn verify(secrets: &Secrets, headers: &HeaderMap, body: &[u8]) -> Result<(), ForgeError> {
    // Without a secret, every delivery is rejected.
    let secret = secrets.text(SECRET_VARIABLE).ok().flatten();
    if secret.is_some_and(|secret| is_signed(&secret, header(headers, SIGNATURE_HEADER), body)) {
        return Ok(());
    }
    Err(ForgeError::UnsignedDelivery(format!(
        "the signature is missing, or not made with the server's {SECRET_VARIABLE}"
    )))
}

pub fn read(
    headers: &HeaderMap,
    body: &[u8],
    repository: &RepositoryId,
) -> Result<Delivery, ForgeError> {
    let payload: Payload = serde_json::from_slice(body).map_err(|error| {
        ForgeError::UnreadableDelivery(format!(
            "the webhook's content type must be application/json ({error})"
        ))
    })?;
    if !payload.repository.as_ref().is_some_and(|named| repository.is_named(&named.full_name)) {
        return Ok(Delivery::default());
    }
    let event = header(headers, "X-GitHub-Event");
    Ok(Delivery { activity: payload.activity(event), pulls: payload.pulls(event) })
}

fn header<'a>(headers: &'a HeaderMap, name: &str) -> &'a str {
    headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

#[derive(Deserialize)]
struct Payload {
    action: Option<String>,
    repository: Option<FullName>,
    pull_request: Option<Numbered>,
    issue: Option<Issue>,
    check_run: Option<CheckRun>,
    label: Option<Label>,
    comment: Option<Comment>,
    /// The commit of a status.
    sha: Option<CommitId>,
    #[serde(rename = "ref")]
    pushed: Option<BranchName>,
}

#[derive(Deserialize)]
struct Label {
    name: String,
}

#[derive(Deserialize)]
struct Comment {
    body: Option<String>,
}

#[derive(Deserialize)]
struct Numbered {
    number: u64,
}

#[derive(Deserialize)]
struct Issue {
    number: u64,
    pull_request: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct CheckRun {
    head_sha: Option<CommitId>,
    #[serde(default)]
    pull_requests: Vec<Numbered>,
}

impl Payload {
    fn activity(&self, event: &str) -> Option<Activity> {
        let known = match (event, self.action.as_deref().unwrap_or_default()) {
            ("check_run", "completed") => {
                self.check_run.as_ref().and_then(|run| run.head_sha.clone()).map(Activity::Check)
            }
            ("status", _) => self.sha.clone().map(Activity::Check),
            ("push", _) => self.pushed.clone().map(|name| Activity::Push(name.without_prefix())),
            ("issue_comment", "created") => self
                .comment
                .as_ref()
                .and_then(|comment| comment.body.clone())
                .map(|body| Activity::Comment { body }),
            ("pull_request" | "pull_request_review" | "pull_request_review_thread", action) => {
                let label = self
                    .label
                    .as_ref()
                    .filter(|_| action == "labeled")
                    .map(|label| label.name.clone());
                self.pull_request.as_ref().map(|pull| Activity::Pull { number: pull.number, label })
            }
            _ => return None,
        };
        Some(known.unwrap_or(Activity::Unknown))
    }

    fn pulls(self, event: &str) -> Vec<u64> {
        let number = |pull: Numbered| pull.number;
        match (event, self.action.as_deref().unwrap_or_default()) {
            ("pull_request", "labeled" | "unlabeled" | "edited" | "reopened" | "synchronize") => {
                self.pull_request.into_iter().map(number).collect()
            }
            ("issue_comment", "edited" | "deleted") => {
                let on_pull = self.issue.filter(|issue| issue.pull_request.is_some());
                on_pull.into_iter().map(|issue| issue.number).collect()
            }
            ("check_run", "rerequested") => {
                self.check_run.into_iter().flat_map(|run| run.pull_requests).map(number).collect()
            }
            _ => Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_signature_of_githubs_own_example_holds_for_that_body_alone() {
        let secret = Secret::new("It's a Secret to Everybody".to_owned());
        let signature = "sha256=757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17";
        assert!(is_signed(&secret, signature, b"Hello, World!"));
        assert!(!is_signed(&secret, signature, b"Hello, World?"));
        for cut in ["", "sha256=", &signature[..40], &signature[7..]] {
            assert!(!is_signed(&secret, cut, b"Hello, World!"), "{cut}");
        }
    }
}
