//! Copies finished builds into the store, which keeps them when TeamCity no longer does.

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::{Build, Locator, State, TeamCity, TeamCityError, if_there};
use crate::model::progress::Progress;
use crate::model::{BranchName, Chain, JobName, Run, RunId};
use crate::store::{Store, StoreError};

/// How long a chain's definition is cached. It costs a request per suite, and seldom changes.
const SUITES_FRESH_FOR: SignedDuration = SignedDuration::from_hours(1);
/// Syncs overlap, because start dates are whole seconds and a new build may be listed late.
const OVERLAP: SignedDuration = SignedDuration::from_mins(10);

#[derive(Serialize, Deserialize)]
struct KnownSuites {
    read_at: Timestamp,
    suites: Vec<String>,
}

#[derive(Default)]
pub struct ChainSync {
    pub new_builds: usize,
    /// The jobs whose history is now complete.
    pub current: Vec<JobName>,
    /// The error of the first job that could not be synced.
    pub failure: Option<TeamCityError>,
}

impl TeamCity {
    /// If one suite cannot be read, the other suites are still synced.
    pub fn sync_chain(
        &self,
        store: &Store,
        chain: &Chain,
        now: Timestamp,
    ) -> Result<ChainSync, TeamCityError> {
        let key = self.suites_key(chain);
        let is_fresh =
            |known: &KnownSuites| now.duration_since(known.read_at).abs() < SUITES_FRESH_FOR;
        let suites = if let Some(known) = store.mark(&key)?.filter(is_fresh) {
            known.suites
        } else {
            let known =
                KnownSuites { read_at: now, suites: self.suites(&chain.suite, &chain.branch)? };
            store.set_mark(&key, &known)?;
            known.suites
        };
        let mut sync = ChainSync::default();
        for suite in Progress::over(&format!("Syncing {chain}"), suites.into_iter()) {
            match self.sync_suite(store, &suite, &chain.branch, now) {
                Ok(count) => {
                    sync.new_builds += count;
                    sync.current.push(self.job(&suite));
                }
                Err(error) if error.concerns_one_item() => {
                    sync.failure = sync.failure.or(Some(error));
                }
                Err(error) => return Err(error),
            }
        }
        Ok(sync)
    }

    /// A chain's jobs as of its last sync.
    pub fn known_jobs(&self, store: &Store, chain: &Chain) -> Result<Vec<JobName>, StoreError> {
        let known: Option<KnownSuites> = store.mark(&self.suites_key(chain))?;
        Ok(known.iter().flat_map(|known| &known.suites).map(|suite| self.job(suite)).collect())
    }

    /// Returns the number of new builds. Each build is stored as soon as it is read, oldest first,
    /// so an interrupted sync leaves no gap and loses no work.
    pub fn sync_suite(
        &self,
        store: &Store,
        suite: &str,
        branch: &BranchName,
        now: Timestamp,
    ) -> Result<usize, TeamCityError> {
        let key = ["synced", self.name(), suite, branch.as_str()];
        let window = SignedDuration::from_hours(24 * i64::from(self.settings().history_days));
        let since = store.mark(&key)?.unwrap_or_else(|| earlier(now, window));
        let mut builds =
            self.builds(suite, branch, Locator::default().started_after(since), usize::MAX)?;
        builds.sort_by_key(|build| (build.started_at, build.id));

        let (job, mut new_builds) = (self.job(suite), 0);
        let all = Progress::over(&format!("Builds of {suite}"), builds.iter());
        let is_split =
            builds.iter().any(|build| build.is_composite) && self.suite(suite)?.runs_in_batches();
        let counts = |build: &&Build| {
            build.has_verdict()
                && (is_split || !build.is_composite)
                && build.substituted_refs().is_none()
        };
        for build in all.filter(counts) {
            if !store.has_build(&job, &build.id.to_string(), branch)? {
                new_builds +=
                    usize::from(if_there(self.copy(store, &job, branch, build.id))? == Some(true));
            }
        }
        let oldest_running = builds.iter().find(|build| build.state() == State::Running);
        if let Some(settled) = oldest_running.or(builds.last()).and_then(|build| build.started_at) {
            store.set_mark(&key, &earlier(settled, OVERLAP).max(since))?;
        }
        Ok(new_builds)
    }

    fn copy(
        &self,
        store: &Store,
        job: &JobName,
        branch: &BranchName,
        id: u64,
    ) -> Result<bool, TeamCityError> {
        let build: Build = self.build(id)?;
        let Some(at) = build.started_at else { return Ok(false) };
        let run = Run {
            id: RunId::new(id.to_string()),
            commit: build.commit(),
            at,
            has_uncommitted_changes: false,
            jobs: [(job.clone(), self.results(&build)?)].into(),
        };
        Ok(store.record_build(&run, branch, &self.details(&build)?)?)
    }

    fn suites_key<'a>(&'a self, chain: &'a Chain) -> [&'a str; 3] {
        ["suites", self.name(), &chain.suite]
    }
}

fn earlier(time: Timestamp, by: SignedDuration) -> Timestamp {
    time.checked_sub(by).unwrap_or(time)
}
