//! The attempts of one test, counted by commit and scope.

use std::collections::BTreeMap;

use flakegate_sdk::TestId;
use flakegate_sdk::attempts::{Batch, Scope};
use flakegate_sdk::evidence::Tally;

/// Oldest first.
#[derive(Default)]
pub struct Trials(Vec<Batch>);

/// The attempts on one commit in one scope.
pub struct Side<'a> {
    pub tally: Tally,
    /// The last request gave no attempt, so another would not either.
    pub is_closed: bool,
    /// The runner worked, and the commit has no such test.
    pub is_absent: bool,
    /// A failure's message from each batch that has one.
    pub messages: Vec<&'a str>,
}

/// The attempts that the tested code and another commit made in turns.
#[derive(Default)]
pub struct Turns {
    pub here: Tally,
    pub there: Tally,
    /// In how many turns the tested code failed.
    pub with_failures: usize,
}

impl Trials {
    pub fn by_test(batches: Vec<Batch>) -> BTreeMap<TestId, Self> {
        let mut by_test: BTreeMap<TestId, Self> = BTreeMap::new();
        for batch in batches {
            by_test.entry(batch.test.clone()).or_default().0.push(batch);
        }
        by_test
    }

    pub fn here(&self, scope: Scope) -> Side<'_> {
        self.on(None, scope)
    }

    pub fn on(&self, commit: Option<&str>, scope: Scope) -> Side<'_> {
        let batches = || {
            self.0.iter().filter(|batch| batch.commit.as_deref() == commit && batch.scope == scope)
        };
        let closing = batches().next_back().filter(|batch| batch.results.is_empty());
        let tally: Tally = batches().map(Batch::tally).sum();
        Side {
            tally,
            is_closed: closing.is_some(),
            is_absent: tally.attempts == 0 && closing.is_some_and(|batch| batch.obstacle.is_none()),
            messages: batches().filter_map(|batch| batch.message.as_deref()).collect(),
        }
    }

    /// The narrowest scope in which an attempt of the tested code failed.
    pub fn failing_scope(&self) -> Option<Scope> {
        let failing =
            self.0.iter().filter(|batch| batch.commit.is_none() && batch.tally().failures > 0);
        failing.map(|batch| batch.scope).min()
    }

    /// Leaves out the attempts before the first pass, which may all be one burst of failures, and
    /// those before the other commit joined in, whose failures were the reason to compare.
    pub fn in_turns(&self, commit: &str, scope: Scope) -> Turns {
        let is_there = |batch: &Batch| batch.commit.as_deref() == Some(commit);
        let batches = self.0.iter().filter(|batch| batch.scope == scope);
        let mut turns = Turns::default();
        for batch in batches
            .skip_while(|batch| batch.tally().passes() == 0)
            .skip_while(|batch| !is_there(batch))
        {
            if is_there(batch) {
                turns.there = turns.there + batch.tally();
            } else if batch.commit.is_none() {
                turns.here = turns.here + batch.tally();
                turns.with_failures += usize::from(batch.tally().failures > 0);
            }
        }
        turns
    }
}
