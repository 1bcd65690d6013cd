//! A decision's or a round's record for the terminal: what each policy read, and what it concluded.

use std::fmt::{self, Display, Formatter};

use serde_json::json;

use super::flaky::notice_line;
use super::{Render, batch_line, cut, plain, tally};
use crate::model::{Assessment, Conclusion, Decision, Exchange, PolicyOutcome, Round, WaiverList};

/// Longer values are cut. The JSON output has them in full.
const MAX_VALUE_CHARS: usize = 160;
const MAX_LINES: usize = 100;

impl Render for Decision {
    fn text(&self) -> String {
        Explanation(self).to_string()
    }
}

impl Render for Round {
    fn text(&self) -> String {
        let Self { id, topic, generation, at, outcomes, .. } = self;
        let explanation = fmt::from_fn(|f| {
            writeln!(
                f,
                "{}",
                plain(&format!(
                    "Round {id} of the {} policies, about {}, at {at}.",
                    topic.kind, topic.name
                ))
            )?;
            writeln!(f, "Generation {}.", plain(generation))?;
            outcomes
                .iter()
                .try_for_each(|outcome| policy(f, outcome, concluded(&outcome.assessment)))
        });
        explanation.to_string()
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
        let batches = self.0.attempts.as_ref().map_or(&[][..], |attempts| &attempts.batches);
        part(f, "Attempts", batches.iter().map(batch_line))?;
        outcomes.iter().try_for_each(|outcome| policy(f, outcome, assessed(&outcome.assessment)))
    }
}

pub fn assessed(assessment: &Assessment) -> Vec<String> {
    let findings = assessment.findings.iter().map(|finding| {
        let weight = match &finding.waiver {
            Some(waiver) => format!("lifted by {}", waiver.policy),
            None => if finding.blocking { "blocking" } else { "not blocking" }.to_owned(),
        };
        format!("{} ({weight}), {}: {}", finding.kind, finding.subject(), finding.message)
    });
    let evidence = assessment
        .evidence
        .iter()
        .map(|own| format!("{}, {}: {}", own.judgement.label(), own.test, own.summary));
    let waivers = assessment.waivers.iter().flat_map(|WaiverList { lifts, exemptions }| {
        let lifts = lifts.iter().map(|lift| {
            format!(
                "lifts {} of {}, {}: {}",
                lift.finding.kind,
                lift.policy,
                lift.finding.subject(),
                lift.reason
            )
        });
        lifts.chain(exemptions.iter().map(|own| format!("exempts {}: {}", own.test, own.reason)))
    });
    findings.chain(evidence).chain(waivers).chain(assessment.notes.iter().cloned()).collect()
}

pub fn concluded(conclusion: &Conclusion) -> Vec<String> {
    let issues = conclusion
        .issues()
        .iter()
        .map(|issue| format!("{}, {}: {}", issue.kind, issue.subject(), issue.message));
    let plans = conclusion.plans().iter().map(|plan| {
        format!("{}, {}: {}", if plan.start { "start" } else { "wait" }, plan.chain, plan.reason)
    });
    let deliveries = conclusion
        .deliveries()
        .iter()
        .map(|delivery| format!("{} should know of issue {}", delivery.subscriber, delivery.issue));
    let notices =
        conclusion.review().into_iter().flat_map(|review| &review.notices).map(notice_line);
    let search = conclusion.search().map(|step| match &step.culprits {
        Some(positions) if positions.is_empty() => "there is no culprit".to_owned(),
        Some(positions) => format!("the culprit is among the candidates {positions:?}"),
        None => "the culprit is unknown".to_owned(),
    });
    issues
        .chain(notices)
        .chain(search)
        .chain(plans)
        .chain(deliveries)
        .chain(conclusion.actions().iter().map(ToString::to_string))
        .collect()
}

fn policy<T>(
    f: &mut Formatter<'_>,
    outcome: &PolicyOutcome<T>,
    mut conclusions: Vec<String>,
) -> fmt::Result {
    let PolicyOutcome { policy, error, state, log, exchanges, .. } = outcome;
    writeln!(f, "\n{} ({}), {}", policy.name, policy.mode, policy.digest)?;
    let settings = policy.settings.iter().map(|(key, value)| format!("{key} = {}", json!(value)));
    part(f, "Settings", settings)?;
    part(f, "Read", exchanges.iter().map(exchange))?;
    part(f, "Logged", log.iter().cloned())?;

    conclusions.extend(error.iter().map(|error| format!("it could not decide: {error}")));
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
