//! Lists the tests in quarantine, and changes the stored entries. The policy decides what they mean.

use jiff::Timestamp;

use super::{EngineError, Repository};
use crate::config::quarantine::{NOT_CONFIGURED, TESTS};
use crate::config::stock::QUARANTINE;
use crate::model::api::{ListedEntry, Quarantine, QuarantineAddition, QuarantineRemoval};
use crate::model::{Kind, Mode, QuarantineChange, QuarantineEntry};
use crate::store::Slice;

const CHANGES_SHOWN: u32 = 100;
const MAX_NAME_BYTES: usize = 200;

impl Repository {
    /// The entries of the configuration and of the store.
    pub fn quarantine(&self) -> Result<Quarantine, EngineError> {
        let (at, store) = (Timestamp::now(), self.data.existing_store()?);
        let (stored, changes) = match store {
            Some(store) => {
                (store.quarantine()?, store.quarantine_changes(Slice::first(CHANGES_SHOWN))?)
            }
            None => Default::default(),
        };
        let configured = self.configured_entries().into_iter().map(|entry| (entry, false));
        let listed = |(entry, stored): (QuarantineEntry, bool)| ListedEntry {
            ended: entry.has_ended(at),
            entry,
            stored,
        };
        let mut entries: Vec<_> =
            configured.chain(stored.into_iter().map(|entry| (entry, true))).map(listed).collect();
        entries.sort_by(|a, b| a.entry.test.cmp(&b.entry.test));
        let is_void = !entries.is_empty() && !self.generation.enforces(Kind::Waiver);
        let notes = Vec::from_iter(
            is_void.then(|| "No waiver policy enforces, so these entries lift nothing.".to_owned()),
        );
        Ok(Quarantine { at, entries, changes, notes })
    }

    pub fn add_to_quarantine(
        &self,
        QuarantineAddition { entry, by }: QuarantineAddition,
    ) -> Result<Quarantine, EngineError> {
        if let Some(fault) =
            entry.fault().or((!self.generation.has(Kind::Waiver)).then_some(NOT_CONFIGURED))
        {
            return Err(EngineError::Invalid(fault.to_owned()));
        }
        let test = entry.test.clone();
        self.change_quarantine(
            by,
            test.clone(),
            Some(QuarantineEntry { automatic: false, ..entry }),
        )?;
        self.quarantine_after_adding(&test)
    }

    pub fn remove_from_quarantine(
        &self,
        QuarantineRemoval { test, by }: QuarantineRemoval,
    ) -> Result<Quarantine, EngineError> {
        let is_configured = self.configured_entries().iter().any(|entry| entry.test == test);
        let remedy = format!("`{test}` is listed in the configuration, so remove it there");
        match (self.change_quarantine(by, test.clone(), None)?, is_configured) {
            (true, _) => {
                let mut quarantine = self.quarantine()?;
                quarantine.notes.extend(is_configured.then_some(remedy));
                Ok(quarantine)
            }
            (false, true) => Err(EngineError::Invalid(remedy)),
            (false, false) => Err(EngineError::Unknown(format!("`{test}` is not in quarantine"))),
        }
    }

    /// Like [`quarantine`](Self::quarantine), with a note if the new entry is unlikely to do anything.
    pub fn quarantine_after_adding(&self, test: &str) -> Result<Quarantine, EngineError> {
        let mut quarantine = self.quarantine()?;
        if quarantine.entry_for(&[test.to_owned()]).is_none() {
            quarantine.notes.push(format!("The last day for {test} has passed already."));
        }
        if let Some(store) = self
            .data
            .existing_store()?
            .filter(|store| store.branches().is_ok_and(|branches| !branches.is_empty()))
        {
            let alike = store.find_tests(test, Slice::first(1000))?;
            let is_known = alike.iter().any(|known| known.names().iter().any(|name| name == test));
            let guess =
                alike.first().map(|known| format!(" Did you mean {known}?")).unwrap_or_default();
            quarantine.notes.extend(
                (!is_known).then(|| format!("No recorded run has had a test {test}.{guess}")),
            );
        }
        Ok(quarantine)
    }

    fn change_quarantine(
        &self,
        by: String,
        test: String,
        entry: Option<QuarantineEntry>,
    ) -> Result<bool, EngineError> {
        if by.trim().is_empty() || by.len() > MAX_NAME_BYTES {
            return Err(EngineError::Invalid(format!(
                "give your name, in at most {MAX_NAME_BYTES} bytes"
            )));
        }
        Ok(self.data.store()?.change_quarantine(&QuarantineChange {
            at: Timestamp::now(),
            by,
            test,
            entry,
        })?)
    }

    fn configured_entries(&self) -> Vec<QuarantineEntry> {
        let policies = self.generation.manifest.policies.iter();
        let live =
            policies.filter(|policy| policy.is_stock(QUARANTINE) && policy.mode != Mode::Shadow);
        let lists = live.filter_map(|policy| {
            serde_json::from_value::<Vec<_>>(policy.settings.get(TESTS)?.clone()).ok()
        });
        lists.flatten().collect()
    }
}
