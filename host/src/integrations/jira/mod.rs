//! Tickets and comments in Jira, both Server and Cloud.

mod filing;
mod markup;
mod tickets;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

pub use self::tickets::is_key;
use crate::integrations::http::{
    ApiProfile, Connection, HttpError, Method, Request, StatusCode, Url,
};
use crate::integrations::{SecretError, Secrets};
use crate::model::Message;

const TOKEN_VARIABLE: &str = "JIRA_TOKEN";
/// Jira's limit is 32,767 characters.
const MAX_COMMENT_BYTES: usize = 32_000;

const PROFILE: ApiProfile = ApiProfile {
    complaint: |answer| {
        let messages = [answer.messages_at("/errorMessages"), answer.messages_at("/errors")];
        Some(messages.concat().join("; ")).filter(|text| !text.is_empty())
    },
    reason: "/errors/comment",
    ..ApiProfile::PLAIN
};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    pub url: Url,
    pub project: String,
    /// If set, the token is sent as this user's password, as Jira Cloud requires.
    pub user: Option<String>,
    pub api_version: u8,
    pub branch_prefix: String,
    /// The prefix that titles use instead of the project key, looked up in ticket summaries.
    pub title_prefix: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum JiraError {
    #[error("Jira needs a token, in {TOKEN_VARIABLE}")]
    NoToken,
    #[error(transparent)]
    Secret(#[from] SecretError),
    #[error("Jira offers no step that finishes {0}, so close it by hand")]
    Unclosable(String),
    #[error("cannot {action} in Jira")]
    Request { action: String, source: HttpError },
}

impl JiraError {
    /// Whether the error concerns only one ticket.
    pub fn concerns_one_item(&self) -> bool {
        matches!(self, Self::Request { source, .. } if matches!(source.status(), Some(StatusCode::BAD_REQUEST | StatusCode::NOT_FOUND | StatusCode::FORBIDDEN)))
    }

    /// Whether trying again cannot help, because Jira objects to the comment's text. Its other
    /// refusals may only mean a missing permission, even those with status 400.
    pub fn is_final(&self) -> bool {
        matches!(
            self,
            Self::Unclosable(_)
                | Self::Request { source: HttpError::Status { reason: Some(_), .. }, .. }
        )
    }

    fn is_gone(&self) -> bool {
        matches!(self, Self::Request { source, .. } if source.status() == Some(StatusCode::GONE))
    }
}

pub struct Jira {
    settings: Settings,
    api: Connection,
    secrets: Secrets,
}

impl Jira {
    pub fn new(settings: Settings, secrets: Secrets) -> Self {
        Self { api: Connection::new(settings.url.clone(), PROFILE), settings, secrets }
    }

    /// Posts nothing if an earlier attempt already posted the message.
    pub fn comment(&self, ticket: &str, message: &Message) -> Result<(), JiraError> {
        if self.has_comment_with(ticket, &message.id)? {
            return Ok(());
        }
        let request = self
            .request(Method::POST, &["issue", ticket, "comment"])?
            .json(&json!({ "body": self.rich_text(message) }));
        call::<Value>(&format!("comment on {ticket}"), request).map(drop)
    }

    /// Fails unless the ticket exists and these credentials may see it.
    pub fn check_ticket(&self, ticket: &str) -> Result<(), JiraError> {
        let request = self.request(Method::GET, &["issue", ticket])?.query("fields", "summary");
        call::<Value>(&format!("read {ticket}"), request).map(drop)
    }

    pub fn check_project(&self) -> Result<(), JiraError> {
        let project = &self.settings.project;
        call::<Value>(
            &format!("read the project {project}"),
            self.request(Method::GET, &["project", project])?,
        )
        .map(drop)
    }

    /// The project permissions that flakegate needs, and that the user lacks.
    pub fn missing_permissions(&self, files_tickets: bool) -> Result<Vec<&'static str>, JiraError> {
        let mut needed = vec!["BROWSE_PROJECTS", "ADD_COMMENTS"];
        if files_tickets {
            needed.extend(["CREATE_ISSUES", "TRANSITION_ISSUES"]);
        }
        let request = self.request(Method::GET, &["mypermissions"])?;
        let request = request
            .query("projectKey", self.settings.project.as_str())
            .query("permissions", needed.join(",").as_str());
        let answer: Value = call("read the user's permissions", request)?;
        needed.retain(|name| answer["permissions"][name]["havePermission"] != true);
        Ok(needed)
    }

    /// The message in this API version's markup, cut to Jira's limit.
    fn rich_text(&self, message: &Message) -> Value {
        let text = |message: &Message| match self.settings.api_version {
            2 => markup::wiki(message).into(),
            _ => markup::document(message),
        };
        text(&message.shortened(|message| text(message).to_string().len() <= MAX_COMMENT_BYTES))
    }

    fn has_comment_with(&self, ticket: &str, text: &str) -> Result<bool, JiraError> {
        #[derive(Deserialize)]
        struct Page {
            total: usize,
            comments: Vec<Value>,
        }
        let mut seen = 0;
        loop {
            let request = self.request(Method::GET, &["issue", ticket, "comment"])?;
            let request =
                request.query("startAt", seen.to_string().as_str()).query("maxResults", "100");
            let Page { total, comments } =
                call(&format!("read the comments of {ticket}"), request)?;
            seen += comments.len();
            let is_there =
                comments.iter().any(|comment| comment["body"].to_string().contains(text));
            if is_there || comments.is_empty() || seen >= total {
                return Ok(is_there);
            }
        }
    }

    fn request(&self, method: Method, path: &[&str]) -> Result<Request<'_>, JiraError> {
        let token = self.secrets.token(TOKEN_VARIABLE)?.ok_or(JiraError::NoToken)?;
        let version = self.settings.api_version.to_string();
        let request = self.api.request(method, &[&["rest", "api", &version], path].concat());
        Ok(match &self.settings.user {
            Some(user) => request.basic(user, token),
            None => request.bearer(Some(token)),
        })
    }
}

fn call<T: DeserializeOwned>(action: &str, request: Request) -> Result<T, JiraError> {
    let answer = request.send().and_then(|answer| answer.json());
    answer.map_err(|source| JiraError::Request { action: action.to_owned(), source })
}
