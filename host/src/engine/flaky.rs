//! Ranks the flaky tests by what they cost.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};

use super::{EngineError, Repository};
use crate::code::owners::Owners;
use crate::model::api::{FlakyQuery, FlakyTest, FlakyTests, SharedCause};
use crate::model::{TestId, cause_of};
use crate::store::{Costs, Slice, Store};

const DEFAULT_DAYS: u16 = 14;
const DEFAULT_LIMIT: u32 = 20;
const MAX_TESTS: u32 = 1000;

impl Repository {
    pub fn flaky_tests(&self, query: &FlakyQuery) -> Result<FlakyTests, EngineError> {
        let days = query.days.unwrap_or(DEFAULT_DAYS);
        let since = Timestamp::now() - SignedDuration::from_hours(24 * i64::from(days));
        let mut tests = self
            .data
            .existing_store()?
            .map(|store| ranked(&store, since))
            .transpose()?
            .unwrap_or_default();
        let (total, causes) = (tests.len(), shared_causes(&tests));
        tests.truncate(query.limit.unwrap_or(DEFAULT_LIMIT) as usize);

        let (quarantine, owners) = (self.quarantine()?, self.owners());
        for FlakyTest { test, test_id, owners: own, quarantine: entry, .. } in &mut tests {
            let id = test_id.clone().unwrap_or_else(|| TestId::readings(test).swap_remove(0));
            *entry = quarantine.entry_for(&id.names()).cloned();
            *own = owners.as_ref().map(|owners| owners.of(&id, None)).unwrap_or_default();
        }
        Ok(FlakyTests { days, total, tests, causes })
    }

    /// The owners on the default branch.
    pub fn owners(&self) -> Option<Owners> {
        let busiest = || self.data.existing_store().ok()??.branches().ok()?.into_iter().next();
        let branch = self.code.open().ok()?.default_branch().or_else(busiest)?;
        Owners::read(self.code.path(), &branch, None)
    }
}

fn ranked(store: &Store, since: Timestamp) -> Result<Vec<FlakyTest>, EngineError> {
    let costs = store.costs(since)?;
    let mut flaky: BTreeMap<String, (Option<TestId>, u32)> = BTreeMap::new();
    for (test, counts) in store.flakiest(since, Slice::first(MAX_TESTS))? {
        flaky.insert(test.to_string(), (Some(test), counts.flakes + counts.blips));
    }
    for (test, _) in costs.iter().filter(|(_, costs)| costs.flakes > 0) {
        if !flaky.contains_key(test) {
            let is_stored =
                |id: &TestId| store.cases_of(&id.key()).is_ok_and(|cases| cases.contains(id));
            flaky.insert(test.clone(), (TestId::readings(test).into_iter().find(is_stored), 0));
        }
    }
    let mut tests = Vec::new();
    for (test, (test_id, flakes)) in flaky {
        let own = costs.get(&test).copied().unwrap_or_default();
        // An alert blocks under the test's key.
        let of_key = test_id.as_ref().and_then(|id| costs.get(&id.key().to_string()));
        let Costs { queue_runs_lost, rerun_ms, .. } = own;
        tests.push(FlakyTest {
            message: test_id.as_ref().map(|id| store.latest_message(id)).transpose()?.flatten(),
            flakes: flakes + own.flakes,
            pull_requests_blocked: own
                .pulls_blocked
                .max(of_key.map_or(0, |costs| costs.pulls_blocked)),
            rerun_minutes: rerun_ms / 60_000.0,
            queue_runs_lost,
            test,
            test_id,
            ..FlakyTest::default()
        });
    }
    tests.sort_by(|a, b| b.cost().total_cmp(&a.cost()).then(b.flakes.cmp(&a.flakes)));
    tests.truncate(MAX_TESTS as usize);
    Ok(tests)
}

fn shared_causes(tests: &[FlakyTest]) -> Vec<SharedCause> {
    let mut by_cause: BTreeMap<String, SharedCause> = BTreeMap::new();
    for (test, message) in tests.iter().filter_map(|own| Some((&own.test, own.message.as_ref()?))) {
        let first = || SharedCause { message: message.clone(), tests: Vec::new() };
        by_cause.entry(cause_of(message)).or_insert_with(first).tests.push(test.clone());
    }
    by_cause.retain(|cause, shared| !cause.is_empty() && shared.tests.len() > 1);
    let mut causes: Vec<_> = by_cause.into_values().collect();
    causes.sort_by_key(|cause| Reverse(cause.tests.len()));
    causes
}
