//! A job that went wrong in another way than by a failed test.

use flakegate_sdk::history::JobRun;
use flakegate_sdk::{Finding, Problem, counted};

use crate::SUITE_BLOCKER;
use crate::comparison::Comparison;

impl Comparison<'_> {
    /// A finding if the job has a blocking problem. The base's history appears in the message but
    /// never excuses the problem, because a broken job has not shown that the change works.
    pub fn suite_blocker(&self) -> Option<Finding> {
        let Self { settings, base, job, .. } = self;
        let blocks = |problem: &&Problem| settings.blocks_on(**problem, &job.name);
        let problems: Vec<&Problem> = job.problems.iter().filter(blocks).collect();
        if problems.is_empty() {
            return None;
        }
        let base_runs = self.base_runs();
        let names: Vec<&str> = problems.iter().map(|problem| problem.as_str()).collect();
        let had_same_problem =
            |run: &&JobRun| problems.iter().any(|problem| run.problems.contains(problem));
        let on_base = match base_runs.len() {
            0 => format!("It has no history on {base}."),
            runs => {
                format!(
                    "On {base}, {} of {} had that.",
                    base_runs.iter().filter(had_same_problem).count(),
                    counted(runs, "run")
                )
            }
        };
        let message = format!("The job has a problem: {}. {on_base}", names.join(", "));
        let advice = "Read the job's log, fix the cause and run it again.";
        Some(Finding::blocking(SUITE_BLOCKER, message).in_job(&job.name).with_advice(advice))
    }
}
