//! A decision's record for the terminal: what each policy read, and what it concluded.

use std::fmt::{self, Display, Formatter};

use serde_json::json;

use super::summary::tally;
use super::{Render, cut, plain};
use crate::model::{Decision, Exchange, PolicyOutcome};

/// JSON has it all.
const MAX_VALUE_CHARS: usize = 160;
const MAX_LINES: usize = 100;

impl Render for Decision {
    fn text(&self) -> String {
        Explanation(self).to_string()
    }
}

struct Explanation<'a>(&'a Decision);

impl Display for Explanation<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Decision { id, generation, run, commit, at, pull_request, counts, outcomes, .. } =
            self.0;
        let (subject, base, commit) = (&pull_request.subject, &pull_request.base, commit.short());
        writeln!(
            f,
            "{}",
            plain(&format!("Decision {id}: {}, for {subject} into {base}", self.0.verdict()))
        )?;
        writeln!(f, "{}", plain(&format!("Run {run} of {commit} at {at}. {}.", tally(counts))))?;
        writeln!(f, "Generation {}.", plain(generation))?;
        outcomes.iter().try_for_each(|outcome| policy(f, outcome))
    }
}

fn policy(f: &mut Formatter<'_>, outcome: &PolicyOutcome) -> fmt::Result {
    let PolicyOutcome { policy, assessment, error, state, log, exchanges, .. } = outcome;
    writeln!(f, "\n{} ({}), {}", policy.name, policy.mode, policy.digest)?;
    let settings = policy.settings.iter().map(|(key, value)| format!("{key} = {}", json!(value)));
    part(f, "Settings", settings)?;
    part(f, "Read", exchanges.iter().map(exchange))?;
    part(f, "Logged", log.iter().cloned())?;

    let findings = assessment.findings.iter().map(|finding| {
        let weight = if finding.blocking { "blocking" } else { "not blocking" };
        format!("{} ({weight}), {}: {}", finding.kind, finding.subject(), finding.message)
    });
    let failure = error.iter().map(|error| format!("it could not decide: {error}"));
    let mut conclusions: Vec<String> =
        findings.chain(assessment.notes.iter().cloned()).chain(failure).collect();
    if conclusions.is_empty() {
        conclusions.push("nothing to report".to_owned());
    }
    part(f, "Concluded", conclusions.into_iter())?;
    part(f, "Saved", state.iter().map(|state| cut(state, MAX_VALUE_CHARS)))
}

fn part(
    f: &mut Formatter<'_>,
    title: &str,
    lines: impl ExactSizeIterator<Item = String>,
) -> fmt::Result {
    let count = lines.len();
    if count > 0 {
        writeln!(f, "  {title}:")?;
    }
    lines.take(MAX_LINES).try_for_each(|line| writeln!(f, "    {}", plain(&line)))?;
    if count > MAX_LINES {
        writeln!(f, "    … and {} more, which --format json lists", count - MAX_LINES)?;
    }
    Ok(())
}

fn exchange(Exchange { function, arguments, answer }: &Exchange) -> String {
    let arguments = if arguments.get() == "null" {
        String::new()
    } else {
        format!(" {}", cut(arguments.get(), MAX_VALUE_CHARS))
    };
    format!("{function}{arguments} -> {}", cut(answer.get(), MAX_VALUE_CHARS))
}
