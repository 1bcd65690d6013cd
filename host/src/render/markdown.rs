//! A decision as a pull request comment: the marker, the verdict and each policy's section.

use std::fmt::{self, Display, Formatter};

use super::summary::tally;
use super::{counted, plain};
use crate::model::{Decision, Mode, PolicyOutcome};

/// By this the gate's comment is told from all others.
const MARKER: &str = "<!-- new-flaky-tests-alert -->";

pub struct Comment<'a>(pub &'a Decision);

impl Display for Comment<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let decision = self.0;
        let commit = decision.commit.short();
        writeln!(f, "{MARKER}")?;
        match decision.findings().filter(|(outcome, finding)| outcome.blocks_on(finding)).count() {
            0 => writeln!(f, "**flakegate passes** `{commit}`.")?,
            count => {
                writeln!(f, "**flakegate blocks** `{commit}`: {}.", counted(count, "finding"))?;
            }
        }

        let mut outcomes: Vec<_> = decision.shown().collect();
        outcomes.sort_by_key(|outcome| {
            !outcome.assessment.findings.iter().any(|f| outcome.blocks_on(f))
        });
        for outcome in outcomes {
            section(f, outcome)?;
        }
        if !decision.notes.is_empty() {
            let notes = lines(decision.notes.iter().map(String::as_str));
            write!(f, "\n<details>\n<summary>Notes</summary>\n\n{notes}\n</details>\n")?;
        }
        writeln!(f, "\n<sub>{}. Decision {}.</sub>", tally(&decision.counts), decision.id)
    }
}

fn section(f: &mut Formatter<'_>, outcome: &PolicyOutcome) -> fmt::Result {
    let PolicyOutcome { name, mode, assessment, error, .. } = outcome;
    let body = if let Some(error) = error {
        format!("Policy `{name}` failed:\n\n{}", lines([error.as_str()]))
    } else if !assessment.section.trim().is_empty() {
        without_comments(&assessment.section)
    } else if !assessment.findings.is_empty() {
        let messages = assessment.findings.iter().map(|finding| finding.message.as_str());
        format!("Policy `{name}` found:\n\n{}", lines(messages))
    } else {
        return Ok(());
    };
    writeln!(f, "\n{}", body.trim_end())?;
    if *mode == Mode::Advise {
        writeln!(f, "\n> Policy `{name}` only advises: none of this blocks.")?;
    }
    Ok(())
}

fn lines<'a>(lines: impl IntoIterator<Item = &'a str>) -> String {
    fenced("text", &lines.into_iter().map(plain).collect::<Vec<_>>().join("\n"))
}

/// A code block that its content cannot close.
pub fn fenced(language: &str, content: &str) -> String {
    let longest_run = content.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(3.max(longest_run + 1));
    format!("{fence}{language}\n{}\n{fence}\n", content.replace("<!--", "<\\u0021--"))
}

/// Only the host writes hidden markers, so that no policy can forge or swallow one.
fn without_comments(markdown: &str) -> String {
    markdown.replace("<!--", "&lt;!--")
}
