//! A notifier's test case: an issue, and who should be notified.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::Deserialize;

use super::{Case, Stage, minutes_before};
use crate::cli::authoring::candidate::Fault;
use crate::cli::authoring::expect::{START, same_items, test_id};
use crate::model::{
    Address, BranchName, Conclusion, Issue, IssueDetails, JobName, OpenIssue, Parameters,
    PolicyName, Subscriber, TrackedBranch, Watchlist,
};
use crate::runtime::capabilities::{News, PolicyInput};

pub type Subscribers = BTreeMap<String, StatedSubscriber>;

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct StatedSubscriber {
    branches: Vec<String>,
    tags: Vec<String>,
    servers: Option<Vec<String>>,
    owners: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NotifierCase {
    kind: Option<String>,
    branch: Option<BranchName>,
    #[serde(default)]
    job: JobName,
    test: Option<String>,
    server: Option<String>,
    #[serde(default)]
    parameters: Parameters,
    #[serde(default)]
    detected_minutes_ago: u32,
    started_minutes_ago: Option<u32>,
    #[serde(default)]
    announced: bool,
    #[serde(default)]
    disable_issue_types: Vec<String>,
    #[serde(default)]
    owners: Vec<String>,
    to: Vec<String>,
}

impl Case for NotifierCase {
    fn stage(&self, stage: Stage) -> Result<(PolicyInput, Timestamp), Fault> {
        let branch = self.branch.clone().unwrap_or_else(|| BranchName::new("main"));
        let details = IssueDetails {
            policy: PolicyName::new("failure-patterns"),
            branch: branch.clone(),
            issue: Issue {
                kind: self.kind.clone().unwrap_or_else(|| "newFailure".to_owned()),
                job: self.job.to_string(),
                test_id: self.test.as_deref().map(test_id),
                first_run: "1".to_owned(),
                recovered_at: None,
                message: String::new(),
            },
            strip: String::new(),
            started_at: minutes_before(
                START,
                self.started_minutes_ago.unwrap_or(self.detected_minutes_ago),
            ),
            last_green_run: None,
            commits: Vec::new(),
            more_commits: 0,
            server: self.server.clone(),
            url: None,
            parameters: self.parameters.clone(),
            owners: self.owners.clone(),
            bisect: None,
        };
        let told =
            BTreeSet::from_iter(self.announced.then(|| Address::Slack("#others".to_owned())));
        let issue = OpenIssue {
            id: 1,
            detected_at: minutes_before(START, self.detected_minutes_ago),
            details,
            told,
        };

        let subscriber = |(name, StatedSubscriber { branches, tags, servers, owners })| {
            (name, Subscriber { addresses: Vec::new(), branches, tags, servers, owners })
        };
        let tracked =
            TrackedBranch { chains: Vec::new(), disabled_kinds: self.disable_issue_types.clone() };
        let watchlist = Watchlist {
            branches: [(branch.clone(), tracked)].into(),
            subscribers: stage.subscribers.clone().into_iter().map(subscriber).collect(),
            ..Watchlist::default()
        };
        Ok((
            PolicyInput::Issues(News {
                issues: [(issue.id, (issue, vec![branch]))].into(),
                watchlist,
            }),
            START,
        ))
    }

    fn mismatch(&self, conclusion: &Conclusion) -> Option<String> {
        same_items(
            "the subscribers",
            &self.to,
            conclusion.deliveries().iter().map(|delivery| &delivery.subscriber),
        )
    }
}
