//! A queue policy's test case: events in a merge queue, and the expected state of its entries.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::cli::authoring::candidate::{Candidate, Mismatch, ScenarioError};
use crate::config::{SettingsTable, Spanned, TomlFile};
use crate::engine::merge_queue::simulation::{Event, Simulation};
use crate::model::{EntryState, with_causes};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Scenario {
    #[serde(default)]
    settings: SettingsTable,
    #[serde(default, rename = "case")]
    cases: Vec<Spanned<QueueCase>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct QueueCase {
    events: Vec<Event>,
    expect: BTreeMap<String, EntryState>,
}

pub fn play(candidate: &Candidate, file: &TomlFile) -> Result<Option<Mismatch>, ScenarioError> {
    let Scenario { settings, cases } = file.parse()?;
    if cases.is_empty() || cases.iter().any(|case| case.get_ref().expect.is_empty()) {
        return Err(candidate.expects_nothing("give each [[case]] an `expect`"));
    }
    let generation = candidate.load(settings.resolve(file)?)?;
    let mismatch = |QueueCase { events, expect }: &QueueCase| {
        let status = Simulation::new(&generation)
            .and_then(|simulation| simulation.play(events).and_then(|()| simulation.status()));
        let entries = match status {
            Ok(status) => status.entries,
            Err(error) => return Some(with_causes(&error)),
        };
        expect.iter().find_map(|(id, expected)| {
            match entries.iter().find(|entry| entry.id == *id) {
                Some(entry) => (entry.state != *expected)
                    .then(|| format!("expected {id} to be {expected}, but it was {}", entry.state)),
                None => Some(format!("{id} was never added")),
            }
        })
    };
    Ok(cases.iter().find_map(|case| {
        Some(Mismatch { text: mismatch(case.get_ref())?, log: Vec::new() }.at(&file.place(case)))
    }))
}
