//! The imports of detectors, triggers and notifiers.

pub mod watch {
    use super::super::ask;
    pub use super::super::ci::{base_branch as branch, time};

    pub fn jobs() -> Vec<String> {
        ask(|host| host.base_runs.keys().cloned().collect())
    }
}

pub mod schedule {
    use super::super::ask;
    pub use super::super::ci::time;
    use crate::schedule::Chain;

    pub fn server() -> String {
        "ci".to_owned()
    }

    pub fn chains() -> Vec<Chain> {
        ask(|host| host.teamcity.chains.clone())
    }

    pub fn utc_offset() -> i32 {
        ask(|host| host.teamcity.utc_offset)
    }

    pub fn seed() -> u64 {
        ask(|host| host.teamcity.seed)
    }

    pub fn is_switched_off() -> bool {
        ask(|host| host.teamcity.is_switched_off)
    }
}

pub mod news {
    use super::super::ask;
    pub use super::super::ci::time;
    use crate::news::{OpenIssue, Subscriber};

    pub fn issues() -> Vec<OpenIssue> {
        ask(|host| host.news.issues.clone())
    }

    pub fn subscribers() -> Vec<Subscriber> {
        ask(|host| host.news.subscribers.clone())
    }

    pub fn owners(issue: u64) -> Vec<String> {
        ask(|host| {
            let test = host.news.issues.iter().find(|own| own.id == issue)?.test.as_ref()?;
            host.owners.get(test).cloned()
        })
        .unwrap_or_default()
    }

    pub fn followed_owners(subscriber: &str) -> Vec<String> {
        ask(|host| host.news.followed_owners.get(subscriber).cloned().unwrap_or_default())
    }

    pub fn disabled_kinds(tracked_branch: &str) -> Vec<String> {
        ask(|host| host.news.disabled_kinds.get(tracked_branch).cloned().unwrap_or_default())
    }
}

pub mod teamcity {
    use super::super::ask;
    use crate::teamcity::{Agent, Build, BuildState};
    use crate::{Problem, TestId};

    pub fn servers() -> Vec<String> {
        vec![super::schedule::server()]
    }

    pub fn user(_server: &str) -> String {
        "flakegate".to_owned()
    }

    pub fn agents(_server: &str) -> Vec<Agent> {
        ask(|host| host.teamcity.agents.clone())
    }

    pub fn queue_length(_server: &str) -> u32 {
        ask(|host| host.teamcity.queue_length)
    }

    pub fn unfinished_builds(_server: &str, _suite: &str, _branch: &str) -> Vec<Build> {
        builds(false)
    }

    pub fn finished_builds(_server: &str, _suite: &str, _branch: &str, limit: u32) -> Vec<Build> {
        builds(true).into_iter().take(limit as usize).collect()
    }

    pub fn problems(_server: &str, build: u64) -> Vec<Problem> {
        ask(|host| host.teamcity.problems.get(&build).cloned().unwrap_or_default())
    }

    pub fn muted_tests(_server: &str, _project: &str) -> Vec<TestId> {
        ask(|host| host.teamcity.muted_tests.clone())
    }

    fn builds(finished: bool) -> Vec<Build> {
        let is_wanted = |build: &&Build| {
            finished != matches!(build.state, BuildState::Queued | BuildState::Running)
        };
        ask(|host| host.teamcity.builds.iter().filter(is_wanted).cloned().collect())
    }
}
