//! The fake host's answers to triggers and notifiers.

use std::collections::BTreeMap;

use super::{FakeHost, test_id};
use crate::news::{OpenIssue, Subscriber};
use crate::schedule::Chain;
use crate::teamcity::{Agent, Build};
use crate::{Problem, TestId};

/// The one server of a [`FakeHost`], which is called `ci` and knows the host as `flakegate`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FakeTeamCity {
    /// The chains that a trigger may start.
    pub chains: Vec<Chain>,
    /// How many seconds its time zone is ahead of UTC.
    pub utc_offset: i32,
    /// The random number.
    pub seed: u64,
    /// Whether the kill switch in the environment is set.
    pub is_switched_off: bool,
    /// Its agents.
    pub agents: Vec<Agent>,
    /// How many builds are queued.
    pub queue_length: u32,
    /// The builds of every suite and branch, newest first.
    pub builds: Vec<Build>,
    /// The problems of builds, by their ids.
    pub problems: BTreeMap<u64, Vec<Problem>>,
    /// The tests that are muted, in every project.
    pub muted_tests: Vec<TestId>,
}

/// What a [`FakeHost`] tells a notifier.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FakeNews {
    /// The open issues.
    pub issues: Vec<OpenIssue>,
    /// The subscribers.
    pub subscribers: Vec<Subscriber>,
    /// By tracked branch.
    pub disabled_kinds: BTreeMap<String, Vec<String>>,
}

impl FakeHost {
    /// Adds a chain on the default branch that has never been started. Its id is its suite.
    pub fn with_chain(mut self, suite: &str) -> Self {
        self.teamcity.chains.push(Chain {
            id: suite.to_owned(),
            suite: suite.to_owned(),
            branch: "<default>".to_owned(),
            quiet_minutes: 0,
            parameters: Vec::new(),
            last_started: None,
        });
        self
    }

    /// Adds enabled agents to the pool `Default`.
    pub fn with_agents(mut self, os: &str, idle: usize, busy: usize) -> Self {
        self.teamcity.agents.extend((0..idle + busy).map(|number| Agent {
            name: format!("{os}-{number}"),
            pool: "Default".to_owned(),
            os: os.to_owned(),
            enabled: true,
            busy: number >= idle,
        }));
        self
    }

    /// Adds an issue of a test in the job `unit`, which began and was detected just now.
    pub fn with_issue(mut self, tracked_branch: &str, kind: &str, test: &str) -> Self {
        let now = self.run.time.as_millisecond();
        self.news.issues.push(OpenIssue {
            id: self.news.issues.len() as u64 + 1,
            kind: kind.to_owned(),
            job: "unit".to_owned(),
            test: Some(test_id(test)),
            tracked_branches: vec![tracked_branch.to_owned()],
            server: None,
            parameters: Vec::new(),
            started_at: now,
            detected_at: now,
            announced: false,
        });
        self
    }

    /// Adds a subscriber to one tracked branch, with no filter.
    pub fn with_subscriber(mut self, name: &str, tracked_branch: &str) -> Self {
        self.news.subscribers.push(Subscriber {
            name: name.to_owned(),
            branches: vec![tracked_branch.to_owned()],
            tags: Vec::new(),
            servers: None,
        });
        self
    }
}
