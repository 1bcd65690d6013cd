//! A decision, or a branch's run, for the terminal: what blocks, why, and what to do next.

use std::fmt::{self, Display, Formatter};

use anstyle::{AnsiColor, Style};

use super::{Render, counted, evidence_lines, plain, tally};
use crate::model::Waiver;
use crate::model::api::{BranchRun, DecisionSummary, EvidenceSummary, FindingSummary};

/// Limits the text output. The JSON output has all the findings.
const MAX_BLOCKING_SHOWN: usize = 50;
const MAX_OTHERS_SHOWN: usize = 15;

pub const BAD: Style = AnsiColor::Red.on_default().bold();
pub const GOOD: Style = AnsiColor::Green.on_default().bold();
pub const WARNING: Style = AnsiColor::Yellow.on_default().bold();
pub const STRONG: Style = Style::new().bold();
pub const FAINT: Style = Style::new().dimmed();

pub struct Text<'a>(pub &'a DecisionSummary);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let summary = self.0;
        let (blocking, mut others): (Vec<_>, Vec<_>) =
            summary.findings.iter().partition(|finding| finding.blocking);
        others.sort_by_key(|finding| (!finding.would_block, finding.waiver.is_none()));

        let subject = match (summary.pr, &summary.head_ref) {
            (Some(number), _) => format!("pull request {number}"),
            (None, Some(branch)) => plain(&format!("branch {branch}")),
            (None, None) => "this change".to_owned(),
        };
        let commit = summary.commit.short();
        if blocking.is_empty() {
            writeln!(f, "{GOOD}PASS{GOOD:#}  Nothing blocks {subject} at {commit}.")?;
        } else {
            let findings = counted(blocking.len(), "finding");
            writeln!(f, "{BAD}BLOCK{BAD:#}  {findings} against {subject} at {commit}.")?;
        }
        list(f, &blocking, MAX_BLOCKING_SHOWN)?;
        list(f, &others, MAX_OTHERS_SHOWN)?;
        writeln!(f)?;
        evidence(f, &summary.evidence)?;
        policy_notes(f, summary)?;
        notes(f, &summary.notes)?;
        if let Some(url) = &summary.url {
            writeln!(f, "{}", plain(url))?;
        }
        writeln!(f, "{FAINT}{}. Decision {}.{FAINT:#}", tally(&summary.counts), plain(&summary.id))
    }
}

impl Render for BranchRun {
    fn text(&self) -> String {
        let text = fmt::from_fn(|f| {
            for failure in self.failures.iter().take(MAX_BLOCKING_SHOWN) {
                writeln!(f, "{BAD}FAIL{BAD:#}  {}", plain(failure))?;
            }
            if self.failures.len() > MAX_BLOCKING_SHOWN {
                writeln!(
                    f,
                    "{FAINT}… and {} more{FAINT:#}",
                    self.failures.len() - MAX_BLOCKING_SHOWN
                )?;
            }
            evidence(f, &self.evidence)?;
            notes(f, &self.notes)?;
            f.write_str(&self.recording.text())
        });
        text.to_string()
    }
}

fn list(f: &mut Formatter<'_>, findings: &[&FindingSummary], shown: usize) -> fmt::Result {
    for finding in findings.iter().take(shown) {
        writeln!(f)?;
        item(f, finding)?;
    }
    if findings.len() > shown {
        writeln!(f, "\n  … and {} more, which --format json lists.", findings.len() - shown)?;
    }
    Ok(())
}

fn item(f: &mut Formatter<'_>, finding: &FindingSummary) -> fmt::Result {
    let (style, label) = match (finding.blocking, finding.would_block) {
        _ if finding.waiver.is_some() => (WARNING, "lifted"),
        (true, _) => (BAD, "blocks"),
        (false, true) => (WARNING, "advice"),
        (false, false) => (FAINT, "info  "),
    };
    let job = finding.job.as_ref().map(|job| format!("job {job}"));
    let location = finding.location.as_ref().map(ToString::to_string);
    let test = finding.test.clone();
    let owners =
        (!finding.owners.is_empty()).then(|| format!("owned by {}", finding.owners.join(" ")));
    let mut about = [test, location, job, owners, Some(format!("policy {}", finding.policy))]
        .into_iter()
        .flatten();

    let title = plain(&about.next().unwrap_or_default());
    writeln!(f, "  {style}{label}{style:#}  {STRONG}{title}{STRONG:#}")?;
    let context = about.collect::<Vec<_>>().join(", ");
    if !context.is_empty() {
        writeln!(f, "          {FAINT}{}{FAINT:#}", plain(&context))?;
    }
    writeln!(f, "          {}", plain(&finding.message))?;
    match (&finding.waiver, &finding.advice) {
        (Some(Waiver { policy, reason }), _) => {
            writeln!(f, "          {STRONG}Lifted by {policy}:{STRONG:#} {}", plain(reason))
        }
        (None, Some(advice)) => writeln!(f, "          {STRONG}Next:{STRONG:#} {}", plain(advice)),
        (None, None) => Ok(()),
    }
}

fn evidence(f: &mut Formatter<'_>, evidence: &[EvidenceSummary]) -> fmt::Result {
    if evidence.is_empty() {
        return Ok(());
    }
    writeln!(f, "{STRONG}Evidence{STRONG:#}")?;
    evidence_lines(evidence).iter().try_for_each(|line| writeln!(f, "  {line}"))?;
    writeln!(f)
}

fn policy_notes(f: &mut Formatter<'_>, summary: &DecisionSummary) -> fmt::Result {
    for policy in summary.shown() {
        if let Some(error) = &policy.error {
            let (name, error) = (&policy.name, plain(error));
            writeln!(f, "{WARNING}warning:{WARNING:#} advisory policy {name} failed: {error}")?;
        }
        let notes = &policy.notes;
        for note in notes.iter().take(MAX_OTHERS_SHOWN) {
            writeln!(f, "{STRONG}note:{STRONG:#} {}", plain(note))?;
        }
        if notes.len() > MAX_OTHERS_SHOWN {
            writeln!(f, "{STRONG}note:{STRONG:#} … and {} more.", notes.len() - MAX_OTHERS_SHOWN)?;
        }
    }
    Ok(())
}

pub fn notes(f: &mut Formatter<'_>, notes: &[String]) -> fmt::Result {
    notes.iter().try_for_each(|note| writeln!(f, "{STRONG}note:{STRONG:#} {}", plain(note)))
}
