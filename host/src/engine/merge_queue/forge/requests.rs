//! Which pull requests go into a queue, and which have to leave it.

use jiff::{SignedDuration, Timestamp};

use super::Driver;
use crate::code::git::GitError;
use crate::engine::EngineError;
use crate::engine::merge_queue::{self, QueueError};
use crate::integrations::forge::{Labelling, Pull, QueueForge};
use crate::model::{Clock, Effect, Entry, EntryState, Subject, Verdict};
use crate::store::Store;

/// The forge's times are in whole seconds, and its clock may differ from the CI's clock.
const CLOCK_SLACK: SignedDuration = SignedDuration::from_secs(5);
/// Each poll overlaps the previous poll, because the forge may list a new comment late.
const OVERLAP: SignedDuration = SignedDuration::from_mins(2);

/// A request, by label or by comment, to merge a pull request.
struct Request<'a> {
    pull: &'a Pull,
    at: Timestamp,
}

/// The latest event that added the label, unless that event has already been handled.
pub fn unhandled_label(
    store: &Store,
    forge: &dyn QueueForge,
    pr: u64,
    label: &str,
) -> Result<Option<Labelling>, EngineError> {
    let handled: Option<u64> = store.mark(&["label heard", &pr.to_string()])?;
    Ok(forge.labellings(pr)?.remove(label).filter(|labelling| Some(labelling.id) != handled))
}

impl Driver<'_> {
    pub(super) fn follow_requests(&self) -> Result<(), EngineError> {
        let mut pulls = self.forge.open_pulls()?;
        pulls.retain(|pull| pull.pull_request.base == *self.merge_queue.base);
        pulls.sort_by_key(|pull| pull.number);
        for entry in self.merge_queue.store.queue(self.merge_queue.base)?.0.entries {
            if let Some(reason) = self.reason_to_leave(&entry, &pulls)? {
                self.remove(&entry.id, reason)?;
            }
        }
        self.enforce_rules()?;
        self.handle_labels(&pulls)?;
        self.handle_comments(&pulls)?;
        self.follow_priorities(&pulls)
    }

    /// An entry met every rule when it entered, so a doubt alone does not remove it.
    fn enforce_rules(&self) -> Result<(), EngineError> {
        let entries = self.merge_queue.store.queue(self.merge_queue.base)?.0.entries;
        let numbers: Vec<u64> = entries.iter().filter_map(|entry| entry.pr).collect();
        for (number, objection) in
            self.forge.objections(self.merge_queue.base, &numbers, self.settings)?
        {
            if objection.is_certain {
                self.remove(&format!("#{number}"), &objection.reason)?;
            }
        }
        Ok(())
    }

    fn reason_to_leave(
        &self,
        entry: &Entry,
        pulls: &[Pull],
    ) -> Result<Option<&'static str>, EngineError> {
        let Some(number) = entry.pr else { return Ok(None) };
        let is_by_label =
            self.merge_queue.store.mark(&["by label", &number.to_string()])? == Some(true);
        Ok(match pulls.iter().find(|pull| pull.number == number) {
            None => Some("It was closed, or given another base."),
            Some(pull) if pull.head != entry.head => Some("There was a new push to it."),
            Some(pull) if is_by_label && !pull.has_label(&self.settings.label) => {
                Some("Its label was removed.")
            }
            Some(pull) if pull.is_draft => Some("It has become a draft."),
            Some(pull) if !self.is_green(pull)? => Some("Its gate is no longer green."),

            Some(_) => None,
        })
    }

    fn handle_labels(&self, pulls: &[Pull]) -> Result<(), EngineError> {
        let (store, label) = (self.merge_queue.store, &self.settings.label);
        let queue = store.queue(self.merge_queue.base)?.0;
        let mut labellings = Vec::new();
        for pull in pulls.iter().filter(|pull| pull.has_label(label)) {
            labellings.extend(
                unhandled_label(store, self.forge, pull.number, label)?
                    .map(|labelling| (labelling, pull)),
            );
        }
        labellings.sort_by_key(|(labelling, _)| labelling.id);
        for (Labelling { id: handled, login, at }, pull) in labellings {
            // A queued entry's label is only marked as handled, so that it cannot requeue later.
            if queue.position(&id(pull)).is_err() {
                let objection = (!self.forge.may_write(&login)?)
                    .then(|| format!("{login} has no write access."));
                let entry = self.entry(&Request { pull, at }, objection)?;
                store.set_mark(&["by label", &pull.number.to_string()], &true)?;
                self.enter(entry)?;
            }
            store.set_mark(&["label heard", &pull.number.to_string()], &handled)?;
            store.enqueue(Effect::ShowPlace { pr: pull.number })?;
        }
        Ok(())
    }

    /// Ignores comments from before the queue's first poll, and from people without write access.
    fn handle_comments(&self, pulls: &[Pull]) -> Result<(), EngineError> {
        let (store, key, now) = (
            self.merge_queue.store,
            ["comments heard", self.merge_queue.base.as_str()],
            Clock::default().now(),
        );
        let (mut last, since): (u64, Timestamp) =
            store.mark(&key)?.unwrap_or((0, now - CLOCK_SLACK));
        let mut comments = self.forge.comments_since(since)?;
        comments.sort_by_key(|comment| comment.id);
        // Ignore edited comments: somebody other than the author may have written the command.
        for comment in
            comments.iter().filter(|comment| comment.created_at >= since && !comment.is_edited)
        {
            let rest = comment
                .body
                .trim()
                .strip_prefix(self.settings.comment.trim())
                .filter(|_| comment.id > last);
            let pull = pulls.iter().find(|pull| Some(pull.number) == comment.pull);
            let (Some(rest @ ("" | " cancel")), Some(pull), Some(login)) =
                (rest, pull, &comment.author)
            else {
                continue;
            };
            let is_queued = store.queue(self.merge_queue.base)?.0.position(&id(pull)).is_ok();
            if rest.is_empty() != is_queued && self.forge.may_write(login)? {
                if is_queued {
                    self.remove(&id(pull), &format!("{login} took it out."))?;
                } else {
                    store.set_mark(&["by label", &pull.number.to_string()], &false)?;
                    self.enter(self.entry(&Request { pull, at: comment.created_at }, None)?)?;
                }
            }
            last = comment.id;
            store.set_mark(&key, &(last, since))?;
        }
        Ok(store.set_mark(&key, &(last, since.max(now - OVERLAP)))?)
    }

    /// Makes the entry for a request. A declined request gives a cancelled entry with the reason.
    fn entry(
        &self,
        Request { pull, at }: &Request,
        objection: Option<String>,
    ) -> Result<Entry, EngineError> {
        let now = Clock::default().now();
        let entry = Entry {
            pr: Some(pull.number),
            ..Entry::new(id(pull), pull.head.clone(), pull.title.clone(), now)
        };
        let decline = |reason: &str| {
            Ok(entry.clone().ended(EntryState::Cancelled, Some(reason.to_owned()), now))
        };
        // The commit must predate the request, or the author could swap in another change.
        let rewrites = self.forge.rewrites(pull.number)?;
        let pushed = rewrites.force_pushed.map_or(Timestamp::MIN, |at| at - CLOCK_SLACK);
        let first_judged = self.merge_queue.store.first_judged(
            &Subject::Number(pull.number),
            &pull.head,
            pushed,
        )?;
        match objection {
            Some(objection) => return decline(&objection),
            None if pull.is_draft => return decline("It is a draft."),
            None if !self.is_green(pull)? => {
                return decline("Its gate is not green. Ask again when it is.");
            }
            None if rewrites.force_pushed.max(rewrites.retargeted) >= Some(*at) => {
                return decline("It has had a force push or a new base since the request.");
            }
            None if first_judged.is_none_or(|judged| judged > *at + CLOCK_SLACK) => {
                return decline(
                    "The request is older than the gate's verdict on this commit. Ask again.",
                );
            }
            None => {}
        }
        let objections =
            self.forge.objections(self.merge_queue.base, &[pull.number], self.settings)?;
        if let Some(objection) = objections.get(&pull.number) {
            return decline(&objection.reason);
        }
        if self.remote.fetch(&self.forge.head_ref(pull.number))? != pull.head {
            return decline("There was a new push to it.");
        }
        match merge_queue::admit(
            self.git,
            (self.merge_queue.base, &self.merge_queue.backend.tip()?),
            &self.settings.targets,
            entry.clone(),
        ) {
            Err(error @ (QueueError::Invalid(_) | QueueError::Git(GitError::Unrelated { .. }))) => {
                decline(&format!("{error}."))
            }
            admitted => Ok(admitted?),
        }
    }

    fn enter(&self, entry: Entry) -> Result<(), EngineError> {
        self.edit(|queue| {
            if entry.ended_at.is_none() {
                return Ok(queue.add(entry)?);
            }
            queue.ended.push(entry);
            Ok(())
        })
    }

    fn remove(&self, id: &str, reason: &str) -> Result<(), EngineError> {
        Ok(merge_queue::remove(
            self.merge_queue.store,
            self.merge_queue.base,
            id,
            reason,
            Clock::default().now(),
        )?)
    }

    /// Whether the gate passes on all results for the pull request's head, with its current labels.
    fn is_green(&self, pull: &Pull) -> Result<bool, EngineError> {
        let pull_request = &pull.pull_request;
        let Some(last) =
            self.merge_queue.store.latest_decision(&pull_request.subject, &pull.head)?
        else {
            return Ok(false);
        };
        if last.commit != pull.head {
            return Ok(false);
        }
        let live = if last.pull_request.is_judged_like(pull_request) {
            last.pull_request
        } else {
            self.forge.with_labellers(self.forge.pull(pull.number)?)?.pull_request
        };
        let standing = self.repository.standing(live, &pull.head)?;
        Ok(standing.is_some_and(|decision| decision.verdict() == Verdict::Pass))
    }
}

fn id(pull: &Pull) -> String {
    format!("#{}", pull.number)
}
