//! Keeps GitHub up to date with what stands. A check, a webhook and a poll all only say which pull
//! request to look at; what is posted follows from the store and the API at that time.

use axum::body::Bytes;
use axum::http::StatusCode;
use axum::http::request::Parts;
use schemars::SchemaGenerator;
use serde_json::{Value, json};

use super::App;
use super::endpoint::{Input, Refusal};
use crate::engine::EngineError;
use crate::integrations::Secret;
use crate::integrations::github::publish;
use crate::integrations::github::webhook::{self, Delivery};
use crate::model::{Effect, Subject};
use crate::store::{Sequence, Store};

pub const SIGNATURE_HEADER: &str = "X-Hub-Signature-256";

impl App {
    pub(super) fn carry_out(&self, effect: &Effect) -> Result<(), EngineError> {
        match effect {
            Effect::Publish { pr } => self.publish(*pr),
            Effect::ShowPlace { pr } => self.show_place(*pr),
            _ => Ok(()),
        }
    }

    /// Judges again if the last decision is out of date, and posts the verdict.
    fn publish(&self, pr: u64) -> Result<(), EngineError> {
        let live = self.live();
        let Some(github) = &live.services.github else { return Ok(()) };
        let (pull, pull_request) = github.pull_request(pr)?;
        let standing = self.service.standing(
            &live.generation,
            &live.services,
            pull_request,
            &pull.head.sha,
        )?;
        let Some(summary) = standing.as_ref().map(|decision| live.summary(decision)) else {
            return Ok(());
        };

        // Either may fail for want of a permission, which should not cost the other.
        let verdict = publish::verdict(github, &summary, self.service.repository());
        github.keep_comment(
            pr,
            &publish::comment(&summary, "", true),
            publish::is_noteworthy(&summary),
        )?;
        Ok(verdict?)
    }

    /// Finds the labels that no webhook told of. GitHub does not deliver one again that has failed.
    pub(super) fn poll_github(&self, store: &Store) -> Result<(), EngineError> {
        let live = self.live();
        let Some(github) = &live.services.github else { return Ok(()) };
        let open = github.open_pulls()?;
        store.note_open_pulls(&open.iter().map(|pull| pull.number).collect::<Vec<_>>())?;
        for pull in open {
            let now = pull.in_repository(github.repository());
            let decision = store.latest_decision(&now.subject, &pull.head.sha)?;
            if decision.is_some_and(|decision| !decision.pull_request.is_judged_like(&now)) {
                store.enqueue(Effect::Publish { pr: pull.number })?;
            }
        }
        Ok(())
    }

    /// Returns once the work is stored, so that GitHub gets its answer in time.
    pub(super) fn receive(&self, event: &str, body: &[u8]) -> Result<(), EngineError> {
        let live = self.live();
        let Some(github) = &live.services.github else {
            return Err(EngineError::Invalid("the configuration has no [github] table".to_owned()));
        };
        let delivery: Delivery = serde_json::from_slice(body).map_err(|error| {
            EngineError::Invalid(format!(
                "the webhook's content type must be application/json ({error})"
            ))
        })?;
        if delivery.concerns_queue(event, github.repository()) {
            self.wake_queues();
        }
        let store = self.service.data.store()?;
        for pr in delivery.pull_requests(event, github.repository()) {
            if store.sequence(&Subject::Number(pr))? != Sequence(0) {
                store.enqueue(Effect::Publish { pr })?;
            }
        }
        Ok(())
    }
}

/// A delivery whose signature holds.
pub struct Webhook {
    pub event: String,
    pub body: Bytes,
}

impl Input for Webhook {
    fn parse(head: &Parts, body: Bytes) -> Result<Self, Refusal> {
        let header =
            |name| head.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
        // Without a secret, no delivery is genuine.
        let secret = Secret::text_from_env(webhook::SECRET_VARIABLE).ok().flatten();
        if secret.is_some_and(|secret| webhook::is_signed(&secret, header(SIGNATURE_HEADER), &body))
        {
            return Ok(Self { event: header("X-GitHub-Event").to_owned(), body });
        }
        let message = format!(
            "the signature is missing, or not made with the server's {}",
            webhook::SECRET_VARIABLE
        );
        Err(Refusal::new(StatusCode::UNAUTHORIZED, message))
    }

    fn describe(operation: &mut Value, _: &mut SchemaGenerator) {
        operation["requestBody"] =
            json!({ "required": true, "content": { "application/json": {} } });
    }
}
