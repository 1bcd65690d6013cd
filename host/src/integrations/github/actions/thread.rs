//! Stores a pull request's state in the gate's comment, with a backup in a check run. If the two
//! differ, the backup wins, unless the comment is newer and nobody else has edited it.

use super::ActionsError;
use super::backup::{Backups, Saved};
use crate::integrations::ci::envelope::{self, Envelope, Fault};
use crate::integrations::ci::{Posted, SavedState, Thread};
use crate::integrations::comment::is_noteworthy;
use crate::integrations::forge::{Forge, ForgeError};
use crate::integrations::github::actions::Workflow;
use crate::integrations::github::{Comment, GitHub, GitHubError, publish};
use crate::model::api::DecisionSummary;
use crate::model::{CommitId, Decision, PullRequest, Run, RunId, with_causes};

/// This limit leaves room in the comment for the verdict and the first alerts.
const MAX_STATE_IN_COMMENT: usize = 60_000;

const RESTORED: &str = "The comment was deleted, edited or out of date, so its state was taken from the copy in a check run.";

const READ_ONLY: &str =
    "The token is read-only, so there is no comment, and no alert will outlast this run.";
const UNPROTECTED: &str =
    "The state has no copy in a check run, so deleting the comment could lose an alert";

pub struct CommentThread<'a> {
    github: &'a GitHub,
    pr: u64,
    /// The current head. A slow or repeated run may have tested an older commit.
    head: CommitId,
    earlier_heads: Vec<CommitId>,
    may_be_read_only: bool,
    /// Whether the verdict decides the job's outcome.
    is_blocking: bool,
}

/// The state as it is stored in a comment.
struct Written<'a> {
    comment: &'a Comment,
    packed: &'a str,
    envelope: Envelope,
}

impl<'a> Written<'a> {
    fn read(comment: &'a Comment, pr: u64) -> Result<Self, Fault> {
        let packed = envelope::reveal(&comment.body)?;
        Ok(Self { comment, packed, envelope: Envelope::unpack(packed, pr)? })
    }
}

impl<'a> CommentThread<'a> {
    pub fn open(
        github: &'a GitHub,
        workflow: &Workflow,
        pr: u64,
        is_blocking: bool,
    ) -> Result<(Self, PullRequest), ForgeError> {
        let pull = github.get_pull(pr)?;
        let mut pull_request =
            github.with_labellers(pull.in_repository(github.repository()))?.pull_request;
        let mut earlier_heads = Vec::new();
        let runs = match github.runs_of(&pull) {
            // Reading the jobs needs the same permission, and reports it if it is missing.
            Err(error) if error.is_denied() => Vec::new(),
            runs => runs?,
        };
        for run in runs {
            pull_request.runs.push(RunId::new(run.id.to_string()));
            if run.head_sha != pull.head.sha && !earlier_heads.contains(&run.head_sha) {
                earlier_heads.push(run.head_sha);
            }
        }
        let may_be_read_only =
            workflow.relayed.is_none() && (pull_request.is_fork || workflow.is_dependabot);
        let thread =
            Self { github, pr, head: pull.head.sha, earlier_heads, may_be_read_only, is_blocking };
        Ok((thread, pull_request))
    }

    fn read_state(&self) -> Result<SavedState, ActionsError> {
        let comments = self.github.own_comments(self.pr)?;
        // An unreadable comment sorts last, because it may hold the newest state.
        let in_comment =
            comments.iter().map(|comment| Written::read(comment, self.pr)).max_by_key(|written| {
                written.as_ref().map_or(u32::MAX, |written| written.envelope.serial)
            });
        let hint = in_comment.iter().flatten().next().map(|written| &written.envelope.head);
        let Some(packed) = self.backups().newest(hint)? else {
            let loaded = in_comment.map(|written| written?.envelope.into_state());
            return Ok(loaded.transpose().map_err(ActionsError::Unreadable)?.unwrap_or_default());
        };

        let copy = Envelope::unpack(&packed, self.pr)
            .and_then(Envelope::into_state)
            .map_err(ActionsError::DamagedBackup)?;
        let is_restored = match in_comment.and_then(Result::ok) {
            // The comment is newer than the backup: the backup failed, or the comment is forged.
            Some(Written { envelope, comment, .. }) if envelope.serial > copy.serial => {
                if !self.github.is_untouched(comment)? {
                    return Err(ActionsError::Forged);
                }
                return envelope.into_state().map_err(ActionsError::Unreadable);
            }
            Some(Written { envelope: Envelope { serial, pr_state: None, .. }, .. }) => {
                serial != copy.serial
            }
            Some(written) => written.packed != packed,
            None => true,
        };
        Ok(SavedState { is_restored, ..copy })
    }

    /// Returns `None` if another job saved first.
    fn write_state(
        &self,
        loaded: SavedState,
        run: &Run,
        decision: &Decision,
    ) -> Result<Option<Posted>, ActionsError> {
        let mut posted = Posted::from(DecisionSummary::from(decision));
        if loaded.is_restored && is_noteworthy(&posted.summary) {
            posted.summary.notes.push(RESTORED.to_owned());
        }
        let Some(envelope) =
            Envelope::after(loaded, (self.pr, &self.head), (run, decision), &mut posted)?
        else {
            return Ok(Some(posted));
        };
        let packed = envelope.pack()?;
        let backup = match self.backups().save(&envelope, &packed) {
            Ok(Saved::Overtaken) => return Ok(None),
            backup => backup.map(drop),
        };
        // Write the comment even if the backup failed, so that the next run knows there is state.
        let fits = packed.len() <= MAX_STATE_IN_COMMENT;
        let state = if fits { packed } else { Envelope { pr_state: None, ..envelope }.pack()? };
        let comment = self.keep_comment(&posted.summary, &envelope::hide(&state), backup.is_err());

        match (backup, comment) {
            (_, Err(error @ GitHubError::OtherAuthor { .. })) => return Err(error.into()),
            (Ok(()), comment) => posted.note_comment(comment),
            (Err(_), Err(error)) if self.may_be_read_only && error.is_denied() => {
                posted.warnings.push(READ_ONLY.to_owned());
            }
            (Err(_), Err(error)) => return Err(ActionsError::Unsaved(error)),
            (Err(error), Ok(_)) if !fits => return Err(ActionsError::NeedsBackup(Box::new(error))),
            (Err(error), comment) => {
                posted.warnings.push(format!("{UNPROTECTED}: {}", with_causes(&error)));
                posted.note_comment(comment);
            }
        }
        Ok(Some(posted))
    }

    /// Returns the comment's URL.
    fn keep_comment(
        &self,
        summary: &DecisionSummary,
        hidden: &str,
        is_needed: bool,
    ) -> Result<Option<String>, GitHubError> {
        let body = publish::comment(summary, hidden, self.is_blocking);
        let comment =
            self.github.keep_comment(self.pr, &body, is_needed || is_noteworthy(summary))?;
        Ok(comment.map(|comment| comment.html_url))
    }

    fn backups(&self) -> Backups<'_> {
        Backups {
            github: self.github,
            pr: self.pr,
            head: &self.head,
            earlier_heads: &self.earlier_heads,
        }
    }
}

impl Thread for CommentThread<'_> {
    fn head(&self) -> &CommitId {
        &self.head
    }

    fn load(&self) -> Result<SavedState, ForgeError> {
        Ok(self.read_state()?)
    }

    fn save(
        &self,
        loaded: SavedState,
        run: &Run,
        decision: &Decision,
    ) -> Result<Option<Posted>, ForgeError> {
        Ok(self.write_state(loaded, run, decision)?)
    }

    fn comment(&self, summary: DecisionSummary) -> Posted {
        let mut posted = Posted::from(summary);
        if posted.summary.commit == self.head {
            let comment = self.keep_comment(&posted.summary, "", false);
            posted.note_comment(comment);
        }
        posted
    }
}
