//! A verdict as GitHub shows it, whether a workflow or a server posts it.

use std::path::Path;

pub use super::annotations::annotations;
use crate::integrations::forge::CHECK_NAME;
use crate::integrations::github::{
    Conclusion, GitHub, GitHubError, MAX_COMMENT_BYTES, NewCheckRun,
};
use crate::model::api::DecisionSummary;
use crate::model::{COMMENT_MARKER, CommitId, MIB, Verdict};
use crate::render::{counted, verdict_markdown};

/// Half of the runner's limit for a step, because one step may call flakegate several times.
const MAX_SUMMARY_BYTES: usize = MIB / 2;

const NOT_BLOCKING: &str = "> The gate is set not to block, so this does not fail the job.\n\n";
const SHORTENED: &str =
    "> This is cut short. The job's summary and `flakegate explain` have more.\n\n";

/// Whether the verdict deserves a first comment on the pull request. Information alone, such as a
/// list of new tests or an excused flake, does not.
pub fn is_noteworthy(summary: &DecisionSummary) -> bool {
    summary.findings.iter().any(|finding| finding.would_block)
        || summary.counts.failed + summary.counts.errored > 0
        || summary.shown().any(|policy| policy.saved_state && !policy.section.trim().is_empty())
}

/// `hidden` goes right after the marker, where truncation or an open code block cannot affect it.
pub fn comment(summary: &DecisionSummary, hidden: &str, is_blocking: bool) -> String {
    let head = format!("{COMMENT_MARKER}{hidden}\n\n");
    let text = within(summary, is_blocking, MAX_COMMENT_BYTES.saturating_sub(head.len()));
    head + &text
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
    let (conclusion, title) = match summary.verdict {
        Verdict::Pass => (Conclusion::Success, "Nothing blocks".to_owned()),
        Verdict::Block => {
            let blocking = summary.findings.iter().filter(|finding| finding.blocking);
            (Conclusion::Failure, format!("Blocked by {}", counted(blocking.count(), "finding")))
        }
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
    let (name, title, conclusion) =
        (CHECK_NAME, "The gate has passed each pull request in it", Conclusion::Success);
    if !github.is_app() {
        return github.set_status(commit, name, conclusion, title);
    }
    github.create_check_run(&NewCheckRun {
        name,
        commit,
        external_id: "merge queue",
        conclusion,
        title,
        summary: title,
        text: "",
        annotations: &[],
    })
}

fn within(summary: &DecisionSummary, is_blocking: bool, max_bytes: usize) -> String {
    let preface = if is_blocking || summary.verdict == Verdict::Pass { "" } else { NOT_BLOCKING };
    shorten(format!("{preface}{}", verdict_markdown(summary)), max_bytes)
}

/// Truncates at a line end, so that no name loses the markup that escapes it.
fn shorten(markdown: String, max_bytes: usize) -> String {
    if markdown.len() <= max_bytes {
        return markdown;
    }
    let room = markdown.floor_char_boundary(max_bytes.saturating_sub(SHORTENED.len()));
    let end = markdown[..room].rfind('\n').map_or(0, |at| at + 1);
    format!("{SHORTENED}{}", &markdown[..end])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_text_keeps_whole_lines_and_says_that_it_was_cut() {
        let text = "`größe`\n".repeat(100);
        assert_eq!(shorten(text.clone(), text.len()), text);
        for limit in 200..220 {
            let short = shorten(text.clone(), limit);
            assert!(short.len() <= limit && short.len() > limit - 11);
            assert!(short.starts_with(SHORTENED) && short.ends_with("`größe`\n"));
        }
    }
}
