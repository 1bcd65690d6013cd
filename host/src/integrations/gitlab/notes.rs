//! The gate's note on a merge request. A note is what GitLab calls a comment.

use serde::Deserialize;
use serde_json::json;

use super::{GitLab, GitLabError, User};
use crate::integrations::comment;
use crate::integrations::http::{Method, StatusCode};
use crate::model::COMMENT_MARKER;
use crate::model::api::DecisionSummary;

/// GitLab allows a million characters, but shows a much shorter text in reasonable time.
const MAX_TEXT_BYTES: usize = 60_000;

#[derive(Deserialize)]
pub struct Note {
    pub id: u64,
    #[serde(default)]
    pub body: String,
    pub(super) author: User,
}

/// GitLab runs a line that starts with a slash, such as `/merge`, as a command of the note's author.
/// It first drops carriage returns.
pub fn body(summary: &DecisionSummary, hidden: &str, is_blocking: bool) -> String {
    let body = comment::body(summary, hidden, is_blocking, hidden.len() + MAX_TEXT_BYTES);
    body.replace('\r', "").replace("\n/", "\n /")
}

impl GitLab {
    /// The notes that start with the gate's marker, oldest first: its own, and those of others.
    pub(super) fn marked_notes(&self, iid: u64) -> Result<(Vec<Note>, Vec<Note>), GitLabError> {
        // Oldest first, so that a new note does not shift the pages.
        let request = self
            .request(Method::GET, &["merge_requests", &iid.to_string(), "notes"])
            .query("sort", "asc");
        let mut notes: Vec<Note> = self.list("read the notes", &request)?;
        notes.retain(|note| note.body.trim_start().starts_with(COMMENT_MARKER));
        notes.sort_by_key(|note| note.id);
        let own = if notes.is_empty() { None } else { Some(self.user()?.id) };
        Ok(notes.into_iter().partition(|note| Some(note.author.id) == own))
    }

    /// Makes `body` the gate's only note, and returns its id. `own` are its notes so far, oldest first.
    pub(super) fn write_note(
        &self,
        iid: u64,
        own: &[Note],
        body: &str,
    ) -> Result<u64, GitLabError> {
        let (iid, text) = (iid.to_string(), json!({ "body": body }));
        let about = |method, note: &Note| {
            self.request(method, &["merge_requests", &iid, "notes", &note.id.to_string()])
        };
        let Some((oldest, spares)) = own.split_first() else {
            let request = self.request(Method::POST, &["merge_requests", &iid, "notes"]);
            return Ok(self.call::<Note>("write the note", request.json(&text))?.id);
        };
        if oldest.body.trim_end() != body.trim_end() {
            self.send("write the note", about(Method::PUT, oldest).json(&text))?;
        }
        for spare in spares {
            match self.send("delete a note", about(Method::DELETE, spare)) {
                Err(error) if error.status() != Some(StatusCode::NOT_FOUND) => return Err(error),
                _ => {}
            }
        }
        Ok(oldest.id)
    }

    /// Shows a verdict whose state is kept elsewhere. Returns the note's id, if there is a note.
    pub(super) fn show_verdict(
        &self,
        iid: u64,
        summary: &DecisionSummary,
        is_blocking: bool,
    ) -> Result<Option<u64>, GitLabError> {
        let (own, _) = self.marked_notes(iid)?;
        let is_wanted = !own.is_empty() || comment::is_noteworthy(summary);
        is_wanted.then(|| self.write_note(iid, &own, &body(summary, "", is_blocking))).transpose()
    }
}
