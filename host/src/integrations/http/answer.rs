//! A service's response.

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{HeaderMap, HttpError, StatusCode};
use crate::integrations::Secret;

#[derive(Clone)]
pub struct Answer {
    pub status: StatusCode,
    pub body: Vec<u8>,
    pub(super) headers: HeaderMap,
    /// The request's token, which is removed from any text that is quoted from the response.
    pub(super) token: Option<Secret>,
}

impl Answer {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok().map(str::trim)
    }

    pub fn json<T: DeserializeOwned>(&self) -> Result<T, HttpError> {
        serde_json::from_slice(&self.body)
            .map_err(|error| HttpError::Malformed(self.quotable(&error.to_string())))
    }

    /// The text at a JSON pointer, with the token removed so that it is safe to show.
    pub fn text_at(&self, pointer: &str) -> Option<String> {
        let body: Value = self.json().ok()?;
        Some(self.quotable(body.pointer(pointer)?.as_str()?))
    }

    /// The messages at a JSON pointer: one text, a list of them, or some for each field of a request.
    pub fn messages_at(&self, pointer: &str) -> Vec<String> {
        let body: Value = self.json().unwrap_or_default();
        let found = body.pointer(pointer).map(messages).unwrap_or_default();
        found.iter().map(|message| self.quotable(message)).collect()
    }

    /// The first two lines of a plain-text response, joined into one line.
    pub fn plain_text(&self) -> Option<String> {
        self.header("content-type").filter(|kind| kind.starts_with("text/plain"))?;
        let text = self.quotable(&String::from_utf8_lossy(&self.body));
        Some(text.lines().take(2).collect::<Vec<_>>().join(" ")).filter(|text| !text.is_empty())
    }

    /// Removes the request's token from text that the service sent.
    pub fn quotable(&self, text: &str) -> String {
        self.token.as_ref().map_or_else(|| text.to_owned(), |token| token.removed_from(text))
    }

    #[cfg(test)]
    pub fn example(status: u16, headers: &[(&'static str, &str)], body: &str) -> Self {
        let header =
            |(name, value): &(&'static str, &str)| (name.parse().unwrap(), value.parse().unwrap());
        Self {
            status: StatusCode::from_u16(status).unwrap(),
            body: body.into(),
            headers: headers.iter().map(header).collect(),
            token: None,
        }
    }
}

fn messages(value: &Value) -> Vec<String> {
    match value {
        Value::String(message) => vec![message.clone()],
        Value::Array(items) => items.iter().flat_map(messages).collect(),
        Value::Object(fields) => {
            let of_field = |(name, value)| format!("{name}: {}", messages(value).join(", "));
            fields.iter().map(of_field).collect()
        }
        _ => Vec::new(),
    }
}
