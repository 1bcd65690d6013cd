//! What `flakegate run` learned by running tests again.

use super::{counted, plain};
use crate::model::api::EvidenceSummary;
use crate::model::{Batch, Judgement};

/// The JSON output has all the evidence.
const MAX_SHOWN: usize = 15;

/// One line for each test, followed by its command. The tests that passed every attempt share a line.
pub fn evidence_lines(evidence: &[EvidenceSummary]) -> Vec<String> {
    let is_plain =
        |own: &&EvidenceSummary| own.judgement == Judgement::Stable && own.there.attempts == 0;
    let (stable, others): (Vec<_>, Vec<_>) = evidence.iter().partition(is_plain);
    let mut lines = Vec::new();
    for EvidenceSummary { test, judgement, summary, command, .. } in others.iter().take(MAX_SHOWN) {
        lines.push(plain(&format!("{test} ({}): {summary}", judgement.label())));
        let needs_work = !matches!(judgement, Judgement::Flaky | Judgement::AlreadyBroken);
        lines.extend(
            command.iter().filter(|_| needs_work).map(|command| format!("  $ {}", plain(command))),
        );
    }
    if others.len() > MAX_SHOWN {
        lines.push(format!("… and {} more", others.len() - MAX_SHOWN));
    }
    if !stable.is_empty() {
        let attempts = stable.iter().map(|own| own.here.attempts as usize).sum();
        lines.push(format!(
            "{} passed {}",
            counted(stable.len(), "new or changed test"),
            counted(attempts, "attempt")
        ));
    }
    lines
}

/// Such as "shop.CartTest.flush, here, alone: PPFP".
pub fn batch_line(Batch { test, commit, scope, results, obstacle, .. }: &Batch) -> String {
    let place = commit.as_ref().map_or("here".to_owned(), |commit| format!("at {commit:.7}"));
    let ending = match obstacle {
        Some(obstacle) => format!("not run, because {obstacle}"),
        None if results.is_empty() => "absent".to_owned(),
        None => results.iter().map(|result| if result.is_failure() { 'F' } else { 'P' }).collect(),
    };
    format!("{test}, {place}, {}: {ending}", scope.label())
}
