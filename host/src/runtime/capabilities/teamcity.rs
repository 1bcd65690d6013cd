//! The `teamcity` capability.

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;
use wasmtime::Result;

use super::Call;
use super::bindings::teamcity::{self, Agent, Build, BuildState};
use super::bindings::types::{Problem, TestId};
use crate::integrations::teamcity::{self as client, Farm, TeamCityError};

impl teamcity::Host for Call {
    fn servers(&mut self) -> Result<Vec<String>> {
        self.answer("teamcity.servers", (), |sources, ()| Ok(sources.services().farm_names()))
    }

    fn user(&mut self, server: String) -> Result<String> {
        self.ask_farm("teamcity.user", server, (), |farm, ()| farm.user())
    }

    fn agents(&mut self, server: String) -> Result<Vec<Agent>> {
        self.ask_farm("teamcity.agents", server, (), |farm, ()| {
            let convert = |client::Agent { name, pool, os, is_enabled, is_busy }| Agent {
                name,
                pool,
                os,
                enabled: is_enabled,
                busy: is_busy,
            };
            Ok(farm.agents()?.into_iter().map(convert).collect())
        })
    }

    fn queue_length(&mut self, server: String) -> Result<u32> {
        self.ask_farm("teamcity.queue-length", server, (), |farm, ()| farm.queue_length())
    }

    fn unfinished_builds(
        &mut self,
        server: String,
        suite: String,
        branch: String,
    ) -> Result<Vec<Build>> {
        let arguments = (suite, branch);
        self.ask_farm("teamcity.unfinished-builds", server, arguments, |farm, (suite, branch)| {
            Ok(farm.unfinished_builds(&suite, &branch)?.into_iter().map(Into::into).collect())
        })
    }

    fn finished_builds(
        &mut self,
        server: String,
        suite: String,
        branch: String,
        limit: u32,
    ) -> Result<Vec<Build>> {
        let function = "teamcity.finished-builds";
        self.ask_farm(function, server, (suite, branch, limit), |farm, (suite, branch, limit)| {
            let builds = farm.finished_builds(&suite, &branch, limit as usize)?;
            Ok(builds.into_iter().map(Into::into).collect())
        })
    }

    fn problems(&mut self, server: String, build: u64) -> Result<Vec<Problem>> {
        self.ask_farm("teamcity.problems", server, build, |farm, build| {
            Ok(farm.problems(build)?.iter().map(Into::into).collect())
        })
    }

    fn muted_tests(&mut self, server: String, project: String) -> Result<Vec<TestId>> {
        self.ask_farm("teamcity.muted-tests", server, project, |farm, project| {
            Ok(farm.muted_tests(&project)?.into_iter().map(Into::into).collect())
        })
    }
}

impl Call {
    fn ask_farm<A: Serialize, T: Serialize + DeserializeOwned>(
        &mut self,
        function: &'static str,
        server: String,
        arguments: A,
        question: fn(&dyn Farm, A) -> Result<T, TeamCityError>,
    ) -> Result<T> {
        let deadline = self.deadline.instant();
        self.answer(function, (server, arguments), |sources, (server, arguments)| {
            Ok(question(&*sources.services().farm(&server, deadline)?, arguments)?)
        })
    }
}

impl From<client::Glance> for Build {
    fn from(client::Glance { id, state, started_at, triggered_by }: client::Glance) -> Self {
        let state = match state {
            client::State::Queued => BuildState::Queued,
            client::State::Running => BuildState::Running,
            client::State::Succeeded => BuildState::Succeeded,
            client::State::Failed => BuildState::Failed,
            client::State::Cancelled => BuildState::Cancelled,
        };
        Self { id, state, started_at: started_at.map(Timestamp::as_millisecond), triggered_by }
    }
}
