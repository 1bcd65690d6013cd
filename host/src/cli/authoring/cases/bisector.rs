//! A bisector's scenario: ranges of commits, and the culprit of each.

use std::sync::Arc;

use serde::Deserialize;
use tempfile::TempDir;

use crate::cli::authoring::candidate::{Candidate, Fault, Mismatch, ScenarioError};
use crate::config::{SettingsTable, Spanned, TomlFile};
use crate::engine::bisect::Bisector;
use crate::engine::rerun::Pattern;
use crate::model::{self, Availability, CommitId, Kind, Tally, Topic, with_causes};
use crate::runtime::Generation;
use crate::runtime::capabilities::Resources;
use crate::store::DataFolder;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Scenario {
    #[serde(default)]
    settings: SettingsTable,
    #[serde(default, rename = "case")]
    cases: Vec<Spanned<Case>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    /// How each commit's attempts end, from the good commit to the bad one.
    commits: Vec<Pattern>,
    culprits: Vec<usize>,
}

pub fn play(candidate: &Candidate, file: &TomlFile) -> Result<Option<Mismatch>, ScenarioError> {
    let Scenario { settings, cases } = file.parse()?;
    if cases.is_empty() {
        return Err(candidate.expects_nothing("add a [[case]]"));
    }
    let generation = candidate.load(settings.resolve(file)?)?;
    for case in &cases {
        if let Some(text) =
            case.get_ref().mismatch(&generation).map_err(|fault| candidate.unplayable(fault))?
        {
            return Ok(Some(Mismatch { text, log: Vec::new() }.at(&file.place(case))));
        }
    }
    Ok(None)
}

impl Case {
    fn mismatch(&self, generation: &Generation) -> Result<Option<String>, Fault> {
        let folder = TempDir::with_prefix("flakegate-case-")?;
        let resources = Resources {
            repository: folder.path().to_owned(),
            data: DataFolder::new(folder.path()),
            services: Arc::default(),
        };
        let topic = Topic { kind: Kind::Bisector, name: "a scenario".to_owned() };
        let bisector =
            Bisector { generation, store: &resources.data.store()?, resources: &resources, topic };
        let mut range: Vec<model::Candidate> = (0..self.commits.len())
            .map(|position| CommitId::new(format!("{position:040x}")).into())
            .collect();
        let searched = bisector.search(&mut range, |range, position, times| {
            let model::Candidate { tally, availability, .. } = &mut range[position];
            for status in self.commits[position].attempts(tally.attempts as usize, times) {
                *tally += Tally { attempts: 1, failures: status.is_failure().into() };
            }
            if tally.attempts == 0 {
                *availability = Availability::Unusable;
            }
            Ok(())
        });
        let expected = &self.culprits;
        Ok(match searched.map(|(_, step)| step.culprits) {
            Ok(Some(found)) => (found != *expected)
                .then(|| format!("expected the culprits {expected:?}, but they were {found:?}")),
            Ok(None) => {
                Some(format!("expected the culprits {expected:?}, but the search ended in doubt"))
            }
            Err(error) => Some(with_causes(&error)),
        })
    }
}
