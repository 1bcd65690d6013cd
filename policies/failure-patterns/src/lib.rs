//! Reads each job's last runs on a branch, and reports the tests and jobs whose results show that
//! something has changed for the worse. A single failure is never an issue.

mod jobs;
mod results;
mod settings;
mod streaks;
#[cfg(test)]
mod tests;

use flakegate_sdk::watch::{self, Issue};
use flakegate_sdk::{Result, counted, history, log};

pub use crate::settings::Settings;

flakegate_sdk::export_detector!(detect);

pub fn detect(settings: &Settings) -> Result<Vec<Issue>> {
    let branch = watch::branch();
    let mut issues = Vec::new();
    for job in watch::jobs() {
        let window = history::job_window(&job, &branch, settings.history_length);
        let (runs, tests) =
            (counted(window.runs.len(), "run"), counted(window.tests.len(), "test"));
        log!("{job}: {runs}, in which {tests} went wrong");

        issues.extend(jobs::find(settings, &job, &window.runs));
        let of_tests = window.tests.iter().filter_map(|(test, history)| {
            Some(results::find(settings, &job, &window.runs, history)?.for_test(test.clone()))
        });
        issues.extend(of_tests);
    }
    Ok(issues)
}
