//! Starting the chains that the triggers agree on.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};

use jiff::tz::TimeZone;

use super::{Watcher, side_by_side};
use crate::engine::EngineError;
use crate::model::api::{Planned, PlannedChain, Vote, WatchReport};
use crate::model::{
    BuildOrder, Chain, Conclusion, Digest, Effect, Kind, Mode, Plan, PolicyOutcome, Round, Topic,
};
use crate::runtime::capabilities::{PolicyInput, Question, Schedule};
use crate::store::{RoundUpdate, Store};

const KILL_SWITCH: &str = "AUTO_TRIGGERING_BUILD_DISABLED";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TriggerMode {
    DryRun,
    Start,
}

impl<'a> Watcher<'a> {
    /// The servers that have a chain to trigger.
    pub fn triggered_servers(self) -> BTreeSet<&'a str> {
        self.watchlist()
            .chains()
            .filter(|chain| chain.is_triggered)
            .map(|chain| chain.server.as_str())
            .collect()
    }

    pub fn trigger(self, mode: TriggerMode) -> WatchReport<Planned> {
        side_by_side(self.triggered_servers(), |server| self.trigger_on(server, mode))
            .into_iter()
            .collect()
    }

    /// Runs the triggers for one server. Unless this is a dry run, the builds go to the outbox.
    pub fn trigger_on(self, server: &str, mode: TriggerMode) -> WatchReport<Planned> {
        let chains: Vec<&Chain> = self
            .watchlist()
            .chains()
            .filter(|chain| chain.is_triggered && chain.server == server)
            .collect();
        let act = |_: &Question, round: &Round| {
            let plans: Vec<PlannedChain> = chains.iter().map(|chain| plan(chain, round)).collect();
            let started = chains.iter().zip(&plans).filter(|(_, plan)| plan.start);
            let (chains, effects) =
                started.map(|(chain, plan)| ((*chain).clone(), order(plan, round))).unzip();
            Ok((
                if mode == TriggerMode::Start {
                    RoundUpdate::Start { chains, effects }
                } else {
                    RoundUpdate::Nothing
                },
                plans,
            ))
        };
        let (topic, mut report) =
            (Topic { kind: Kind::Trigger, name: server.to_owned() }, WatchReport::default());
        report.take(self.store().and_then(|store| {
            let schedule = || self.schedule(&store, server, &chains).map(PolicyInput::Chains);
            self.settle(&store, (topic, self.repository.resources()), schedule, act)
        }));
        report
    }

    fn schedule(
        self,
        store: &Store,
        server: &str,
        chains: &[&Chain],
    ) -> Result<Schedule, EngineError> {
        let zone = TimeZone::get(&self.repository.services.server(server)?.settings().time_zone)
            .map_err(|error| EngineError::Invalid(error.to_string()))?;
        let with_start = |chain: &&Chain| Ok(((*chain).clone(), store.last_started(chain)?));
        Ok(Schedule {
            server: server.to_owned(),
            chains: chains.iter().map(with_start).collect::<Result<_, EngineError>>()?,
            utc_offset_seconds: zone.to_offset(self.clock.now()).seconds(),
            seed: RandomState::new().hash_one(server),
            is_switched_off: self
                .repository
                .services
                .secrets
                .plain(KILL_SWITCH)
                .is_some_and(|value| value.trim().eq_ignore_ascii_case("true")),
        })
    }
}

/// A chain starts only if there is an enforcing trigger, and all enforcing triggers agree.
fn plan(chain: &Chain, round: &Round) -> PlannedChain {
    let id = chain.to_string();
    let vote = |outcome: &PolicyOutcome<Conclusion>| {
        let plan = plan_for(outcome, &id);
        Vote {
            policy: outcome.policy.name.clone(),
            mode: outcome.policy.mode,
            start: plan.is_some_and(|plan| plan.start),
            reason: plan.map_or("it has no plan for this chain", |plan| &plan.reason).to_owned(),
        }
    };
    let votes: Vec<Vote> = round.shown().map(vote).collect();
    let mut binding = votes.iter().filter(|vote| vote.mode == Mode::Enforce).peekable();
    let start = binding.peek().is_some() && binding.all(|vote| vote.start);
    let plans = round.enforced().filter_map(|outcome| plan_for(outcome, &id)).filter(|_| start);
    let parameters = plans.flat_map(|plan| plan.parameters.clone()).collect();
    let Chain { server, suite, branch, .. } = chain.clone();
    PlannedChain { server, suite, branch, start, parameters, votes }
}

fn plan_for<'a>(outcome: &'a PolicyOutcome<Conclusion>, chain: &str) -> Option<&'a Plan> {
    outcome.assessment.plans().iter().find(|plan| plan.chain == chain)
}

fn order(
    PlannedChain { server, suite, branch, parameters, .. }: &PlannedChain,
    round: &Round,
) -> Effect {
    Effect::Start(BuildOrder {
        id: Digest::of_parts([&round.id, suite, branch.as_str()]).short(),
        at: round.at,
        server: server.clone(),
        suite: suite.clone(),
        branch: branch.clone(),
        parameters: parameters.clone(),
        is_from_scratch: true,
    })
}
