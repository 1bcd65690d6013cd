//! Messages in Slack.

use serde::Deserialize;
use serde_json::json;

use crate::integrations::Secrets;
use crate::integrations::http::{Answer, ApiProfile, Connection, HttpError, Method, Url};
use crate::model::Message;

pub const DEFAULT_API_URL: &str = "https://slack.com/api";
const TOKEN_VARIABLE: &str = "SLACK_TOKEN";
/// Slack cuts a text at 40,000 characters.
const MAX_BYTES: usize = 39_000;

#[derive(Debug, thiserror::Error)]
pub enum SlackError {
    #[error("Slack needs a bot token with `chat:write`, in {TOKEN_VARIABLE}")]
    NoToken,
    #[error("the token lacks the scope `chat:write`")]
    NoScope,
    #[error("Slack refused {what}: {reason}")]
    Refused { what: String, reason: String },
    #[error("cannot use Slack")]
    Unusable(#[from] HttpError),
}

pub struct Slack {
    api: Connection,
    secrets: Secrets,
}

impl Slack {
    pub fn new(api_url: Url, secrets: Secrets) -> Self {
        let profile =
            ApiProfile { complaint: |answer| answer.text_at("/error"), ..ApiProfile::PLAIN };
        Self { api: Connection::new(api_url, profile), secrets }
    }

    pub fn post(&self, channel: &str, message: &Message) -> Result<(), SlackError> {
        let text = |message: &Message| {
            message.plain_text().replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
        };
        let body = json!({
            "channel": channel.trim_start_matches('#'),
            "text": text(&message.shortened(|message| text(message).len() <= MAX_BYTES)),
            "mrkdwn": false,
            "link_names": false,
            "unfurl_links": false,
            "unfurl_media": false,
        });
        self.call("chat.postMessage", &body, format!("a message for {channel}")).map(drop)
    }

    pub fn check_token(&self) -> Result<(), SlackError> {
        let answer = self.call("auth.test", &json!({}), "the token".to_owned())?;
        let may_post =
            |scopes: &str| scopes.split(',').any(|scope| scope.trim().starts_with("chat:write"));
        answer
            .header("x-oauth-scopes")
            .is_none_or(may_post)
            .then_some(())
            .ok_or(SlackError::NoScope)
    }

    /// Slack reports a failure in the body, with a successful HTTP status.
    fn call(
        &self,
        method: &str,
        body: &serde_json::Value,
        what: String,
    ) -> Result<Answer, SlackError> {
        #[derive(Deserialize)]
        struct Verdict {
            ok: bool,
        }
        let token = self.secrets.token(TOKEN_VARIABLE).map_err(HttpError::from)?;
        let request = self.api.request(Method::POST, &[method]).json(body);
        let answer = request.bearer(Some(token.ok_or(SlackError::NoToken)?)).send()?;
        if answer.json::<Verdict>()?.ok {
            return Ok(answer);
        }
        let reason = answer.text_at("/error").unwrap_or_else(|| "it gave no reason".to_owned());
        Err(SlackError::Refused { what, reason })
    }
}
