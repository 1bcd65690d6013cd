//! Announces issues to subscribers. Each address is told about an issue at most once.

use std::collections::{BTreeMap, BTreeSet};

use super::{Watcher, messages};
use crate::engine::EngineError;
use crate::model::api::{Announced, Announcement, WatchReport};
use crate::model::{
    Address, BranchName, Digest, Effect, IssueDetails, JobName, Kind, OpenIssue, Round, Topic,
};
use crate::runtime::capabilities::{News, PolicyInput, Question};
use crate::store::{RoundUpdate, Store};

impl Watcher<'_> {
    /// Enqueues one message for each address that has new issues.
    pub fn announce(self) -> WatchReport<Announced> {
        let mut report = WatchReport::default();
        let Some(store) = report.unless_failed(self.store()) else { return report };
        if report.unless_failed(store.open_issues()).is_some_and(|issues| !issues.is_empty()) {
            let topic = Topic { kind: Kind::Notifier, name: "the open issues".to_owned() };
            let news = || self.news(&store).map(PolicyInput::Issues);
            report.take(self.settle(
                &store,
                (topic, self.repository.resources()),
                news,
                |question, round| Ok(address(question, round)),
            ));
        }
        report
    }

    /// The open issues, each with the tracked branches that it belongs to.
    pub fn news(self, store: &Store) -> Result<News, EngineError> {
        // (tracked branch, branch in the history, jobs). `None` means all jobs of that branch.
        let mut covered: Vec<(&BranchName, &BranchName, Option<Vec<JobName>>)> = Vec::new();
        for (id, tracked) in &self.watchlist().branches {
            covered.extend(tracked.chains.is_empty().then_some((id, id, None)));
            for chain in &tracked.chains {
                let jobs =
                    self.repository.services.server(&chain.server)?.known_jobs(store, chain)?;
                covered.push((id, &chain.branch, Some(jobs)));
            }
        }
        let with_branches = |open: OpenIssue| {
            let IssueDetails { branch, issue, .. } = &open.details;
            let has_job = |jobs: &Vec<JobName>| jobs.iter().any(|job| job.as_str() == issue.job);
            let covering = covered
                .iter()
                .filter(|(_, own, jobs)| *own == branch && jobs.as_ref().is_none_or(has_job));
            let mut tracked: Vec<BranchName> = covering.map(|(id, ..)| (*id).clone()).collect();
            tracked.dedup();
            (!tracked.is_empty()).then_some((open.id, (open, tracked)))
        };
        let issues = store.open_issues()?.into_iter().filter_map(with_branches).collect();
        Ok(News { issues, watchlist: self.watchlist().clone() })
    }
}

/// Builds a message for each address. Deliveries with an unknown issue or subscriber are ignored.
fn address(question: &Question, round: &Round) -> (RoundUpdate, Vec<Announcement>) {
    let PolicyInput::Issues(News { issues, watchlist }) = &question.input else {
        return (RoundUpdate::Nothing, Vec::new());
    };
    let mut news: BTreeMap<&Address, BTreeSet<u64>> = BTreeMap::new();
    for delivery in round.enforced().flat_map(|outcome| outcome.assessment.deliveries()) {
        let Some(((issue, _), subscriber)) =
            issues.get(&delivery.issue).zip(watchlist.subscribers.get(&delivery.subscriber))
        else {
            continue;
        };
        for address in subscriber.addresses.iter().filter(|address| !issue.told.contains(address)) {
            news.entry(address).or_default().insert(issue.id);
        }
    }

    let (mut told, mut effects, mut announcements) = (Vec::new(), Vec::new(), Vec::new());
    for (to, ids) in news {
        let issues: Vec<&IssueDetails> = ids.iter().map(|id| &issues[id].0.details).collect();
        let id = Digest::of_parts([round.id.clone(), to.to_string()]).short();
        effects.push(Effect::Notify {
            to: to.clone(),
            message: messages::of_issues(
                id,
                round.at,
                &issues,
                &question.resources.services.settings,
            ),
        });
        told.extend(ids.into_iter().map(|id| (id, to.clone())));
        let about = issues.iter().map(|details| details.issue.subject()).collect();
        announcements.push(Announcement { to: to.clone(), about });
    }
    (RoundUpdate::Announce { told, effects }, announcements)
}
