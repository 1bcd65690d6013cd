//! The fake host's answers to triggers and notifiers.

use std::collections::BTreeMap;

use super::{FakeHost, test_id};
use crate::news::{OpenIssue, Subscriber};
use crate::schedule::Chain;
use crate::teamcity::{Agent, Build};
use crate::{Problem, TestId};

/// The only TeamCity server of a [`FakeHost`]. Its name is `ci`, and the host's user on it is
/// `flakegate`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FakeTeamCity {
    /// The chains that a trigger may start.
    pub chains: Vec<Chain>,
    /// How many seconds the server's time zone is ahead of UTC.
    pub utc_offset: i32,
    /// The value that [`schedule::seed`](crate::schedule::seed) returns.
    pub seed: u64,
    /// Whether the kill switch in the environment is set.
    pub is_switched_off: bool,
    /// The server's agents.
    pub agents: Vec<Agent>,
    /// How many builds are queued.
    pub queue_length: u32,
    /// The builds, newest first. The same list is used for every suite and branch.
    pub builds: Vec<Build>,
    /// The problems of each build, by build id.
    pub problems: BTreeMap<u64, Vec<Problem>>,
    /// The muted tests. The same list is used for every project.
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
    /// The kinds of issue whose notifications are disabled, by tracked branch.
    pub disabled_kinds: BTreeMap<String, Vec<String>>,
    /// The owners that each subscriber follows.
    pub followed_owners: BTreeMap<String, Vec<String>>,
}

impl FakeHost {
    /// Adds a chain on the default branch that has never been started. `suite` is also the chain's
    /// id.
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

    /// Adds an issue of a test in the job `unit`. The issue began and was detected at the current
    /// time.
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

    /// Adds a subscriber who follows one tracked branch and has no filter.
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
