//! A trigger's test case: a TeamCity server with one chain, and whether the chain should start.

use std::collections::{BTreeMap, BTreeSet};
use std::iter;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Deserialize;

use super::{Case, Stage, minutes_before};
use crate::cli::authoring::candidate::Fault;
use crate::cli::authoring::expect::{START, says, time};
use crate::config::Choices;
use crate::integrations::teamcity::{Agent, BuildServer, BuildSummary, State, TeamCityError};
use crate::model::{BranchName, Chain, Conclusion, Problem, TestId};
use crate::runtime::capabilities::{PolicyInput, Schedule};

const SERVER: &str = "ci";
const USER: &str = "flakegate";

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TriggerCase {
    #[serde(default, deserialize_with = "time")]
    at: Option<Timestamp>,
    #[serde(default, with = "jiff::fmt::serde::tz::optional")]
    time_zone: Option<TimeZone>,
    #[serde(default)]
    switched_off: bool,
    agents: Option<Vec<Agents>>,
    #[serde(default)]
    queue: u32,
    /// The chain's own builds, newest first.
    #[serde(default)]
    builds: Vec<State>,
    #[serde(default)]
    quiet_minutes: u32,
    started_minutes_ago: Option<u32>,
    #[serde(default)]
    parameters: BTreeMap<String, Choices>,
    expect: Expectation,
    says: Option<String>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Agents {
    idle: u16,
    busy: u16,
    os: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
enum Expectation {
    Start,
    Wait,
}

impl Case for TriggerCase {
    fn stage(&self, stage: Stage) -> Result<(PolicyInput, Timestamp), Fault> {
        stage.services.fake_build_servers.insert(SERVER.to_owned(), Arc::new(self.clone()));
        let at = self.at.unwrap_or(START);
        let chain = Chain {
            server: SERVER.to_owned(),
            suite: "Nightly".to_owned(),
            branch: BranchName::new("main"),
            base: None,
            is_triggered: true,
            quiet_minutes: self.quiet_minutes,
            parameters: self
                .parameters
                .clone()
                .into_iter()
                .map(|(name, choices)| (name, choices.into()))
                .collect(),
        };
        let schedule = Schedule {
            server: SERVER.to_owned(),
            chains: vec![(
                chain,
                self.started_minutes_ago.map(|minutes| minutes_before(at, minutes)),
            )],
            utc_offset_seconds: self
                .time_zone
                .as_ref()
                .map_or(0, |zone| zone.to_offset(at).seconds()),
            seed: 1,
            is_switched_off: self.switched_off,
        };
        Ok((PolicyInput::Chains(schedule), at))
    }

    fn mismatch(&self, conclusion: &Conclusion) -> Option<String> {
        let Some(plan) = conclusion.plans().first() else {
            return Some("it has no plan for the chain".to_owned());
        };
        if plan.start != (self.expect == Expectation::Start) {
            return Some(format!("expected it to {}, but it said {:?}", self.expect, plan.reason));
        }
        let parameters: Vec<String> =
            plan.parameters.iter().map(|(name, value)| format!("{name}={value}")).collect();
        says(self.says.as_ref()?, iter::once(&plan.reason).chain(&parameters))
    }
}

type Answer<T> = Result<T, TeamCityError>;

impl TriggerCase {
    fn summaries(&self, is_finished: bool) -> impl Iterator<Item = BuildSummary> {
        let summary = |(state, id): (&State, u64)| BuildSummary {
            id,
            state: *state,
            started_at: None,
            triggered_by: Some(USER.to_owned()),
        };
        let ids = (1..=self.builds.len() as u64).rev();
        self.builds
            .iter()
            .zip(ids)
            .map(summary)
            .filter(move |build| build.state.is_finished() == is_finished)
    }
}

impl BuildServer for TriggerCase {
    fn user(&self) -> Answer<String> {
        Ok(USER.to_owned())
    }

    fn agents(&self) -> Answer<Vec<Agent>> {
        let groups =
            self.agents.clone().unwrap_or_else(|| vec![Agents { idle: 10, ..Agents::default() }]);
        let states = groups.iter().flat_map(|Agents { idle, busy, os }| {
            iter::repeat_n((os, false), (*idle).into())
                .chain(iter::repeat_n((os, true), (*busy).into()))
        });
        let agent = |((os, is_busy), number): ((&Option<String>, bool), usize)| Agent {
            name: format!("agent-{number}"),
            pool: "Default".to_owned(),
            os: os.clone().unwrap_or_else(|| "Linux".to_owned()),
            is_enabled: true,
            is_busy,
        };
        Ok(states.zip(1..).map(agent).collect())
    }

    fn queue_length(&self) -> Answer<u32> {
        Ok(self.queue)
    }

    fn unfinished_builds(&self, _: &str, _: &str) -> Answer<Vec<BuildSummary>> {
        Ok(self.summaries(false).collect())
    }

    fn finished_builds(&self, _: &str, _: &str, limit: usize) -> Answer<Vec<BuildSummary>> {
        Ok(self.summaries(true).take(limit).collect())
    }

    fn problems(&self, _: u64) -> Answer<BTreeSet<Problem>> {
        Ok(BTreeSet::new())
    }

    fn muted_tests(&self, _: &str) -> Answer<BTreeSet<TestId>> {
        Ok(BTreeSet::new())
    }
}
