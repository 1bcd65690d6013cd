//! What GitHub posts to a server.

use aws_lc_rs::hmac;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::Repository;
use super::pulls::RepositoryName;
use crate::integrations::Secret;

pub const SECRET_VARIABLE: &str = "FLAKEGATE_GITHUB_WEBHOOK_SECRET";

/// Whether `signature`, the `X-Hub-Signature-256` header, is that of the body. It takes the same
/// time wherever they differ.
pub fn is_signed(secret: &Secret, signature: &str, body: &[u8]) -> bool {
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret.expose().as_bytes());
    let tag = signature.strip_prefix("sha256=").and_then(|digits| hex::decode(digits).ok());
    tag.is_some_and(|tag| hmac::verify(&key, body, &tag).is_ok())
}

/// Only enough to tell which pull requests to look at. Their facts are then read from the API, so
/// a delivery that is late, repeated or out of order does no harm.
#[derive(Deserialize)]
pub struct Delivery {
    action: Option<String>,
    repository: Option<RepositoryName>,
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

impl Delivery {
    /// Whether it may be a request to merge, a result, or a push.
    pub fn concerns_queue(&self, event: &str, repository: &Repository) -> bool {
        self.repository.as_ref().is_some_and(|named| repository.is_named(&named.full_name))
            && match event {
                "check_run" => self.action.as_deref() == Some("completed"),
                "issue_comment" => self.action.as_deref() == Some("created"),
                _ => matches!(event, "pull_request" | "pull_request_review" | "push" | "status"),
            }
    }

    /// Those whose verdict or comment may now be out of date. `event` is the `X-GitHub-Event` header.
    pub fn pull_requests(self, event: &str, repository: &Repository) -> Vec<u64> {
        if !self.repository.is_some_and(|named| repository.is_named(&named.full_name)) {
            return Vec::new();
        }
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
