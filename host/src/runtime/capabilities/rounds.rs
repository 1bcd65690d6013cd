//! What detectors, triggers and notifiers are told: `watch`, `schedule` and `news`.

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;
use wasmtime::Result;

use super::bindings::{news, schedule, watch};
use super::{BranchJobs, Call, HostError, News, PolicyInput, Schedule};
use crate::model::{self, BranchName, Chain, IssueDetails, OpenIssue};

impl watch::Host for Call {
    fn branch(&mut self) -> Result<String> {
        self.of_branch_jobs("watch.branch", |branch_jobs| branch_jobs.branch.to_string())
    }

    fn jobs(&mut self) -> Result<Vec<String>> {
        self.of_branch_jobs("watch.jobs", |branch_jobs| names(&branch_jobs.jobs))
    }

    fn time(&mut self) -> Result<i64> {
        self.now("watch.time")
    }
}

impl schedule::Host for Call {
    fn server(&mut self) -> Result<String> {
        self.of_schedule("schedule.server", |schedule| schedule.server.clone())
    }

    fn chains(&mut self) -> Result<Vec<schedule::Chain>> {
        self.of_schedule("schedule.chains", |schedule| schedule.chains.iter().map(chain).collect())
    }

    fn time(&mut self) -> Result<i64> {
        self.now("schedule.time")
    }

    fn utc_offset(&mut self) -> Result<i32> {
        self.of_schedule("schedule.utc-offset", |schedule| schedule.utc_offset_seconds)
    }

    fn seed(&mut self) -> Result<u64> {
        self.of_schedule("schedule.seed", |schedule| schedule.seed)
    }

    fn is_switched_off(&mut self) -> Result<bool> {
        self.of_schedule("schedule.is-switched-off", |schedule| schedule.is_switched_off)
    }
}

impl news::Host for Call {
    fn issues(&mut self) -> Result<Vec<news::OpenIssue>> {
        self.of_news("news.issues", (), |news, ()| news.issues.values().map(open_issue).collect())
    }

    fn subscribers(&mut self) -> Result<Vec<news::Subscriber>> {
        self.of_news("news.subscribers", (), |news, ()| {
            let convert = |(name, model::Subscriber { branches, tags, servers, .. })| {
                news::Subscriber { name, branches, tags, servers }
            };
            news.watchlist.subscribers.clone().into_iter().map(convert).collect()
        })
    }

    fn disabled_kinds(&mut self, tracked_branch: String) -> Result<Vec<String>> {
        self.of_news("news.disabled-kinds", tracked_branch, |news, name| {
            let branch = news.watchlist.branches.get(name.as_str());
            branch.map(|branch| branch.disabled_kinds.clone()).unwrap_or_default()
        })
    }

    fn owners(&mut self, issue: u64) -> Result<Vec<String>> {
        self.of_news("news.owners", issue, |news, id| {
            news.issues.get(&id).map(|(open, _)| open.details.owners.clone()).unwrap_or_default()
        })
    }

    fn followed_owners(&mut self, subscriber: String) -> Result<Vec<String>> {
        self.of_news("news.followed-owners", subscriber, |news, name| {
            news.watchlist.subscribers.get(&name).map(|own| own.owners.clone()).unwrap_or_default()
        })
    }

    fn time(&mut self) -> Result<i64> {
        self.now("news.time")
    }
}

impl Call {
    pub(super) fn now(&mut self, function: &'static str) -> Result<i64> {
        self.answer(function, (), |sources, ()| Ok(sources.question.at.as_millisecond()))
    }

    fn of_branch_jobs<T: Serialize + DeserializeOwned>(
        &mut self,
        function: &'static str,
        of: fn(&BranchJobs) -> T,
    ) -> Result<T> {
        self.answer(function, (), |sources, ()| match &sources.question.input {
            PolicyInput::Branch(branch_jobs) => Ok(of(branch_jobs)),
            _ => Err(HostError::OtherKind("detector")),
        })
    }

    fn of_schedule<T: Serialize + DeserializeOwned>(
        &mut self,
        function: &'static str,
        of: fn(&Schedule) -> T,
    ) -> Result<T> {
        self.answer(function, (), |sources, ()| match &sources.question.input {
            PolicyInput::Chains(schedule) => Ok(of(schedule)),
            _ => Err(HostError::OtherKind("trigger")),
        })
    }

    fn of_news<A: Serialize, T: Serialize + DeserializeOwned>(
        &mut self,
        function: &'static str,
        arguments: A,
        of: fn(&News, A) -> T,
    ) -> Result<T> {
        self.answer(function, arguments, |sources, arguments| match &sources.question.input {
            PolicyInput::Issues(news) => Ok(of(news, arguments)),
            _ => Err(HostError::OtherKind("notifier")),
        })
    }
}

fn chain((chain, last_started): &(Chain, Option<Timestamp>)) -> schedule::Chain {
    let parameter = |(name, choices)| schedule::Parameter { name, choices };
    schedule::Chain {
        id: chain.to_string(),
        suite: chain.suite.clone(),
        branch: chain.branch.to_string(),
        quiet_minutes: chain.quiet_minutes,
        parameters: chain.parameters.clone().into_iter().map(parameter).collect(),
        last_started: last_started.map(Timestamp::as_millisecond),
    }
}

fn open_issue((open, tracked): &(OpenIssue, Vec<BranchName>)) -> news::OpenIssue {
    let IssueDetails { issue, server, parameters, started_at, .. } = open.details.clone();
    news::OpenIssue {
        id: open.id,
        kind: issue.kind,
        job: issue.job,
        test: issue.test_id.map(Into::into),
        tracked_branches: names(tracked),
        server,
        parameters: parameters.into_iter().collect(),
        started_at: started_at.as_millisecond(),
        detected_at: open.detected_at.as_millisecond(),
        announced: !open.told.is_empty(),
    }
}

fn names(items: &[impl ToString]) -> Vec<String> {
    items.iter().map(ToString::to_string).collect()
}

impl From<watch::Issue> for model::Issue {
    fn from(
        watch::Issue { kind, job, test, first_run, recovered_at, message }: watch::Issue,
    ) -> Self {
        let recovered_at = recovered_at.and_then(|time| Timestamp::from_millisecond(time).ok());
        Self { kind, job, test_id: test.map(Into::into), first_run, recovered_at, message }
    }
}

impl From<schedule::Plan> for model::Plan {
    fn from(schedule::Plan { chain, start, reason, parameters }: schedule::Plan) -> Self {
        Self { chain, start, reason, parameters: parameters.into_iter().collect() }
    }
}

impl From<news::Delivery> for model::Delivery {
    fn from(news::Delivery { issue, subscriber }: news::Delivery) -> Self {
        Self { issue, subscriber }
    }
}
