//! One job of the run, beside the same job on the base branch.

use std::cell::OnceCell;

use flakegate_sdk::ci::{Job, Run};
use flakegate_sdk::history::{self, JobRun};
use flakegate_sdk::{counted, log};

use crate::Settings;

pub struct Comparison<'a> {
    pub settings: &'a Settings,
    pub base: &'a str,
    pub run: &'a Run,
    pub job: &'a Job,
    base_runs: OnceCell<Vec<JobRun>>,
}

impl<'a> Comparison<'a> {
    pub fn new(settings: &'a Settings, base: &'a str, run: &'a Run, job: &'a Job) -> Self {
        Self { settings, base, run, job, base_runs: OnceCell::new() }
    }

    /// The job's runs on the base branch, newest first.
    pub fn base_runs(&self) -> &[JobRun] {
        let Self { settings, base, job, .. } = self;
        self.base_runs.get_or_init(|| {
            let runs = history::branch_runs(&job.name, base, settings.history_length);
            log!("{}: compared with {} on {base}", job.name, counted(runs.len(), "run"));
            runs
        })
    }

    /// The newest `count` of [`base_runs`](Self::base_runs), without reading the others.
    pub fn latest_base_runs(&self, count: u32) -> Vec<JobRun> {
        match self.base_runs.get() {
            Some(runs) => runs.iter().take(count as usize).cloned().collect(),
            None => history::branch_runs(&self.job.name, self.base, count),
        }
    }

    /// Saves a query where the runs, oldest first, have come with another answer.
    pub fn remember_base_runs(&self, runs: &[JobRun]) {
        let length = self.settings.history_length as usize;
        self.base_runs.get_or_init(|| runs.iter().rev().take(length).cloned().collect());
    }
}
