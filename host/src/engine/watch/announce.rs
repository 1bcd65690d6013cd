//! Telling subscribers of issues, each at most once.

use std::collections::{BTreeMap, BTreeSet};

use super::{Monitor, Outcome, messages};
use crate::model::api::{Announced, Announcement, Pass};
use crate::model::{
    Address, BranchName, Digest, Effect, JobName, Kind, OpenIssue, Round, Sighting, Topic,
};
use crate::runtime::capabilities::{Matter, News, Question};
use crate::store::{Deed, Store};

impl Monitor<'_> {
    /// Puts one message in the outbox for each address that has news.
    pub fn announce(self) -> Pass<Announced> {
        let mut pass = Pass::default();
        let Some(store) = pass.unless_failed(self.store()) else { return pass };
        if pass.unless_failed(store.open_issues()).is_some_and(|issues| !issues.is_empty()) {
            let topic = Topic { kind: Kind::Notifier, name: "the open issues".to_owned() };
            let news = || self.news(&store).map(Matter::Issues);
            pass.take(self.settle(
                &store,
                (topic, self.surroundings()),
                news,
                |question, round| Ok(address(question, round)),
            ));
        }
        pass
    }

    /// The open issues, each with the tracked branches that it is one of.
    pub fn news(self, store: &Store) -> Outcome<News> {
        // Each tracked branch with a branch of history, and its jobs there unless it has them all.
        let mut covered: Vec<(&BranchName, &BranchName, Option<Vec<JobName>>)> = Vec::new();
        for (id, tracked) in &self.watchlist().branches {
            covered.extend(tracked.chains.is_empty().then_some((id, id, None)));
            for chain in &tracked.chains {
                let jobs = self.services.server(&chain.server)?.known_jobs(store, chain)?;
                covered.push((id, &chain.branch, Some(jobs)));
            }
        }
        let with_branches = |open: OpenIssue| {
            let Sighting { branch, issue, .. } = &open.sighting;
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

/// A policy can name only the issues and the subscribers that it was shown.
fn address(question: &Question, round: &Round) -> (Deed, Vec<Announcement>) {
    let Matter::Issues(News { issues, watchlist }) = &question.matter else {
        return (Deed::Rehearse, Vec::new());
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
        let sightings: Vec<&Sighting> = ids.iter().map(|id| &issues[id].0.sighting).collect();
        let id = Digest::of_parts([round.id.clone(), to.to_string()]).short();
        effects.push(Effect::Notify {
            to: to.clone(),
            message: messages::of_issues(
                id,
                round.at,
                &sightings,
                &question.surroundings.services.settings,
            ),
        });
        told.extend(ids.into_iter().map(|id| (id, to.clone())));
        let about = sightings.iter().map(|sighting| sighting.issue.subject()).collect();
        announcements.push(Announcement { to: to.clone(), about });
    }
    (Deed::Announce { told, effects }, announcements)
}
