//! The live state of a TeamCity server, as far as policies may see it.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::chain::finished;
use super::replies::{self, Mute, User};
use super::results::test_id;
use super::{Build, Locator, State, TeamCity, TeamCityError};
use crate::integrations::http::Method;
use crate::model::{Problem, TestId};

/// The WIT's `teamcity` interface documents the methods. Scenarios use a fake implementation.
pub trait BuildServer: Send + Sync {
    fn user(&self) -> Result<String, TeamCityError>;
    fn agents(&self) -> Result<Vec<Agent>, TeamCityError>;
    fn queue_length(&self) -> Result<u32, TeamCityError>;
    fn unfinished_builds(
        &self,
        suite: &str,
        branch: &str,
    ) -> Result<Vec<BuildSummary>, TeamCityError>;
    fn finished_builds(
        &self,
        suite: &str,
        branch: &str,
        limit: usize,
    ) -> Result<Vec<BuildSummary>, TeamCityError>;
    fn problems(&self, build: u64) -> Result<BTreeSet<Problem>, TeamCityError>;
    fn muted_tests(&self, project: &str) -> Result<BTreeSet<TestId>, TeamCityError>;
}

#[derive(Clone)]
pub struct Agent {
    pub name: String,
    pub pool: String,
    pub os: String,
    pub is_enabled: bool,
    pub is_busy: bool,
}

/// A build without its results.
#[derive(Clone)]
pub struct BuildSummary {
    pub id: u64,
    pub state: State,
    pub started_at: Option<Timestamp>,
    pub triggered_by: Option<String>,
}

impl From<Build> for BuildSummary {
    fn from(build: Build) -> Self {
        let (state, triggered_by) = (build.state(), build.triggered_by());
        Self { id: build.id, state, started_at: build.started_at, triggered_by }
    }
}

impl BuildServer for TeamCity {
    fn user(&self) -> Result<String, TeamCityError> {
        let user: User =
            self.fetch("read the user", self.request(Method::GET, &["users", "current"]))?;
        Ok(user.name.unwrap_or_default())
    }

    fn agents(&self) -> Result<Vec<Agent>, TeamCityError> {
        let locator = Locator::of("connected", true).and("authorized", true);
        let fields = "agent(name,enabled,pool(name),build(id),properties(property(name,value)))";
        let convert = |agent: replies::Agent| Agent {
            os: agent.properties.get("teamcity.agent.jvm.os.name").unwrap_or_default().to_owned(),
            name: agent.name,
            pool: agent.pool.name,
            is_enabled: agent.is_enabled,
            is_busy: agent.build.is_some(),
        };
        Ok(self
            .all("list the agents", self.list("agents", &locator, fields))?
            .into_iter()
            .map(convert)
            .collect())
    }

    fn queue_length(&self) -> Result<u32, TeamCityError> {
        let queued: Vec<Build> =
            self.all("read the queue", self.list("buildQueue", &Locator::default(), "build(id)"))?;
        Ok(queued.len().try_into().unwrap_or(u32::MAX))
    }

    fn unfinished_builds(
        &self,
        suite: &str,
        branch: &str,
    ) -> Result<Vec<BuildSummary>, TeamCityError> {
        let (branch, mut builds) = (self.settings().branch(branch), Vec::<BuildSummary>::new());
        // Read queued builds first, so that a build that starts between the requests is not missed.
        for state in ["queued", "running"] {
            for build in self.builds(suite, &branch, Locator::of("state", state), usize::MAX)? {
                builds.retain(|known| known.id != build.id);
                builds.push(build.into());
            }
        }
        builds.retain(|build| !build.state.is_finished());
        Ok(builds)
    }

    fn finished_builds(
        &self,
        suite: &str,
        branch: &str,
        limit: usize,
    ) -> Result<Vec<BuildSummary>, TeamCityError> {
        let builds = self.builds(suite, &self.settings().branch(branch), finished(), limit)?;
        Ok(builds.into_iter().map(Into::into).collect())
    }

    fn problems(&self, build: u64) -> Result<BTreeSet<Problem>, TeamCityError> {
        let build = self.build(build)?;
        if build.state().is_finished() { self.problems_of(&build) } else { Ok(BTreeSet::new()) }
    }

    fn muted_tests(&self, project: &str) -> Result<BTreeSet<TestId>, TeamCityError> {
        let locator = Locator::default().with("project", &Locator::id(project));
        let first = self.list("mutes", &locator, "mute(target(tests(test(name))))");
        let mutes: Vec<Mute> = self.all(&format!("list the mutes of {project}"), first)?;
        let tests = mutes.iter().flat_map(|mute| &mute.target.tests.items);
        Ok(tests.map(|test| test_id(&test.name)).collect())
    }
}
