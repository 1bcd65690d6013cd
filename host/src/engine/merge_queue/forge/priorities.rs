//! Gives each pull request in a queue the priority that its labels ask for.

use strum::VariantArray;

use super::Driver;
use crate::engine::EngineError;
use crate::integrations::forge::Pull;
use crate::model::Priority;

impl Driver<'_> {
    pub(super) fn follow_priorities(&self, pulls: &[Pull]) -> Result<(), EngineError> {
        for entry in self.merge_queue.store.queue(self.merge_queue.base)?.0.entries {
            let Some(pull) = pulls.iter().find(|pull| Some(pull.number) == entry.pr) else {
                continue;
            };
            let priority = self.priority(pull, entry.priority)?;
            if priority != entry.priority {
                self.edit(|queue| {
                    let own = queue.entries.iter_mut().filter(|own| own.id == entry.id);
                    own.for_each(|own| own.priority = priority);
                    Ok(())
                })?;
            }
        }
        Ok(())
    }

    /// The highest priority whose label a writer has applied. That of `current` was checked before.
    fn priority(&self, pull: &Pull, current: Priority) -> Result<Priority, EngineError> {
        for priority in Priority::VARIANTS.iter().rev().copied() {
            let label = format!("{}:{priority}", self.settings.label);
            let is_by_writer = || match self.forge.labellings(pull.number)?.get(&label) {
                Some(labelling) => self.forge.may_write(&labelling.login),
                None => Ok(false),
            };
            if pull.has_label(&label) && (priority == current || is_by_writer()?) {
                return Ok(priority);
            }
        }
        Ok(Priority::default())
    }
}
