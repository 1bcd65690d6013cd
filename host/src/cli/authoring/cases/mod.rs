//! Scenario files for every kind of policy except gates. Each case in a file is independent.

pub mod bisector;
mod detector;
mod notifier;
pub mod queue;
mod trigger;

use std::sync::Arc;

use jiff::Timestamp;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tempfile::TempDir;

pub use self::detector::DetectorCase;
pub use self::notifier::NotifierCase;
use self::notifier::Subscribers;
pub use self::trigger::TriggerCase;
use super::candidate::{Candidate, Fault, Mismatch, ScenarioError};
use crate::config::{SettingsTable, Spanned, TomlFile};
use crate::integrations::Services;
use crate::model::{Conclusion, Topic, with_causes};
use crate::runtime::capabilities::{PolicyInput, Question, Resources};
use crate::runtime::{self, GateError, Generation};
use crate::store::{DataFolder, Sequence, Store};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Scenario<C> {
    #[serde(default)]
    settings: SettingsTable,
    #[serde(default)]
    queries: SettingsTable,
    #[serde(default, rename = "subscriber")]
    subscribers: Subscribers,
    #[serde(default = "Vec::new", rename = "case")]
    cases: Vec<Spanned<C>>,
}

/// What a case can set up.
pub struct Stage<'a> {
    store: &'a Store,
    services: &'a mut Services,
    subscribers: &'a Subscribers,
}

pub trait Case: DeserializeOwned {
    /// Sets up the case, and returns the policy's input and the time of the call.
    fn stage(&self, stage: Stage) -> Result<(PolicyInput, Timestamp), Fault>;
    /// Describes how `conclusion` differs from the expected conclusion, if it does.
    fn mismatch(&self, conclusion: &Conclusion) -> Option<String>;
}

pub fn play<C: Case>(
    candidate: &Candidate,
    file: &TomlFile,
) -> Result<Option<Mismatch>, ScenarioError> {
    let Scenario::<C> { settings, queries, subscribers, cases } = file.parse()?;
    if cases.is_empty() {
        return Err(candidate.expects_nothing("add a [[case]]"));
    }
    let (generation, rows) = (candidate.load(settings.resolve(file)?)?, queries.resolve(file)?);
    for case in &cases {
        let services = Services { fake_query_rows: rows.clone(), ..Services::default() };
        let played = play_case(candidate, &generation, case.get_ref(), services, &subscribers);
        if let Some(mismatch) = played.map_err(|fault| candidate.unplayable(fault))? {
            return Ok(Some(mismatch.at(&file.place(case))));
        }
    }
    Ok(None)
}

fn play_case(
    candidate: &Candidate,
    generation: &Generation,
    case: &impl Case,
    mut services: Services,
    subscribers: &Subscribers,
) -> Result<Option<Mismatch>, Fault> {
    let folder = TempDir::with_prefix("flakegate-case-")?;
    let data = DataFolder::new(folder.path());
    let store = data.store()?;
    let (input, at) = case.stage(Stage { store: &store, services: &mut services, subscribers })?;
    let resources =
        Resources { repository: folder.path().to_owned(), data, services: Arc::new(services) };
    let topic = Topic { kind: candidate.policy.kind, name: "a scenario".to_owned() };
    match runtime::hold_round(
        generation,
        &store,
        &topic,
        Sequence(0),
        &Arc::new(Question { input, at, resources }),
    ) {
        Ok(round) => Ok(round.outcomes.into_iter().find_map(|outcome| {
            Some(Mismatch { text: case.mismatch(&outcome.assessment)?, log: outcome.log })
        })),
        Err(GateError::Store(error)) => Err(error.into()),
        Err(error) => Ok(Some(Mismatch { text: with_causes(&error), log: Vec::new() })),
    }
}

fn minutes_before(time: Timestamp, minutes: u32) -> Timestamp {
    time.checked_sub(jiff::SignedDuration::from_mins(minutes.into())).unwrap_or(Timestamp::MIN)
}
