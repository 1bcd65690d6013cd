//! Which tests are known to be unreliable without this pull request.

use flakegate_sdk::history::{self, Baseline, BaselineResult};
use flakegate_sdk::jiff::SignedDuration;
use flakegate_sdk::{Result, Status, TestId, git};

use crate::context::Context;

/// How many results of each key are weighed, and how many runs are searched for a break.
const RESULTS_PER_KEY: u32 = 100;
const RUNS_SEARCHED: u32 = 200;

pub fn known_flakes(cx: &Context, keys: &[TestId]) -> Result<Vec<TestId>> {
    let mut results = history::baseline_results(keys, &baseline(cx)?, RESULTS_PER_KEY);
    // A build error is no flake, but a set-up that passed on a retry is.
    results.retain(|result| {
        !cx.settings.is_outage(&result.run)
            && (result.status == Status::Flaky || !result.test.is_suite_level())
    });
    let is_known = |key: &&TestId| {
        let own: Vec<_> = results.iter().filter(|result| result.key == **key).collect();
        own.iter().any(|result| result.status == Status::Flaky)
            || has_failure_outside_breaks(cx, own)
    };
    Ok(keys.iter().filter(is_known).cloned().collect())
}

/// Whether any of a key's failures is left once the breaks that have been fixed are set aside.
fn has_failure_outside_breaks(cx: &Context, mut failures: Vec<&BaselineResult>) -> bool {
    let length = cx.settings.broken_streak as usize;
    // Too few failures can be a break only if it began before the baseline. That is not worth a query.
    if length == 0 || (failures.len() < length && history::is_metered()) {
        return !failures.is_empty();
    }
    while let Some(&first) = failures.first() {
        let branch = if first.branch.is_empty() { &cx.pull_request.base } else { &first.branch };
        let (jobs, tests) = ([first.job.clone()], [first.test.clone()]);
        let Some(window) = history::test_windows(&jobs, branch, &tests, RUNS_SEARCHED).pop() else {
            break;
        };
        let timeline = window.timeline(&first.test).without_runs(|run| cx.settings.is_outage(run));
        let (streaks, time) =
            (timeline.ended_streaks(length), |index: usize| timeline.results()[index].0.time);
        // A pull request keeps failing until it takes in the fix.
        let is_in_break = |failure: &BaselineResult| {
            streaks.iter().any(|streak| {
                time(streak.start) <= failure.run.time
                    && (failure.is_pull_request || failure.run.time <= time(streak.end))
            })
        };
        let is_alike = |failure: &&BaselineResult| {
            (&failure.test, &failure.job, &failure.branch)
                == (&first.test, &first.job, &first.branch)
        };
        let (alike, others): (Vec<_>, Vec<_>) = failures.into_iter().partition(is_alike);
        if !alike.into_iter().all(is_in_break) {
            return true;
        }
        failures = others;
    }
    false
}

fn baseline(cx: &Context) -> Result<Baseline> {
    let Context { settings, run, pull_request, head, .. } = cx;
    let window = SignedDuration::from_hours(24 * i64::from(settings.baseline_days));
    let since = run.time.checked_sub(window).map_err(|_| "`baseline_days` reaches too far back")?;
    let mut branches = settings.baseline_branches.clone();
    branches.push(pull_request.base.clone());
    Ok(Baseline {
        // In a fork, the pull request's branch may have the same name as the base. Excluding that
        // name would hide the base's own runs.
        except_ref: pull_request.head_ref.clone().filter(|name| *name != pull_request.base),
        except_commits: git::commits_between(head.base(), &head.commit),
        ..Baseline::new(since..=run.time, branches)
    })
}
