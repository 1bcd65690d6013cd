//! Syncing tracked branches, and finding their issues.

use std::collections::BTreeSet;
use std::time::Instant;

use super::details::DetailsFinder;
use super::{Watcher, side_by_side};
use crate::engine::EngineError;
use crate::integrations::bigquery::History;
use crate::integrations::teamcity::ChainSync;
use crate::model::api::{IssueInfo, Issues, Listing, Synced, SyncedChain, WatchReport};
use crate::model::{BranchName, Chain, JobName, Kind, Mode, Round, Topic, Watchlist};
use crate::runtime::capabilities::{BranchJobs, PolicyInput, Question};
use crate::store::{RoundUpdate, Store};

/// Where a tracked branch's runs come from.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    Recorded,
    TeamCity(String),
}

impl Source {
    pub fn all(watchlist: &Watchlist) -> BTreeSet<Self> {
        watchlist.branches.keys().flat_map(|id| scopes(watchlist, id)).map(Scope::source).collect()
    }
}

/// What one round of the detectors looks at: a chain, or all that is recorded for a branch.
#[derive(Clone, Copy)]
struct Scope<'a> {
    tracked: &'a BranchName,
    chain: Option<&'a Chain>,
}

impl<'a> Scope<'a> {
    /// The branch's name in the history.
    fn branch(self) -> &'a BranchName {
        self.chain.map_or(self.tracked, |chain| &chain.branch)
    }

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

fn scopes<'a>(watchlist: &'a Watchlist, tracked: &'a BranchName) -> Vec<Scope<'a>> {
    match watchlist.branches.get(tracked).map(|branch| &branch.chains[..]) {
        None | Some([]) => vec![Scope { tracked, chain: None }],
        Some(chains) => chains.iter().map(|chain| Scope { tracked, chain: Some(chain) }).collect(),
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Show,
    Track,
}

impl Watcher<'_> {
    pub fn sync(self) -> WatchReport<Synced> {
        let of_server = |server: &String| {
            let mut report = WatchReport::<Synced>::default();
            for chain in self.watchlist().chains().filter(|chain| chain.server == *server) {
                let Chain { server, suite, branch, .. } = chain.clone();
                let synced = self.sync_chain(&mut report, chain);
                report.results.chains.extend(synced.map(|ChainSync { new_builds, .. }| {
                    SyncedChain { server, suite, branch, new_builds }
                }));
            }
            report
        };
        side_by_side(self.repository.services.teamcity.keys(), of_server).into_iter().collect()
    }

    /// What the detectors find on a branch, tracked or not. Nobody is notified.
    pub fn issues(self, branch: &BranchName) -> WatchReport<Issues> {
        scopes(self.watchlist(), branch)
            .into_iter()
            .map(|scope| self.look(scope, Purpose::Show))
            .collect()
    }

    pub fn detect(self) -> WatchReport<Issues> {
        side_by_side(Source::all(self.watchlist()), |source| self.detect_in(&source))
            .into_iter()
            .collect()
    }

    /// Opens and closes issues, for the tracked branches and chains whose runs come from `source`.
    pub fn detect_in(self, source: &Source) -> WatchReport<Issues> {
        let all = self.watchlist().branches.keys().flat_map(|id| scopes(self.watchlist(), id));
        all.filter(|scope| scope.source() == *source)
            .map(|scope| self.look(scope, Purpose::Track))
            .collect()
    }

    /// The jobs of all tracked branches, each with its branch in the history.
    pub(super) fn tracked_jobs(
        self,
        store: &Store,
    ) -> Result<BTreeSet<(BranchName, JobName)>, EngineError> {
        let mut jobs = BTreeSet::new();
        for scope in self.watchlist().branches.keys().flat_map(|id| scopes(self.watchlist(), id)) {
            jobs.extend(
                self.jobs(store, scope)?.into_iter().map(|job| (scope.branch().clone(), job)),
            );
        }
        Ok(jobs)
    }

    fn look(self, scope: Scope, purpose: Purpose) -> WatchReport<Issues> {
        let mut report = WatchReport::default();
        let Some(store) = report.unless_failed(self.store()) else { return report };
        let synced =
            scope.chain.map(|chain| self.sync_chain(&mut report, chain).unwrap_or_default());
        let jobs = match synced {
            // Use only fully synced jobs: a partial history may show a failure that is long fixed.
            Some(synced) if purpose == Purpose::Track => Ok(synced.current),
            _ => self.jobs(&store, scope),
        };
        if let Some(jobs) = report.unless_failed(jobs).filter(|jobs| !jobs.is_empty()) {
            report.take(self.consult(&store, scope, jobs, purpose));
        }
        let note = match scope.chain {
            Some(chain) if store.count_runs(&chain.branch).is_ok_and(|runs| runs == 0) => {
                format!("TeamCity has given no recent build of {chain}.")
            }
            None if report.rounds.is_empty() => format!(
                "{0} has no history. After each of its runs, fill it with: flakegate record REPORTS --branch {0}",
                scope.tracked
            ),
            _ => return report,
        };
        report.notes.extend(report.failures.is_empty().then_some(note));
        report
    }

    /// Adds any failure to `report`.
    fn sync_chain(
        self,
        report: &mut WatchReport<impl Listing>,
        chain: &Chain,
    ) -> Option<ChainSync> {
        let sync = |store| {
            Ok(self.repository.services.server(&chain.server)?.sync_chain(
                &store,
                chain,
                self.clock.now(),
            )?)
        };
        let mut synced = report.unless_failed(self.store().and_then(sync))?;
        report.unless_failed(synced.failure.take().map_or(Ok(()), Err));
        Some(synced)
    }

    fn jobs(self, store: &Store, scope: Scope) -> Result<Vec<JobName>, EngineError> {
        Ok(match (scope.chain, self.repository.services.remote_history()) {
            (Some(chain), _) => {
                self.repository.services.server(&chain.server)?.known_jobs(store, chain)?
            }
            (None, Some(bigquery)) => {
                History { bigquery, at: self.clock.now(), deadline: self.deadline() }
                    .refresh(store, scope.tracked.as_str())?
            }
            (None, None) => store.jobs_of(scope.tracked)?,
        })
    }

    fn consult(
        self,
        store: &Store,
        scope: Scope,
        jobs: Vec<JobName>,
        purpose: Purpose,
    ) -> Result<(Round, Vec<IssueInfo>), EngineError> {
        let branch = scope.branch().clone();
        let branch_jobs = BranchJobs { branch, jobs };
        let resources = match (scope.chain, self.repository.services.remote_history()) {
            (None, Some(_)) => self.repository.resources(),
            _ => self.repository.resources_with_local_history(),
        };
        let act = |question: &Question, round: &Round| {
            let mut finder =
                DetailsFinder::new(question, store, &branch_jobs.branch, self.deadline());
            let mut issues = Vec::new();
            for outcome in round.shown() {
                for issue in outcome.assessment.issues() {
                    issues.push(IssueInfo {
                        tracked_branch: scope.tracked.clone(),
                        mode: outcome.policy.mode,
                        test: issue.test_id.as_ref().map(ToString::to_string),
                        details: finder.details(&outcome.policy.name, issue)?,
                    });
                }
            }
            let enforced = issues.iter().filter(|issue| issue.mode == Mode::Enforce);
            let (BranchJobs { branch, jobs }, open) =
                (branch_jobs.clone(), enforced.map(|issue| issue.details.clone()).collect());
            Ok((
                if purpose == Purpose::Track {
                    RoundUpdate::Track { branch, jobs, issues: open }
                } else {
                    RoundUpdate::Nothing
                },
                issues,
            ))
        };
        self.settle(
            store,
            (scope.topic(), resources),
            || Ok(PolicyInput::Branch(branch_jobs.clone())),
            act,
        )
    }

    fn deadline(self) -> Instant {
        Instant::now() + self.repository.generation.manifest.limits.deadline()
    }
}
