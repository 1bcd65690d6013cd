//! Syncing tracked branches, and finding their issues.

use std::collections::BTreeSet;
use std::time::Instant;

use super::details::Investigator;
use super::{Monitor, Outcome, side_by_side};
use crate::integrations::bigquery::History;
use crate::integrations::teamcity::ChainSync;
use crate::model::api::{IssueInfo, Issues, Listing, Pass, Synced, SyncedChain};
use crate::model::{BranchName, Chain, JobName, Kind, Mode, Round, Topic, Watchlist};
use crate::runtime::capabilities::{Matter, Outlook, Question};
use crate::store::{Deed, Store};

/// Where a tracked branch's runs come from.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    Recorded,
    TeamCity(String),
}

impl Source {
    pub fn all(watchlist: &Watchlist) -> BTreeSet<Self> {
        watchlist.branches.keys().flat_map(|id| beats(watchlist, id)).map(Beat::source).collect()
    }
}

/// What one round of the detectors looks at: a chain, or all that is recorded for a branch.
#[derive(Clone, Copy)]
struct Beat<'a> {
    tracked: &'a BranchName,
    chain: Option<&'a Chain>,
}

impl Beat<'_> {
    fn source(self) -> Source {
        self.chain.map_or(Source::Recorded, |chain| Source::TeamCity(chain.server.clone()))
    }

    fn topic(self) -> Topic {
        let chain = self.chain.map(|chain| format!(" ({chain} of {})", chain.server));
        Topic {
            kind: Kind::Detector,
            name: format!("{}{}", self.tracked, chain.unwrap_or_default()),
        }
    }
}

fn beats<'a>(watchlist: &'a Watchlist, tracked: &'a BranchName) -> Vec<Beat<'a>> {
    match watchlist.branches.get(tracked).map(|branch| &branch.chains[..]) {
        None | Some([]) => vec![Beat { tracked, chain: None }],
        Some(chains) => chains.iter().map(|chain| Beat { tracked, chain: Some(chain) }).collect(),
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Show,
    Track,
}

impl Monitor<'_> {
    pub fn sync(self) -> Pass<Synced> {
        let of_server = |server: &String| {
            let mut pass = Pass::<Synced>::default();
            for chain in self.watchlist().chains().filter(|chain| chain.server == *server) {
                let Chain { server, suite, branch, .. } = chain.clone();
                let synced = self.sync_chain(&mut pass, chain);
                pass.results.chains.extend(synced.map(|ChainSync { new_builds, .. }| {
                    SyncedChain { server, suite, branch, new_builds }
                }));
            }
            pass
        };
        side_by_side(self.services.teamcity.keys(), of_server).into_iter().collect()
    }

    /// What the detectors find on a branch, tracked or not. Nobody is told of it.
    pub fn issues(self, branch: &BranchName) -> Pass<Issues> {
        beats(self.watchlist(), branch)
            .into_iter()
            .map(|beat| self.look(beat, Purpose::Show))
            .collect()
    }

    pub fn detect(self) -> Pass<Issues> {
        side_by_side(Source::all(self.watchlist()), |source| self.detect_in(&source))
            .into_iter()
            .collect()
    }

    /// Opens and closes the issues of the tracked branches, as far as they have this source.
    pub fn detect_in(self, source: &Source) -> Pass<Issues> {
        let all = self.watchlist().branches.keys().flat_map(|id| beats(self.watchlist(), id));
        all.filter(|beat| beat.source() == *source)
            .map(|beat| self.look(beat, Purpose::Track))
            .collect()
    }

    fn look(self, beat: Beat, purpose: Purpose) -> Pass<Issues> {
        let mut pass = Pass::default();
        let Some(store) = pass.unless_failed(self.store()) else { return pass };
        let synced = beat.chain.map(|chain| self.sync_chain(&mut pass, chain).unwrap_or_default());
        let jobs = match synced {
            // Half a history may show a break that has long been mended.
            Some(synced) if purpose == Purpose::Track => Ok(synced.current),
            _ => self.jobs(&store, beat),
        };
        if let Some(jobs) = pass.unless_failed(jobs).filter(|jobs| !jobs.is_empty()) {
            pass.take(self.consult(&store, beat, jobs, purpose));
        }
        let note = match beat.chain {
            Some(chain) if store.count_runs(&chain.branch).is_ok_and(|runs| runs == 0) => {
                format!("TeamCity has given no recent build of {chain}.")
            }
            None if pass.rounds.is_empty() => format!(
                "{0} has no history. After each of its runs, fill it with: flakegate record REPORTS --branch {0}",
                beat.tracked
            ),
            _ => return pass,
        };
        pass.notes.extend(pass.failures.is_empty().then_some(note));
        pass
    }

    /// What fails is noted in the pass.
    fn sync_chain(self, pass: &mut Pass<impl Listing>, chain: &Chain) -> Option<ChainSync> {
        let sync = |store| {
            Ok(self.services.server(&chain.server)?.sync_chain(&store, chain, self.clock.now())?)
        };
        let mut synced = pass.unless_failed(self.store().and_then(sync))?;
        pass.unless_failed(synced.failure.take().map_or(Ok(()), Err));
        Some(synced)
    }

    fn jobs(self, store: &Store, beat: Beat) -> Outcome<Vec<JobName>> {
        Ok(match (beat.chain, self.services.remote_history()) {
            (Some(chain), _) => self.services.server(&chain.server)?.known_jobs(store, chain)?,
            (None, Some(bigquery)) => {
                History { bigquery, at: self.clock.now(), deadline: self.deadline() }
                    .jobs_of(beat.tracked.as_str())?
            }
            (None, None) => store.jobs_of(beat.tracked)?,
        })
    }

    fn consult(
        self,
        store: &Store,
        beat: Beat,
        jobs: Vec<JobName>,
        purpose: Purpose,
    ) -> Outcome<(Round, Vec<IssueInfo>)> {
        let branch = beat.chain.map_or(beat.tracked, |chain| &chain.branch).clone();
        let outlook = Outlook { branch, jobs };
        let surroundings = match (beat.chain, self.services.remote_history()) {
            (None, Some(_)) => self.surroundings(),
            _ => self.service.surroundings(&self.services.with_local_history()),
        };
        let act = |question: &Question, round: &Round| {
            let mut investigator =
                Investigator::new(question, store, &outlook.branch, self.deadline());
            let mut issues = Vec::new();
            for outcome in round.shown() {
                for issue in outcome.assessment.issues() {
                    issues.push(IssueInfo {
                        tracked_branch: beat.tracked.clone(),
                        mode: outcome.policy.mode,
                        test: issue.test_id.as_ref().map(ToString::to_string),
                        sighting: investigator.sighting(&outcome.policy.name, issue)?,
                    });
                }
            }
            let enforced = issues.iter().filter(|issue| issue.mode == Mode::Enforce);
            let (Outlook { branch, jobs }, sightings) =
                (outlook.clone(), enforced.map(|issue| issue.sighting.clone()).collect());
            Ok((
                if purpose == Purpose::Track {
                    Deed::Track { branch, jobs, sightings }
                } else {
                    Deed::Rehearse
                },
                issues,
            ))
        };
        self.settle(
            store,
            (beat.topic(), surroundings),
            || Ok(Matter::Branch(outlook.clone())),
            act,
        )
    }

    fn deadline(self) -> Instant {
        Instant::now() + self.generation.manifest.limits.deadline()
    }
}
