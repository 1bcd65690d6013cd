//! Finds issues that affect a whole job.

use flakegate_sdk::history::JobRun;
use flakegate_sdk::watch::Issue;

use crate::Settings;
use crate::streaks::{Outcome, Outcomes};

pub fn find(settings: &Settings, job: &str, runs: &[JobRun]) -> Option<Issue> {
    let outcomes = |is_bad: &dyn Fn(&JobRun) -> bool| Outcomes {
        items: runs
            .iter()
            .map(|run| if is_bad(run) { Outcome::Bad } else { Outcome::Good })
            .collect(),
        recovery: settings.closing_passes,
    };
    let issue = |kind, outcomes: &Outcomes, start: usize, message| {
        Issue::new(kind, job, &runs[start], message)
            .after_recovery(outcomes.last_recovery(start).map(|run| &runs[run]))
    };

    let critical = outcomes(&|run| !settings.critical_problems_in(run).is_empty());
    if let Some(start) = critical.open_regression(1, settings.critical_runs) {
        let (count, problems) =
            (critical.streak(start), settings.critical_problems_in(&runs[start]).join(", "));
        let message =
            format!("{count} runs in a row had a critical problem, starting with: {problems}.");
        return Some(issue("newCriticalFailure", &critical, start, message));
    }
    let red = outcomes(&|run| !run.is_green());
    let start =
        red.open_regression(settings.passes, settings.failures).filter(|_| settings.trusts(job))?;
    let message =
        format!("It is a trusted suite, and was red {} times in a row.", red.streak(start));
    Some(issue("newTrustedSuiteFailure", &red, start, message))
}
