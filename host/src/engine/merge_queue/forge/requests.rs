//! Which pull requests go into a queue, and which have to leave it.

use jiff::{SignedDuration, Timestamp};

use super::Driver;
use crate::code::git::GitError;
use crate::engine::EngineError;
use crate::engine::merge_queue::{self, QueueError};
use crate::integrations::github::{GitHub, Labelling, Pull};
use crate::model::{Clock, Effect, Entry, EntryState, Subject, Verdict};
use crate::store::Store;

/// GitHub's times are whole seconds, by another clock than CI's.
const CLOCK_SLACK: SignedDuration = SignedDuration::from_secs(5);
/// A comment is not always listed the moment that it is made.
const OVERLAP: SignedDuration = SignedDuration::from_mins(2);

/// Somebody's wish to see a pull request merged.
struct Request<'a> {
    pull: &'a Pull,
    at: Timestamp,
}

/// The label's last application, unless that has been acted on.
pub fn unheard_label(
    store: &Store,
    github: &GitHub,
    pr: u64,
    label: &str,
) -> Result<Option<Labelling>, EngineError> {
    let heard: Option<u64> = store.mark(&["label heard", &pr.to_string()])?;
    Ok(github.labellings(pr)?.remove(label).filter(|labelling| Some(labelling.id) != heard))
}

impl Driver<'_> {
    pub(super) fn follow_requests(&self) -> Result<(), EngineError> {
        let mut pulls = self.github.open_pulls()?;
        pulls.retain(|pull| pull.base() == self.merge_queue.base);
        pulls.sort_by_key(|pull| pull.number);
        for entry in self.merge_queue.store.queue(self.merge_queue.base)?.0.entries {
            if let Some(reason) = self.reason_to_leave(&entry, &pulls)? {
                self.remove(&entry.id, reason)?;
            }
        }
        self.hear_labels(&pulls)?;
        self.hear_comments(&pulls)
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
            Some(pull) if pull.head.sha != entry.head => Some("There was a new push to it."),
            Some(pull) if is_by_label && !pull.has_label(&self.settings.label) => {
                Some("Its label was removed.")
            }
            Some(pull) if pull.is_draft => Some("It has become a draft."),
            Some(pull) if !self.is_green(pull)? => Some("Its gate is no longer green."),
            Some(_) if !self.github.is_reviewed(number)? => {
                Some("It no longer has the reviews that it needs.")
            }
            Some(_) => None,
        })
    }

    fn hear_labels(&self, pulls: &[Pull]) -> Result<(), EngineError> {
        let (store, label) = (self.merge_queue.store, &self.settings.label);
        let queue = store.queue(self.merge_queue.base)?.0;
        let mut labellings = Vec::new();
        for pull in pulls.iter().filter(|pull| pull.has_label(label)) {
            labellings.extend(
                unheard_label(store, self.github, pull.number, label)?
                    .map(|labelling| (labelling, pull)),
            );
        }
        labellings.sort_by_key(|(labelling, _)| labelling.id);
        for (Labelling { id: heard, login, at }, pull) in labellings {
            // On one that is in already, it must not wait to put it back once it has left.
            if queue.position(&id(pull)).is_err() {
                let objection = (!self.github.may_write(&login)?)
                    .then(|| format!("{login} has no write access."));
                let entry = self.entry(&Request { pull, at }, objection)?;
                store.set_mark(&["by label", &pull.number.to_string()], &true)?;
                self.enter(entry)?;
            }
            store.set_mark(&["label heard", &pull.number.to_string()], &heard)?;
            store.enqueue(Effect::ShowPlace { pr: pull.number })?;
        }
        Ok(())
    }

    /// Comments from before the queue's first look are not heard, nor those of people without write access.
    fn hear_comments(&self, pulls: &[Pull]) -> Result<(), EngineError> {
        let (store, key, now) = (
            self.merge_queue.store,
            ["comments heard", self.merge_queue.base.as_str()],
            Clock::default().now(),
        );
        let (mut last, since): (u64, Timestamp) =
            store.mark(&key)?.unwrap_or((0, now - CLOCK_SLACK));
        let mut remarks = self.github.remarks_since(since)?;
        remarks.sort_by_key(|remark| remark.id);
        // An edit could put the words in another's mouth.
        for remark in remarks
            .iter()
            .filter(|remark| remark.created_at >= since && remark.created_at == remark.updated_at)
        {
            let rest = remark
                .body
                .trim()
                .strip_prefix(self.settings.comment.trim())
                .filter(|_| remark.id > last);
            let pull = pulls.iter().find(|pull| Some(pull.number) == remark.number());
            let (Some(rest @ ("" | " cancel")), Some(pull), Some(user)) =
                (rest, pull, &remark.user)
            else {
                continue;
            };
            let is_queued = store.queue(self.merge_queue.base)?.0.position(&id(pull)).is_ok();
            if rest.is_empty() != is_queued && self.github.may_write(&user.login)? {
                if is_queued {
                    self.remove(&id(pull), &format!("{} took it out.", user.login))?;
                } else {
                    store.set_mark(&["by label", &pull.number.to_string()], &false)?;
                    self.enter(self.entry(&Request { pull, at: remark.created_at }, None)?)?;
                }
            }
            last = remark.id;
            store.set_mark(&key, &(last, since))?;
        }
        Ok(store.set_mark(&key, &(last, since.max(now - OVERLAP)))?)
    }

    /// One that is declined has ended already, with the reason.
    fn entry(
        &self,
        Request { pull, at }: &Request,
        objection: Option<String>,
    ) -> Result<Entry, EngineError> {
        let now = Clock::default().now();
        let entry = Entry {
            pr: Some(pull.number),
            ..Entry::new(id(pull), pull.head.sha.clone(), pull.title.clone(), now)
        };
        let decline = |reason: &str| {
            Ok(entry.clone().ended(EntryState::Cancelled, Some(reason.to_owned()), now))
        };
        // Otherwise the author could put another change in the place of the one that was asked for.
        let rewrites = self.github.rewrites(pull.number)?;
        let pushed = rewrites.force_pushed.map_or(Timestamp::MIN, |at| at - CLOCK_SLACK);
        let first_judged = self.merge_queue.store.first_judged(
            &Subject::Number(pull.number),
            &pull.head.sha,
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
            None if !self.github.is_reviewed(pull.number)? => {
                return decline("It lacks the reviews that its base requires.");
            }
            None => {}
        }
        if self.remote.fetch(&format!("refs/pull/{}/head", pull.number))? != pull.head.sha {
            return decline("There was a new push to it.");
        }
        match merge_queue::admit(
            self.repository,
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

    /// By all that has been reported for its head, and with its labels as they are.
    fn is_green(&self, pull: &Pull) -> Result<bool, EngineError> {
        let pull_request = pull.in_repository(self.github.repository());
        let Some(last) =
            self.merge_queue.store.latest_decision(&pull_request.subject, &pull.head.sha)?
        else {
            return Ok(false);
        };
        if last.commit != pull.head.sha {
            return Ok(false);
        }
        let live = if last.pull_request.is_judged_like(&pull_request) {
            last.pull_request
        } else {
            self.github.pull_request(pull.number)?.1
        };
        let standing = self.service.standing(
            &self.live.generation,
            &self.live.services,
            live,
            &pull.head.sha,
        )?;
        Ok(standing.is_some_and(|decision| decision.verdict() == Verdict::Pass))
    }
}

fn id(pull: &Pull) -> String {
    format!("#{}", pull.number)
}
