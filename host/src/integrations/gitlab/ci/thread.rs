//! Stores a merge request's state in the gate's note.
//!
//! GitLab cannot change a note only if it is still as it was read. So a job reads the note just
//! before it writes, and again after a pause in which any job that read the same has written too.
//! A job whose run is no longer in the state decides again.

use std::cmp::Reverse;
use std::thread;
use std::time::Duration;

use super::Job;
use crate::integrations::ci::envelope::{self, Envelope, Fault};
use crate::integrations::ci::{Posted, SavedState, Thread};
use crate::integrations::forge::{Forge, ForgeError};
use crate::integrations::gitlab::forge::pull_of;
use crate::integrations::gitlab::notes::{self, Note};
use crate::integrations::gitlab::{GitLab, GitLabError};
use crate::model::api::DecisionSummary;
use crate::model::{CommitId, Decision, PullRequest, Run};

/// Longer than a job needs from reading the note to writing it.
const PAUSE: Duration = Duration::from_millis(1500);
/// GitLab allows a note a million characters.
const MAX_STATE_BYTES: usize = 900_000;

const READ_ONLY: &str = "The token cannot write to the merge request, so there is no note, and no alert will outlast this run.";
const IN_TRAIN: &str = "A merge train also tests other merge requests, so this run changes neither the note nor the alerts.";

#[derive(Debug, thiserror::Error)]
enum ThreadError {
    #[error(
        "the state in flakegate's note {0}; if the note was edited, undo that, and if not, delete it to start without its alerts"
    )]
    Unreadable(Fault),
    #[error(
        "the only note with a state was written by {0}, and not with this token; delete the note to start without its alerts"
    )]
    Orphaned(String),
    #[error("the state is over the limit of {} KB that a note can hold; use a server", MAX_STATE_BYTES / 1000)]
    TooLarge,
    #[error("the state could not be saved, so a lucky retry could lose an alert")]
    Unsaved(#[source] GitLabError),
    #[error("the state cannot be written down")]
    Json(#[from] serde_json::Error),
    #[error(transparent)]
    GitLab(#[from] GitLabError),
}

impl From<ThreadError> for ForgeError {
    fn from(error: ThreadError) -> Self {
        Self::Other(Box::new(error))
    }
}

pub struct NoteThread<'a> {
    job: &'a Job,
    gitlab: &'a GitLab,
    iid: u64,
    url: String,
    head: CommitId,
    is_blocking: bool,
}

impl<'a> NoteThread<'a> {
    pub(super) fn open(
        job: &'a Job,
        iid: u64,
        is_blocking: bool,
    ) -> Result<(Self, PullRequest), ForgeError> {
        let (gitlab, request) = (&job.gitlab, job.gitlab.merge_request(iid)?);
        let pull = gitlab.with_labellers(pull_of(&request)?)?;
        Ok((
            Self { job, gitlab, iid, url: request.web_url, head: pull.head, is_blocking },
            pull.pull_request,
        ))
    }

    /// The gate's notes, and the newest state in them. There is more than one only during a race.
    fn read(&self) -> Result<(Vec<Note>, SavedState), ThreadError> {
        let (own, others) = self.gitlab.marked_notes(self.iid)?;
        let state =
            |note: &Note| Envelope::unpack(envelope::reveal(&note.body)?, self.iid)?.into_state();
        let is_orphan = |note: &&Note| state(note).is_ok();
        if let Some(orphan) =
            others.iter().find(is_orphan).filter(|_| own.is_empty() && !self.job.is_in_fork)
        {
            return Err(ThreadError::Orphaned(orphan.author.username.clone()));
        }
        let states: Result<Vec<SavedState>, Fault> = own.iter().map(state).collect();
        let newest = states
            .map_err(ThreadError::Unreadable)?
            .into_iter()
            .min_by_key(|state| Reverse(state.serial));
        Ok((own, newest.unwrap_or_default()))
    }

    /// Returns `None` if another job has saved a state without this run.
    fn write(
        &self,
        loaded: SavedState,
        run: &Run,
        decision: &Decision,
    ) -> Result<Option<Posted>, ThreadError> {
        let (mut posted, read_at) = (Posted::from(DecisionSummary::from(decision)), loaded.serial);
        if self.job.is_in_train {
            posted.warnings.push(IN_TRAIN.to_owned());
            return Ok(Some(posted));
        }
        let Some(envelope) =
            Envelope::after(loaded, (self.iid, &self.head), (run, decision), &mut posted)?
        else {
            return Ok(Some(posted));
        };
        let packed = Some(envelope.pack()?)
            .filter(|packed| packed.len() <= MAX_STATE_BYTES)
            .ok_or(ThreadError::TooLarge)?;
        let body = notes::body(&posted.summary, &envelope::hide(&packed), self.is_blocking);

        let (own, current) = self.read()?;
        if current.serial != read_at {
            return Ok(None);
        }
        let failure = match self.gitlab.write_note(self.iid, &own, &body) {
            Err(error) if error.is_denied() && self.job.is_in_fork => {
                posted.warnings.push(READ_ONLY.to_owned());
                return Ok(Some(posted));
            }
            written => written.err(),
        };
        // The note may have been written despite an error.
        thread::sleep(PAUSE);
        let (own, now) = self.read()?;
        if now.serial <= read_at {
            return failure.map_or(Ok(None), |error| Err(ThreadError::Unsaved(error)));
        }
        posted.comment_url = own.first().map(|note| self.url_of(note.id));
        Ok(now.pr_state.includes(run).then_some(posted))
    }

    fn url_of(&self, note: u64) -> String {
        format!("{}#note_{note}", self.url)
    }
}

impl Thread for NoteThread<'_> {
    fn head(&self) -> &CommitId {
        &self.head
    }

    fn load(&self) -> Result<SavedState, ForgeError> {
        Ok(self.read()?.1)
    }

    fn save(
        &self,
        loaded: SavedState,
        run: &Run,
        decision: &Decision,
    ) -> Result<Option<Posted>, ForgeError> {
        Ok(self.write(loaded, run, decision)?)
    }

    fn comment(&self, summary: DecisionSummary) -> Posted {
        let mut posted = Posted::from(summary);
        if posted.summary.commit == self.head && !self.job.is_in_train {
            let note = self.gitlab.show_verdict(self.iid, &posted.summary, self.is_blocking);
            posted.note_comment(note.map(|note| note.map(|note| self.url_of(note))));
        }
        posted
    }
}
