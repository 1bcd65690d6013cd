//! Finds the commit that made a test fail. The bisector says where to run the test, and this runs it.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;

use super::rerun::{RerunError, Setup, Solo};
use super::{EngineError, Repository};
use crate::code::git::{GitError, GitRepository};
use crate::model::api::{Bisected, SearchOutcome, Suspect};
use crate::model::{
    Availability, Batch, Candidate, CommitId, Digest, Kind, Round, Scope, SearchStep, Tally,
    TestId, Topic,
};
use crate::runtime::capabilities::{PolicyInput, Question, Resources};
use crate::runtime::{self, Generation};
use crate::store::{RoundUpdate, Store, WriteResult};

/// A bisector that asks for what cannot be run must not keep the search from ending.
const MAX_IDLE_STEPS: u32 = 3;
const MAX_TIMES: u32 = 10_000;
const SUSPECTS_SHOWN: usize = 5;
const LEAST_PROBABILITY_SHOWN: f64 = 0.02;

#[derive(Debug, thiserror::Error)]
pub enum BisectError {
    #[error("no bisector enforces")]
    NoPolicy,
    #[error("--good must be an ancestor of --bad, and another commit")]
    NoRange,
    #[error("interrupted; the same command goes on from here")]
    Interrupted,
    #[error(transparent)]
    Rerun(RerunError),
    #[error(transparent)]
    Engine(Box<EngineError>),
}

impl From<RerunError> for BisectError {
    fn from(error: RerunError) -> Self {
        if matches!(error, RerunError::Interrupted) {
            Self::Interrupted
        } else {
            Self::Rerun(error)
        }
    }
}

impl<E: Into<EngineError>> From<E> for BisectError {
    fn from(error: E) -> Self {
        Self::Engine(Box::new(error.into()))
    }
}

pub struct Search<'a> {
    pub test: &'a str,
    pub scope: Scope,
    pub good: CommitId,
    pub bad: CommitId,
    /// Whether to drop the attempts of an earlier search that did not end.
    pub restart: bool,
}

/// The calls of a bisector about one test.
pub struct Bisector<'a> {
    pub generation: &'a Generation,
    pub store: &'a Store,
    pub resources: &'a Resources,
    pub topic: Topic,
}

impl Bisector<'_> {
    /// Asks for steps until there are no more probes, and returns the last step with its round.
    /// `probe` makes attempts on the candidate at a position.
    pub fn search(
        &self,
        candidates: &mut [Candidate],
        mut probe: impl FnMut(&mut [Candidate], usize, u32) -> Result<(), BisectError>,
    ) -> Result<(Round, SearchStep), BisectError> {
        let mut idle_steps = 0;
        loop {
            let before = candidates.to_vec();
            let question = Question {
                input: PolicyInput::Range(before.clone()),
                at: Timestamp::now(),
                resources: self.resources.clone(),
            };
            let sequence = self.store.round_sequence(&self.topic)?;
            let round = runtime::hold_round(
                self.generation,
                self.store,
                &self.topic,
                sequence,
                &Arc::new(question),
            )?;
            let step = round
                .enforced()
                .find_map(|outcome| outcome.assessment.search())
                .cloned()
                .ok_or(BisectError::NoPolicy)?;
            if step.probes.is_empty() || idle_steps == MAX_IDLE_STEPS {
                let components = self.generation.components_of(Kind::Bisector);
                if self.store.commit_round(&round, &components, &RoundUpdate::Nothing, sequence)?
                    == WriteResult::Overtaken
                {
                    continue;
                }
                return Ok((round, step));
            }
            for (position, times) in step.probes {
                if times > 0
                    && candidates
                        .get(position)
                        .is_some_and(|own| own.availability == Availability::Available)
                {
                    probe(candidates, position, times.min(MAX_TIMES))?;
                }
            }
            idle_steps = if candidates == before { idle_steps + 1 } else { 0 };
        }
    }
}

impl Repository {
    /// The attempts are stored as they are made, so that the same search can go on later.
    pub fn bisect(
        &self,
        setup: &Setup,
        Search { test, scope, good, bad, restart }: Search,
    ) -> Result<Bisected, BisectError> {
        let (git, store) = (setup.git, self.data.store()?);
        if good == bad || !git.is_reachable(good.as_str(), bad.as_str())? {
            return Err(BisectError::NoRange);
        }
        let mut candidates: Vec<Candidate> =
            git.line_between(&good, &bad)?.into_iter().map(Into::into).collect();
        let id = Digest::of_parts([
            test,
            good.as_str(),
            bad.as_str(),
            scope.label(),
            &setup.command.to_string(),
        ])
        .short();
        let key = ["bisect", &id];
        let mut tallies: BTreeMap<CommitId, Tally> =
            store.mark(&key)?.filter(|_| !restart).unwrap_or_default();
        for candidate in &mut candidates {
            candidate.tally = tallies.get(&candidate.commit).copied().unwrap_or_default();
        }
        if !tallies.is_empty() {
            (setup.tell)(&format!(
                "going on after {} earlier attempts; --restart drops them",
                total(&candidates).attempts
            ));
        }

        let mut solo = Solo::new(setup, &TestId::new("", test), scope)?;
        let middle = &candidates[candidates.len() / 2].commit;
        solo.find(test, &[Some(&bad), Some(&good), Some(middle)], &|_, _| {})?;
        let mut notes = Vec::new();
        let topic = Topic { kind: Kind::Bisector, name: test.to_owned() };
        let bisector = Bisector {
            generation: &self.generation,
            store: &store,
            resources: &self.resources(),
            topic,
        };
        let (round, step) = bisector.search(&mut candidates, |candidates, position, times| {
            let candidate = &mut candidates[position];
            let batch = solo.attempt(Some(&candidate.commit), times, &|_, _| {})?;
            let news = take(candidate, &batch);
            let line = format!("{}: {news}", candidate.commit.short());
            (setup.tell)(&line);
            notes.extend(
                (candidate.availability == Availability::Unusable).then(|| format!("{line}.")),
            );
            tallies.insert(candidate.commit.clone(), candidate.tally);
            Ok(store.set_mark(&key, &tallies)?)
        })?;
        if step.culprits.is_some() {
            store.remove_mark(&key)?;
        }
        Ok(conclude(git, test, candidates, &step, notes, round.id)?)
    }
}

/// Adds a batch to its candidate, and says what happened.
fn take(candidate: &mut Candidate, batch: &Batch) -> String {
    candidate.tally += batch.tally();
    match &batch.obstacle {
        _ if !batch.results.is_empty() => {
            format!("fails {} of {}", candidate.tally.failures, candidate.tally.attempts)
        }
        Some(obstacle) => {
            candidate.availability = Availability::Unusable;
            format!("stepped over, because {obstacle}")
        }
        None => {
            candidate.availability = Availability::Absent;
            "has no such test".to_owned()
        }
    }
}

fn total(candidates: &[Candidate]) -> Tally {
    let mut total = Tally::default();
    for candidate in candidates {
        total += candidate.tally;
    }
    total
}

fn conclude(
    git: &GitRepository,
    test: &str,
    commits: Vec<Candidate>,
    step: &SearchStep,
    mut notes: Vec<String>,
    round: String,
) -> Result<Bisected, GitError> {
    let probability = |position: usize| step.probabilities.get(position).copied();
    let culprits =
        step.culprits.clone().filter(|all| all.iter().all(|position| *position < commits.len()));
    let outcome = match culprits.as_deref() {
        Some([]) => SearchOutcome::NoCulprit,
        Some([_]) => SearchOutcome::Found,
        Some(_) => SearchOutcome::Narrowed,
        None => SearchOutcome::Unknown,
    };
    let positions = culprits.unwrap_or_else(|| {
        let mut likely: Vec<usize> = (0..commits.len())
            .filter(|position| probability(*position) >= Some(LEAST_PROBABILITY_SHOWN))
            .collect();
        likely.sort_by(|a, b| step.probabilities[*b].total_cmp(&step.probabilities[*a]));
        likely.truncate(SUSPECTS_SHOWN);
        likely
    });
    let ids: Vec<CommitId> =
        positions.iter().map(|position| commits[*position].commit.clone()).collect();
    let suspect = |(position, change)| {
        let (before, since) = commits.split_at(position);
        Suspect {
            change,
            probability: probability(position),
            before: total(before),
            since: total(since),
        }
    };
    let suspects = positions.iter().copied().zip(git.describe(&ids)?).map(suspect).collect();
    let culprit = ids.into_iter().next().filter(|_| outcome == SearchOutcome::Found);
    if let Some([good, bad]) = culprit.as_ref().and_then(|culprit| git.merged_range(culprit)) {
        notes.push(format!(
            "The culprit is a merge. To search its branch, use --good {} --bad {}.",
            good.short(),
            bad.short()
        ));
    }
    let no_culprit_probability = (!step.probabilities.is_empty())
        .then(|| (1.0 - step.probabilities.iter().sum::<f64>()).max(0.0));
    Ok(Bisected {
        test: test.to_owned(),
        outcome,
        culprit,
        suspects,
        no_culprit_probability,
        commits,
        notes,
        round,
    })
}
