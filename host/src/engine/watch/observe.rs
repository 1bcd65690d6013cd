//! Starts builds, and posts their visa to a Jira ticket when they have finished.

use super::visa::{Target, invalid, reference};
use super::{Watcher, side_by_side};
use crate::engine::EngineError;
use crate::integrations::http::HttpError;
use crate::integrations::teamcity::{BuildServer, State, TeamCity};
use crate::model::api::{FollowUp, FollowedUp, Observed, Progress, VisaRequest, WatchReport};
use crate::model::{BranchName, BuildOrder, Digest, Observation, Parameters};
use crate::store::Store;

impl Watcher<'_> {
    /// The observation is stored before the builds are started, so that a crash cannot lose it.
    pub fn observe(self, request: &VisaRequest) -> Result<Observed, EngineError> {
        if request.build.is_some() {
            return Err(invalid(
                "builds are started for a pull request or a branch, not for a build",
            ));
        }
        let (store, target) = (self.store()?, self.target(request)?);
        let ticket = self.ticket(request, &target)?;
        let (Target { server, suite, branch, base, .. }, at) = (target, self.clock.now());
        let id = Digest::of_parts([
            server.name(),
            &suite,
            branch.as_str(),
            &at.to_string(),
            &request.rerun.join(" "),
            &ticket,
        ])
        .short();
        let order = |suite: &String| BuildOrder {
            id: Digest::of_parts([&id, suite]).short(),
            at,
            server: server.name().to_owned(),
            suite: suite.clone(),
            branch: branch.clone(),
            parameters: Parameters::new(),
            is_from_scratch: false,
        };
        let suites =
            if request.rerun.is_empty() { std::slice::from_ref(&suite) } else { &request.rerun };
        suites.iter().try_for_each(|suite| server.check_suite(suite))?;
        let has_chain = || {
            Ok::<_, EngineError>(
                server.latest_build(&suite, &branch)?.is_some()
                    || is_building(server, &suite, &branch)?,
            )
        };
        if !request.rerun.is_empty() && !has_chain()? {
            return Err(invalid(&format!(
                "{suite} has no build on {branch} to rerun a part of; leave out --rerun"
            )));
        }
        let orders = suites.iter().map(|suite| (order(suite), None)).collect();
        let mut observation = Observation {
            id,
            server: server.name().to_owned(),
            suite,
            branch,
            base,
            ticket,
            orders,
        };
        store.observe(&observation)?;

        let mut builds = Vec::new();
        for (order, build) in &mut observation.orders {
            let started = match server.start(order) {
                Err(error) if !error.cause().is_some_and(HttpError::is_ambiguous) => {
                    store.end_observation(&observation.id, &[])?;
                    return Err(error.into());
                }
                started => started?,
            };
            *build = Some(started.id);
            builds.push(reference(&started));
        }
        store.confirm_observation(&observation)?;
        let Observation { branch, base, ticket, .. } = observation;
        Ok(Observed { branch, base, ticket, builds })
    }

    pub fn follow_up(self) -> WatchReport<FollowedUp> {
        side_by_side(self.repository.services.teamcity.values(), |server| self.follow_up_on(server))
            .into_iter()
            .collect()
    }

    /// Judges the server's observations whose builds have finished, and enqueues their comments.
    pub fn follow_up_on(self, server: &TeamCity) -> WatchReport<FollowedUp> {
        let mut report = WatchReport::<FollowedUp>::default();
        let Some(store) = report.unless_failed(self.store()) else { return report };
        for mut observation in
            report.unless_failed(store.observations(server.name())).unwrap_or_default()
        {
            if let Some(progress) =
                report.unless_failed(self.progress(&store, server, &mut observation))
            {
                let Observation { branch, ticket, .. } = observation;
                report.results.visas.push(FollowUp { branch, ticket, progress });
            }
        }
        report
    }

    fn progress(
        self,
        store: &Store,
        server: &TeamCity,
        observation: &mut Observation,
    ) -> Result<Progress, EngineError> {
        let (mut is_finished, mut chain) = (true, None);
        for (order, id) in &mut observation.orders {
            let build = match id {
                Some(id) => server.build_if_kept(*id)?,
                None => match server.ordered_build(order)? {
                    // The process that made the order may still be starting the build.
                    None if !order.is_stale(self.clock.now()) => return Ok(Progress::Waiting),
                    build => build,
                },
            };
            let reason = match build {
                Some(build) if build.state() != State::Cancelled => {
                    *id = Some(build.id);
                    is_finished &= build.state().is_finished();
                    chain = chain.or(id.filter(|_| order.suite == observation.suite));
                    continue;
                }
                Some(build) => format!("build {} was cancelled", build.id),
                None => format!("TeamCity does not have the build of {}", order.suite),
            };
            store.end_observation(&observation.id, &[])?;
            return Ok(Progress::Dropped { reason });
        }
        store.confirm_observation(observation)?;
        // Wait for a running chain, so that a rerun is not judged as part of an older chain.
        if !is_finished
            || (chain.is_none() && is_building(server, &observation.suite, &observation.branch)?)
        {
            return Ok(Progress::Waiting);
        }
        let Observation { id, suite, branch, base, ticket, .. } = observation.clone();
        let visa = match self
            .judge(store, &Target { server, suite, branch, base, build: chain, is_of_head: true })
        {
            Err(EngineError::Invalid(reason)) => {
                return store
                    .end_observation(&id, &[])
                    .map(|_| Progress::Dropped { reason })
                    .map_err(Into::into);
            }
            visa => visa?,
        };
        Ok(if store.end_observation(&id, &[self.comment(&ticket, &visa)])? {
            Progress::Judged { decision: visa.summary.id, blockers: visa.blockers }
        } else {
            Progress::Dropped {
                reason: "it has been dealt with or replaced in the meantime".to_owned(),
            }
        })
    }
}

fn is_building(server: &TeamCity, suite: &str, branch: &BranchName) -> Result<bool, EngineError> {
    Ok(!server.unfinished_builds(suite, branch.as_str())?.is_empty())
}
