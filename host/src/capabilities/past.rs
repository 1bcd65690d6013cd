//! Sends each question about the past to whoever holds the answer.
//!
//! Branches and other pull requests are in BigQuery, if that is the back end. The pull request's
//! own runs are in the memory that came with it, if one did. All else is in the store.

use std::collections::HashSet;
use std::time::Instant;

use super::{Case, HostError};
use crate::model::{Baseline, JobName, JobRun, Line, PastResult, TestId};
use crate::services::bigquery::History;
use crate::store::Store;

pub struct Past<'a> {
    pub case: &'a Case,
    store: &'a Store,
    remote: Option<History<'a>>,
}

type Answer<T> = Result<T, HostError>;

impl<'a> Past<'a> {
    pub fn new(case: &'a Case, store: &'a Store, deadline: Instant) -> Self {
        let history = |bigquery| History {
            bigquery,
            pull_request: &case.pull_request,
            at: case.run.at,
            deadline,
        };
        Self { case, store, remote: case.surroundings.services.remote_history().map(history) }
    }

    pub fn line(&self, job: &'a str, branch: &'a str) -> Line<'a> {
        Line { job, branch, asker: Some(&self.case.pull_request.subject) }
    }

    pub fn unreliable_keys(&self, baseline: &Baseline) -> Answer<HashSet<TestId>> {
        let Case { run, pull_request, .. } = self.case;
        let Some(remote) = &self.remote else {
            return Ok(self.store.unreliable_keys(&pull_request.subject, baseline)?);
        };
        let mut own_runs = self.store.runs_of(&pull_request.subject)?;
        own_runs.extend(pull_request.runs.iter().chain([&run.id]).cloned());
        Ok(remote.unreliable_keys(baseline, &own_runs)?)
    }

    pub fn test_histories(
        &self,
        line: Line,
        tests: &[&TestId],
        limit: usize,
    ) -> Answer<Vec<Vec<PastResult>>> {
        Ok(match &self.remote {
            Some(remote) => remote.test_histories(line, tests, limit)?,
            None => self.store.test_histories(line, tests, limit)?,
        })
    }

    pub fn have_history(&self, line: Line, tests: &[&TestId], limit: usize) -> Answer<Vec<bool>> {
        Ok(match &self.remote {
            Some(remote) => remote.have_history(line, tests, limit)?,
            None => self.store.have_history(line, tests, limit)?,
        })
    }

    pub fn seen_elsewhere_first(&self, base: &str, tests: &[&TestId]) -> Answer<Vec<bool>> {
        Ok(match &self.remote {
            Some(remote) => remote.seen_elsewhere_first(base, tests)?,
            None => {
                self.store.seen_elsewhere_first(&self.case.pull_request.subject, base, tests)?
            }
        })
    }

    pub fn branch_runs(&self, line: Line, limit: usize) -> Answer<Vec<JobRun>> {
        Ok(match &self.remote {
            Some(remote) => remote.branch_runs(line, limit)?,
            None => self.store.branch_runs(line, limit)?,
        })
    }

    pub fn earlier_runs(&self, job: &str) -> Answer<Vec<JobRun>> {
        let Case { run, pull_request, memory, .. } = self.case;
        Ok(match memory {
            Some(memory) => memory.earlier_runs(run, job),
            None => self.store.earlier_runs(&pull_request.subject, run, job)?,
        })
    }

    pub fn earlier_failures(&self, job: &str, earlier_run: &str) -> Answer<Vec<TestId>> {
        let Case { run, pull_request, memory, .. } = self.case;
        Ok(match memory {
            Some(memory) => {
                memory.earlier_failures(run, job, earlier_run).ok_or(HostError::Forgotten)?
            }
            None => self.store.earlier_failures(&pull_request.subject, run, job, earlier_run)?,
        })
    }

    pub fn repeated_jobs(&self) -> Answer<Vec<JobName>> {
        let Case { run, pull_request, memory, .. } = self.case;
        Ok(match memory {
            Some(memory) => memory.repeated_jobs(run),
            None => self.store.repeated_jobs(&pull_request.subject, run)?,
        })
    }
}
