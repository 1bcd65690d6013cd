//! Verifies and parses GitHub's webhook deliveries.

use aws_lc_rs::hmac;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::RepositoryId;
use super::pulls::FullName;
use crate::integrations::forge::{Delivery, ForgeError, Webhook};
use crate::integrations::http::HeaderMap;
use crate::integrations::{Secret, Secrets};

pub const SECRET_VARIABLE: &str = "FLAKEGATE_GITHUB_WEBHOOK_SECRET";
const SIGNATURE_HEADER: &str = "X-Hub-Signature-256";

pub const WEBHOOK: Webhook = Webhook {
    table: "github",
    path: "/v1/github/webhook",
    summary: "Take a webhook from GitHub",
    signature_header: SIGNATURE_HEADER,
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
        return Ok(Delivery { concerns_queue: false, pulls: Vec::new() });
    }
    let event = header(headers, "X-GitHub-Event");
    Ok(Delivery { concerns_queue: payload.concerns_queue(event), pulls: payload.pulls(event) })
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
    #[serde(default)]
    pull_requests: Vec<Numbered>,
}

impl Payload {
    fn concerns_queue(&self, event: &str) -> bool {
        match event {
            "check_run" => self.action.as_deref() == Some("completed"),
            "issue_comment" => self.action.as_deref() == Some("created"),
            _ => matches!(event, "pull_request" | "pull_request_review" | "push" | "status"),
        }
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
