//! Finds issues that affect a whole job.

use flakegate_sdk::history::JobRun;
use flakegate_sdk::watch::Issue;

use crate::Settings;
use crate::streaks::{Mark, Marks};

pub fn find(settings: &Settings, job: &str, runs: &[JobRun]) -> Option<Issue> {
    let marks = |is_bad: &dyn Fn(&JobRun) -> bool| Marks {
        marks: runs.iter().map(|run| if is_bad(run) { Mark::Bad } else { Mark::Good }).collect(),
        recovery: settings.closing_passes,
    };
    let issue = |kind, marks: &Marks, start: usize, message| {
        Issue::new(kind, job, &runs[start], message)
            .after_recovery(marks.last_recovery(start).map(|run| &runs[run]))
    };

    let critical = marks(&|run| !settings.critical_of(run).is_empty());
    if let Some(start) = critical.open_break(1, settings.critical_runs) {
        let (count, problems) =
            (critical.streak(start), settings.critical_of(&runs[start]).join(", "));
        let message =
            format!("{count} runs in a row had a critical problem, starting with: {problems}.");
        return Some(issue("newCriticalFailure", &critical, start, message));
    }
    let red = marks(&|run| !run.is_green());
    let start =
        red.open_break(settings.passes, settings.failures).filter(|_| settings.trusts(job))?;
    let message =
        format!("It is a trusted suite, and was red {} times in a row.", red.streak(start));
    Some(issue("newTrustedSuiteFailure", &red, start, message))
}
