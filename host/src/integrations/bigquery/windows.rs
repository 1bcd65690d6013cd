//! The latest runs of all of a branch's jobs, for the policies that watch the branch. One query reads
//! them all, and the store keeps its answer until the tables change.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::history::{RunRow, labelled, status};
use super::{BigQueryError, History};
use crate::model::{JobName, PastResult, Window};
use crate::store::Store;

const ALL_WINDOWS: &str = include_str!("sql/all_windows.sql");
/// How many runs of each job are read, unless a policy asks for more.
const USUAL_LENGTH: usize = 100;
/// BigQuery only estimates how many rows are on their way in, so no answer is kept for longer.
const MAX_AGE: SignedDuration = SignedDuration::from_hours(6);
const ABSENT: char = '-';

/// What this process has read last, by branch.
pub(super) type Latest = Mutex<BTreeMap<String, Arc<Windows>>>;

#[derive(Serialize, Deserialize)]
pub(super) struct Windows {
    /// What the tables were like, and which of their rows were asked for.
    version: Option<String>,
    at: Timestamp,
    length: usize,
    jobs: BTreeMap<String, JobWindow>,
}

#[derive(Default, Serialize, Deserialize)]
struct JobWindow {
    /// Oldest first.
    runs: Vec<RunRow>,
    /// For each test that went wrong, a severity or `ABSENT` for each run. Absences at the end are left out.
    strips: BTreeMap<String, String>,
}

impl History<'_> {
    /// Brings the branch's windows up to date, and returns its jobs.
    pub fn refresh(&self, store: &Store, branch: &str) -> Result<Vec<JobName>, BigQueryError> {
        let key = ["bigquery windows", branch];
        // What is kept only saves a query, so any trouble with it is no error.
        let kept: Option<Windows> = store.mark(&key).ok().flatten();
        let windows = match (kept, self.version()) {
            (Some(kept), version @ Some(_))
                if kept.version == version
                    && (SignedDuration::ZERO..MAX_AGE)
                        .contains(&self.at.duration_since(kept.at)) =>
            {
                self.share(branch, kept)
            }
            (kept, version) => {
                self.read(store, branch, kept.map_or(USUAL_LENGTH, |kept| kept.length), version)?
            }
        };
        Ok(windows.jobs.keys().map(JobName::new).collect())
    }

    /// A job's last `limit` runs, if the branch has been [refreshed](Self::refresh).
    pub fn refreshed_window(
        &self,
        store: &Store,
        (job, branch): (&str, &str),
        limit: usize,
    ) -> Result<Option<Window>, BigQueryError> {
        let Some(mut windows) = self.bigquery.windows.lock().get(branch).cloned() else {
            return Ok(None);
        };
        let is_cut = windows.jobs.get(job).is_some_and(|job| job.runs.len() == windows.length);
        if is_cut && limit > windows.length {
            windows = self.read(store, branch, limit, self.version())?;
        }
        Ok(Some(windows.jobs.get(job).unwrap_or(&JobWindow::default()).last(limit)))
    }

    /// A view of the past has none, because later rows would be new to it without any change.
    fn version(&self) -> Option<String> {
        let is_present = Timestamp::now().duration_since(self.at) < SignedDuration::from_mins(1);
        let tables = is_present.then(|| self.bigquery.version(self.deadline).ok()?)??;
        Some(format!("{tables} {}", serde_json::json!(self.bigquery.settings)))
    }

    fn read(
        &self,
        store: &Store,
        branch: &str,
        length: usize,
        version: Option<String>,
    ) -> Result<Arc<Windows>, BigQueryError> {
        #[derive(Deserialize)]
        struct Row {
            job_name: String,
            outcomes: Option<Vec<String>>,
            #[serde(flatten)]
            run: RunRow,
        }
        let mut jobs: BTreeMap<String, JobWindow> = BTreeMap::new();
        for Row { job_name, outcomes, run } in self.on_all_jobs(ALL_WINDOWS, branch, length)? {
            let JobWindow { runs, strips } = jobs.entry(job_name).or_default();
            let outcomes = outcomes.iter().flatten();
            for (severity, test) in outcomes.filter_map(|outcome| outcome.split_at_checked(1)) {
                let strip = strips.entry(test.to_owned()).or_default();
                strip.extend(std::iter::repeat_n(ABSENT, runs.len().saturating_sub(strip.len())));
                strip.push_str(severity);
            }
            runs.push(run);
        }
        let windows = Windows { version, at: self.at, length, jobs };
        let _ = store.set_mark(&["bigquery windows", branch], &windows);
        Ok(self.share(branch, windows))
    }

    fn share(&self, branch: &str, windows: Windows) -> Arc<Windows> {
        let windows = Arc::new(windows);
        self.bigquery.windows.lock().insert(branch.to_owned(), windows.clone());
        windows
    }
}

impl JobWindow {
    fn last(&self, limit: usize) -> Window {
        let wanted = self.runs.len().saturating_sub(limit)..self.runs.len();
        let results = |strip: &str| -> Vec<Option<PastResult>> {
            let severity = |run| char::from(*strip.as_bytes().get(run)?).to_digit(10);
            let result = |severity| PastResult::new(status(severity as usize), false);
            wanted.clone().map(|run| severity(run).map(result)).collect()
        };
        let tests = self.strips.iter().map(|(test, strip)| (labelled(test), results(strip)));
        let tests = tests.filter(|(_, strip)| {
            strip.iter().flatten().any(|result| result.status.is_unreliable())
        });
        Window::new(self.runs[wanted.clone()].iter().map(RunRow::run).collect(), tests.collect())
    }
}
