//! Verifies and parses GitLab's webhook deliveries.

use serde_json::Value;
use subtle::ConstantTimeEq;

use super::ProjectId;
use crate::integrations::Secrets;
use crate::integrations::forge::{Delivery, ForgeError, Webhook};
use crate::integrations::http::HeaderMap;

pub const SECRET_VARIABLE: &str = "FLAKEGATE_GITLAB_WEBHOOK_SECRET";
const TOKEN_HEADER: &str = "X-Gitlab-Token";

pub const WEBHOOK: Webhook = Webhook {
    table: "gitlab",
    path: "/v1/gitlab/webhook",
    summary: "Take a webhook from GitLab",
    signature_header: TOKEN_HEADER,
    repository: "/project/path_with_namespace",
    verify,
};

/// GitLab sends the secret itself. Without a secret, every delivery is rejected.
fn verify(secrets: &Secrets, headers: &HeaderMap, _: &[u8]) -> Result<(), ForgeError> {
    let secret = secrets.text(SECRET_VARIABLE).ok().flatten();
    match secret.zip(headers.get(TOKEN_HEADER)) {
        Some((secret, given)) if secret.expose().as_bytes().ct_eq(given.as_bytes()).into() => {
            Ok(())
        }
        _ => Err(ForgeError::UnsignedDelivery(format!(
            "the secret token is missing, or is not the server's {SECRET_VARIABLE}"
        ))),
    }
}

pub fn read(body: &[u8], project: &ProjectId) -> Result<Delivery, ForgeError> {
    let payload: Value = serde_json::from_slice(body).map_err(|error| {
        ForgeError::UnreadableDelivery(format!("the webhook is not JSON ({error})"))
    })?;
    let path = payload["project"]["path_with_namespace"].as_str().unwrap_or_default();
    let number = match payload["object_kind"].as_str() {
        _ if !path.eq_ignore_ascii_case(project.as_str()) => None,
        Some("merge_request") => payload["object_attributes"]["iid"].as_u64(),
        // Somebody may have edited the gate's note, and a new pipeline lacks the gate's status.
        Some("note" | "pipeline") => payload["merge_request"]["iid"].as_u64(),
        _ => None,
    };
    Ok(Delivery { activity: None, pulls: Vec::from_iter(number) })
}
