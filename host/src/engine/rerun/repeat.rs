//! Repeats a few tests in a fresh checkout, for a partial run of the merge queue.

use std::collections::BTreeMap;

use super::budget::Budget;
use super::checkout::prepare;
use super::launcher::Launcher;
use super::repetition::{Quirks, Repetition};
use super::roster::Roster;
use super::{RerunError, Setup};
use crate::model::{AttemptRequest, Batch, Scope, TestId};

/// A start that the budget cuts short reports nothing. So the starts grow only by this factor.
const GROWTH: u32 = 4;

/// A test has no batch if the budget ended before its first attempt.
pub fn repeat(setup: &Setup, tests: &[TestId], times: u32) -> Result<Vec<Batch>, RerunError> {
    let (launcher, roster) = (Launcher::new(setup.hidden.clone())?, Roster::new(setup.git));
    let place = setup.own_place()?;
    let mut budget = Budget::new(&setup.config, setup.config.budget);
    if let Some(command) = &setup.config.prepare {
        prepare(command, &place.checkout, &launcher, budget.time_left())?;
    }
    let mut request =
        AttemptRequest { tests: tests.to_vec(), commit: None, scope: Scope::Alone, times: 0 };
    let (mut quirks, mut batches) = (Quirks::default(), BTreeMap::<TestId, Batch>::new());
    while request.times < times && !budget.is_spent() {
        request.times = (request.times * GROWTH).clamp(1, times);
        let can_run =
            |test: &&TestId| batches.get(test).is_none_or(|batch| !batch.results.is_empty());
        let wanted = tests.iter().filter(can_run).map(|test| roster.test(test)).collect();
        let mut repetition = Repetition {
            request: &request,
            place: &place,
            launcher: &launcher,
            budget: &mut budget,
            quirks: &mut quirks,
            on_attempt: &|_| {},
            batches,
        };
        repetition.run_tests(wanted)?;
        batches = repetition.batches;
        launcher.take_output().lines().for_each(setup.tell);
    }
    Ok(batches.into_values().collect())
}
