//! Runs tests again, to learn whether a change is the cause of their failures.
//!
//! Each call starts afresh from all the attempts so far. For each suspect it takes one [`Step`]: what
//! the attempts show, and which attempts would show more.

mod branch;
mod comparison;
mod examination;
mod fix;
mod memory;
mod message;
mod new_test;
mod record;
mod settings;
mod step;
mod suspects;
#[cfg(test)]
mod tests;
mod trials;

use std::cell::OnceCell;
use std::collections::BTreeMap;

use flakegate_sdk::attempts::{self, AttemptPlan, Request};
use flakegate_sdk::{Result, TestId, ci};

use crate::examination::{Context, Examination};
use crate::memory::Memory;
use crate::record::Records;
pub use crate::settings::Settings;
use crate::step::{Step, Want};
use crate::trials::Trials;

flakegate_sdk::export_planner!(plan);

pub fn plan(settings: &Settings) -> Result<AttemptPlan> {
    let run = ci::run();
    // No attempt can make up for a job that broke.
    if run.jobs.iter().any(|job| !job.problems.is_empty()) {
        return Ok(AttemptPlan::default());
    }
    let cx = Context {
        settings,
        is_branch_run: attempts::is_branch_run(),
        base_branch: ci::pull_request().base,
        base: attempts::base_commit(),
        environment_change: OnceCell::new(),
        run,
    };
    let mut memory = Memory::load(&cx.run)?;
    let suspects = suspects::find(settings, &memory);
    let records = Records::of(&cx.base_branch, cx.base.as_deref(), &suspects);
    let mut trials = Trials::by_test(attempts::batches());
    let examinations: Vec<Examination> = suspects
        .iter()
        .map(|suspect| Examination {
            cx: &cx,
            suspect,
            record: records.get(&suspect.result.test),
            trials: trials.remove(&suspect.result.test).unwrap_or_default(),
        })
        .collect();

    let mut steps: Vec<_> = examinations.iter().map(|own| (own, own.step())).collect();
    memory::withhold_partial_fixes(&mut steps);
    memory.update(&cx.run, cx.base.as_deref(), &steps)?;
    Ok(AttemptPlan {
        requests: requests(settings, &steps),
        evidence: steps
            .iter()
            .filter_map(|(own, step)| step.evidence(&own.suspect.result.test))
            .collect(),
        memo: records.to_memo()?,
    })
}

/// Failures come first, because they decide the verdict and the budget may end.
fn requests(settings: &Settings, steps: &[(&Examination, Step)]) -> Vec<Request> {
    let is_blocked = steps.iter().any(|(_, step)| step.judgement.blames_the_change());
    let sample = settings.max_failures as usize;
    let wanting = || steps.iter().enumerate().filter(|(_, (_, step))| !step.wants.is_empty());
    // Once the change is to blame for one failure, the failures beyond the sample change nothing.
    let mut chosen: Vec<_> = wanting()
        .filter(|(_, (own, _))| own.suspect.went_wrong())
        .filter(|(position, _)| !is_blocked || *position < sample)
        .take(sample)
        .collect();
    if chosen.is_empty() {
        chosen = wanting().filter(|(_, (own, _))| !own.suspect.went_wrong()).collect();
    }

    let mut tests: BTreeMap<&Want, Vec<TestId>> = BTreeMap::new();
    for (_, (own, step)) in chosen {
        for want in &step.wants {
            tests.entry(want).or_default().push(own.suspect.result.test.clone());
        }
    }
    let mut requests: Vec<Request> = Vec::new();
    // The other commit goes first in each turn.
    for (Want { commit, scope, times }, tests) in tests.into_iter().rev() {
        requests.push(Request { tests, commit: commit.clone(), scope: *scope, times: *times });
    }
    requests
}
