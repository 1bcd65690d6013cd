//! A verdict as GitHub shows it, whether a workflow or a server posts it.

use std::path::Path;

pub use super::annotations::annotations;
use crate::integrations::comment::{self, within};
use crate::integrations::forge::CHECK_NAME;
use crate::integrations::github::{
    Conclusion, GitHub, GitHubError, MAX_COMMENT_BYTES, NewCheckRun,
};
use crate::model::api::DecisionSummary;
use crate::model::{CommitId, MIB, Verdict};

/// Half of the runner's limit for a step, because one step may call flakegate several times.
const MAX_SUMMARY_BYTES: usize = MIB / 2;

pub fn comment(summary: &DecisionSummary, hidden: &str, is_blocking: bool) -> String {
    comment::body(summary, hidden, is_blocking, MAX_COMMENT_BYTES)
}

pub fn summary(summary: &DecisionSummary, is_blocking: bool) -> String {
    within(summary, is_blocking, MAX_SUMMARY_BYTES)
}

/// Puts the verdict on its commit: as a check run, or as a status if the token cannot create those.
pub fn verdict(
    github: &GitHub,
    summary: &DecisionSummary,
    repository: &Path,
) -> Result<(), GitHubError> {
    let title = comment::title(summary);
    let conclusion = match summary.verdict {
        Verdict::Pass => Conclusion::Success,
        Verdict::Block => Conclusion::Failure,
    };
    let check_run = || {
        let runs = github.own_check_runs(&summary.commit, CHECK_NAME)?;
        if runs
            .iter()
            .max_by_key(|run| run.id)
            .is_some_and(|run| run.external_id.as_ref() == Some(&summary.id))
        {
            return Ok(());
        }
        github.create_check_run(&NewCheckRun {
            name: CHECK_NAME,
            commit: &summary.commit,
            external_id: &summary.id,
            conclusion,
            title: &title,
            summary: &within(summary, true, MAX_COMMENT_BYTES),
            text: "",
            annotations: &annotations(summary, repository),
        })
    };
    match check_run() {
        Err(error) if error.is_denied() && !github.is_app() => {
            github.set_status(&summary.commit, CHECK_NAME, conclusion, &title)
        }
        outcome => outcome,
    }
}

/// Posts a passing verdict on a merge queue commit, whose pull requests have all passed the gate.
pub fn queue_verdict(github: &GitHub, commit: &CommitId) -> Result<(), GitHubError> {
    let title = "The gate has passed each pull request in it";
    outcome(github, commit, Conclusion::Success, title, title)
}

/// Posts the gate's check where no decision stands behind it.
pub fn outcome(
    github: &GitHub,
    commit: &CommitId,
    conclusion: Conclusion,
    title: &str,
    summary: &str,
) -> Result<(), GitHubError> {
    let check_run = NewCheckRun {
        name: CHECK_NAME,
        commit,
        external_id: "no decision",
        conclusion,
        title,
        summary,
        text: "",
        annotations: &[],
    };
    match github.create_check_run(&check_run) {
        Err(error) if error.is_denied() && !github.is_app() => {
            github.set_status(commit, CHECK_NAME, conclusion, title)
        }
        outcome => outcome,
    }
}
