//! A decision in Markdown: the verdict and each policy's section.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display, Formatter};

use super::{counted, cut, evidence_lines, plain, tally};
use crate::model::api::{DecisionSummary, FindingSummary, PolicySummary};
use crate::model::{Mode, Waiver};

const MAX_LINES: usize = 30;
const MAX_LINE_CHARS: usize = 300;

pub struct Comment<'a>(pub &'a DecisionSummary);

impl Display for Comment<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let summary = self.0;
        let commit = summary.commit.short();
        match summary.findings.iter().filter(|finding| finding.blocking).count() {
            0 => writeln!(f, "**flakegate passes** `{commit}`.")?,
            count => {
                writeln!(f, "**flakegate blocks** `{commit}`: {}.", counted(count, "finding"))?;
            }
        }

        if let Some(url) = &summary.url {
            writeln!(f, "[See the history behind it]({url}).")?;
        }

        let findings_of = |policy: &PolicySummary| -> Vec<&FindingSummary> {
            summary.findings.iter().filter(|finding| finding.policy == policy.name).collect()
        };
        let mut policies: Vec<_> =
            summary.shown().map(|policy| (policy, findings_of(policy))).collect();
        policies.sort_by_key(|(_, findings)| !findings.iter().any(|finding| finding.blocking));
        for (policy, findings) in policies {
            section(f, policy, &findings)?;
        }
        lifted(f, &summary.findings)?;
        owners(f, &summary.findings)?;
        if !summary.evidence.is_empty() {
            let lines = evidence_lines(&summary.evidence).join("\n");
            write!(f, "\n## Evidence\n\n{}", fenced("text", &lines))?;
        }
        if !summary.notes.is_empty() {
            let notes = lines(summary.notes.iter().map(String::as_str));
            write!(f, "\n<details>\n<summary>Notes</summary>\n\n{notes}\n</details>\n")?;
        }
        writeln!(f, "\n<sub>{}. Decision {}.</sub>", tally(&summary.counts), summary.id)
    }
}

fn section(
    f: &mut Formatter<'_>,
    policy: &PolicySummary,
    findings: &[&FindingSummary],
) -> fmt::Result {
    let PolicySummary { name, mode, section, error, .. } = policy;
    let body = if let Some(error) = error {
        format!("Policy `{name}` failed:\n\n{}", lines([error.as_str()]))
    } else if !section.trim().is_empty() {
        without_comments(section)
    } else if !findings.is_empty() {
        let messages = findings.iter().map(|finding| finding.message.as_str());
        format!("Policy `{name}` found:\n\n{}", lines(messages))
    } else {
        return Ok(());
    };
    let lifted = findings.iter().filter(|finding| finding.waiver.is_some()).count();
    if lifted > 0 && findings.iter().all(|finding| !finding.would_block) {
        // The section was written before its findings were lifted, and may still say that they block.
        return writeln!(
            f,
            "\n<details>\n<summary>What policy {name} found. None of it blocks</summary>\n\n{}\n\n</details>",
            body.trim_end()
        );
    }
    writeln!(f, "\n{}", body.trim_end())?;
    if *mode == Mode::Advise {
        writeln!(f, "\n> Policy `{name}` only advises: none of this blocks.")?;
    }
    Ok(())
}

fn lifted(f: &mut Formatter<'_>, findings: &[FindingSummary]) -> fmt::Result {
    let line = |finding: &FindingSummary| {
        let Waiver { policy, reason } = finding.waiver.as_ref()?;
        Some(format!(
            "{} ({}). Lifted by {policy}: {reason}",
            finding.test.as_ref().unwrap_or(&finding.message),
            finding.kind
        ))
    };
    listing(f, "Lifted findings, which do not block", findings.iter().filter_map(line).collect())
}

/// They stand in a code block, so that nobody is mentioned on every push.
fn owners(f: &mut Formatter<'_>, findings: &[FindingSummary]) -> fmt::Result {
    let mut tests: BTreeMap<&[String], BTreeSet<&str>> = BTreeMap::new();
    for finding in
        findings.iter().filter(|finding| !finding.owners.is_empty() && !finding.is_new_test())
    {
        tests.entry(&finding.owners).or_default().extend(finding.test.as_deref());
    }
    let line = |(owners, tests): (&[String], BTreeSet<&str>)| {
        format!("{}: {}", owners.join(" "), cut(&Vec::from_iter(tests).join(", "), MAX_LINE_CHARS))
    };
    listing(f, "Owners", tests.into_iter().map(line).collect())
}

fn listing(f: &mut Formatter<'_>, title: &str, mut all: Vec<String>) -> fmt::Result {
    if all.len() > MAX_LINES {
        let more = all.split_off(MAX_LINES).len();
        all.push(format!("… and {more} more"));
    }
    if all.is_empty() {
        Ok(())
    } else {
        write!(f, "\n## {title}\n\n{}", lines(all.iter().map(String::as_str)))
    }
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

/// Escapes HTML comments, so that a policy cannot fake or hide the host's hidden markers.
fn without_comments(markdown: &str) -> String {
    markdown.replace("<!--", "&lt;!--")
}
