//! Read-only access to the current state of the configured TeamCity servers. Needs the `teamcity`
//! grant.
//!
//! Identify a server by its name in the configuration, a suite by its build configuration's id, and
//! the default branch as `<default>`. If a server cannot answer, the host ends the policy's call.

pub use crate::bindings::flakegate::policy::teamcity::{Agent, Build, BuildState};
use crate::host::teamcity as host;
use crate::{Problem, TestId};

/// The servers' names, sorted.
pub fn servers() -> Vec<String> {
    host::servers()
}

/// The TeamCity user that the host signs in as. The host starts its builds as this user.
pub fn user(server: &str) -> String {
    host::user(server)
}

/// The agents that are connected and authorised.
pub fn agents(server: &str) -> Vec<Agent> {
    host::agents(server)
}

/// How many builds are queued.
pub fn queue_length(server: &str) -> u32 {
    host::queue_length(server)
}

/// A suite's builds on a branch that are queued or running.
pub fn unfinished_builds(server: &str, suite: &str, branch: &str) -> Vec<Build> {
    host::unfinished_builds(server, suite, branch)
}

/// A suite's last `limit` finished builds on a branch, newest first.
pub fn finished_builds(server: &str, suite: &str, branch: &str, limit: u32) -> Vec<Build> {
    host::finished_builds(server, suite, branch, limit)
}

/// What went wrong in a finished build, apart from failed tests.
pub fn problems(server: &str, build: u64) -> Vec<Problem> {
    host::problems(server, build)
}

/// The tests that are muted in a project.
pub fn muted_tests(server: &str, project: &str) -> Vec<TestId> {
    host::muted_tests(server, project)
}
