//! The `teamcity` capability.

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;
use wasmtime::Result;

use super::Call;
use super::bindings::teamcity::{self, Agent, Build, BuildState};
use super::bindings::types::{Problem, TestId};
use crate::integrations::teamcity::{self as client, BuildServer, TeamCityError};

impl teamcity::Host for Call {
    fn servers(&mut self) -> Result<Vec<String>> {
        self.answer("teamcity.servers", (), |sources, ()| {
            Ok(sources.services().build_server_names())
        })
    }

    fn user(&mut self, server: String) -> Result<String> {
        self.ask_build_server("teamcity.user", server, (), |build_server, ()| build_server.user())
    }

    fn agents(&mut self, server: String) -> Result<Vec<Agent>> {
        self.ask_build_server("teamcity.agents", server, (), |build_server, ()| {
            let convert = |client::Agent { name, pool, os, is_enabled, is_busy }| Agent {
                name,
                pool,
                os,
                enabled: is_enabled,
                busy: is_busy,
            };
            Ok(build_server.agents()?.into_iter().map(convert).collect())
        })
    }

    fn queue_length(&mut self, server: String) -> Result<u32> {
        self.ask_build_server("teamcity.queue-length", server, (), |build_server, ()| {
            build_server.queue_length()
        })
    }

    fn unfinished_builds(
        &mut self,
        server: String,
        suite: String,
        branch: String,
    ) -> Result<Vec<Build>> {
        let arguments = (suite, branch);
        self.ask_build_server(
            "teamcity.unfinished-builds",
            server,
            arguments,
            |build_server, (suite, branch)| {
                Ok(build_server
                    .unfinished_builds(&suite, &branch)?
                    .into_iter()
                    .map(Into::into)
                    .collect())
            },
        )
    }

    fn finished_builds(
        &mut self,
        server: String,
        suite: String,
        branch: String,
        limit: u32,
    ) -> Result<Vec<Build>> {
        let function = "teamcity.finished-builds";
        self.ask_build_server(
            function,
            server,
            (suite, branch, limit),
            |build_server, (suite, branch, limit)| {
                let builds = build_server.finished_builds(&suite, &branch, limit as usize)?;
                Ok(builds.into_iter().map(Into::into).collect())
            },
        )
    }

    fn problems(&mut self, server: String, build: u64) -> Result<Vec<Problem>> {
        self.ask_build_server("teamcity.problems", server, build, |build_server, build| {
            Ok(build_server.problems(build)?.iter().map(Into::into).collect())
        })
    }

    fn muted_tests(&mut self, server: String, project: String) -> Result<Vec<TestId>> {
        self.ask_build_server("teamcity.muted-tests", server, project, |build_server, project| {
            Ok(build_server.muted_tests(&project)?.into_iter().map(Into::into).collect())
        })
    }
}

impl Call {
    fn ask_build_server<A: Serialize, T: Serialize + DeserializeOwned>(
        &mut self,
        function: &'static str,
        server: String,
        arguments: A,
        question: fn(&dyn BuildServer, A) -> Result<T, TeamCityError>,
    ) -> Result<T> {
        let deadline = self.deadline.instant();
        self.answer(function, (server, arguments), |sources, (server, arguments)| {
            Ok(question(&*sources.services().build_server(&server, deadline)?, arguments)?)
        })
    }
}

impl From<client::BuildSummary> for Build {
    fn from(
        client::BuildSummary { id, state, started_at, triggered_by }: client::BuildSummary,
    ) -> Self {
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
