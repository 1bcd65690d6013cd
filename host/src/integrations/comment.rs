//! The text of the gate's comment, which is the same on every forge.

use crate::model::api::DecisionSummary;
use crate::model::{COMMENT_MARKER, Verdict};
use crate::render::{counted, verdict_markdown};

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
pub fn body(
    summary: &DecisionSummary,
    hidden: &str,
    is_blocking: bool,
    max_bytes: usize,
) -> String {
    let head = format!("{COMMENT_MARKER}{hidden}\n\n");
    let text = within(summary, is_blocking, max_bytes.saturating_sub(head.len()));
    head + &text
}

/// The verdict in a few words, for a check or a commit status.
pub fn title(summary: &DecisionSummary) -> String {
    let blocking = summary.findings.iter().filter(|finding| finding.blocking);
    match summary.verdict {
        Verdict::Pass => "Nothing blocks".to_owned(),
        Verdict::Block => format!("Blocked by {}", counted(blocking.count(), "finding")),
    }
}

pub fn within(summary: &DecisionSummary, is_blocking: bool, max_bytes: usize) -> String {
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
