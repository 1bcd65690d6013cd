//! A pretend test runner, for scenarios and for the demo.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::{Attempter, RerunError};
use crate::model::{AttemptRequest, Attempts, Batch, CommitId, Scope, Status, TestId};

/// How a test's attempts end. Each text has an `F` for a failure and a `P` for a pass, and starts
/// again after its last letter. Where there is no text, the test cannot be run.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Behaviour {
    pub here: Pattern,
    /// On the tested code, with the test's file or in the whole suite, if that differs from `here`.
    pub in_suite: Option<Pattern>,
    pub base: Pattern,
    /// On any other commit.
    pub earlier: Pattern,
}

#[derive(Clone, Default, Deserialize)]
#[serde(try_from = "String")]
pub struct Pattern(Vec<Status>);

impl Pattern {
    /// The next attempts, after `made` earlier ones.
    pub fn attempts(&self, made: usize, times: u32) -> impl Iterator<Item = Status> {
        const MAX_TIMES: u32 = 10_000;
        self.0.iter().copied().cycle().skip(made).take(times.min(MAX_TIMES) as usize)
    }
}

impl TryFrom<String> for Pattern {
    type Error = &'static str;

    fn try_from(letters: String) -> Result<Self, Self::Error> {
        let status = |letter| match letter {
            'P' => Ok(Status::Passed),
            'F' => Ok(Status::Failed),
            _ => Err("write P for an attempt that passes, and F for one that fails"),
        };
        letters.chars().map(status).collect::<Result<_, _>>().map(Self)
    }
}

/// A test that is not listed passes everywhere.
pub struct Pretend(pub BTreeMap<TestId, Behaviour>);

impl Attempter for Pretend {
    fn attempt(
        &mut self,
        request: &AttemptRequest,
        _: &[CommitId],
        attempts: &mut Attempts,
    ) -> Result<bool, RerunError> {
        let passing = Pattern(vec![Status::Passed]);
        let is_base = attempts.is_base(request.commit.as_deref());
        for test in &request.tests {
            let pattern = self.0.get(test).map_or(&passing, |behaviour| {
                match (&request.commit, &behaviour.in_suite) {
                    (None, Some(pattern)) if request.scope != Scope::Alone => pattern,
                    (None, _) => &behaviour.here,
                    _ if is_base => &behaviour.base,
                    _ => &behaviour.earlier,
                }
            });
            let is_alike = |batch: &&Batch| {
                (&batch.test, &batch.commit, batch.scope) == (test, &request.commit, request.scope)
            };
            let made =
                attempts.batches.iter().filter(is_alike).map(|batch| batch.results.len()).sum();
            attempts.batches.push(Batch {
                results: pattern.attempts(made, request.times).collect(),
                obstacle: pattern
                    .0
                    .is_empty()
                    .then(|| "the test has no behaviour there".to_owned()),
                ..Batch::new(test.clone(), request)
            });
        }
        Ok(true)
    }
}
