//! A decision for programs. Fields may be added here, but never changed or removed.

use serde_json::{Value, json};

use crate::model::{Decision, Finding, PolicyOutcome, Subject};

pub fn decision(decision: &Decision) -> Value {
    let pull_request = &decision.pull_request;
    let number = match pull_request.subject {
        Subject::Number(number) => Some(number),
        Subject::Branch(_) => None,
    };
    json!({
        "id": decision.id,
        "verdict": decision.verdict(),
        "pr": number,
        "base": pull_request.base,
        "head_ref": pull_request.head_ref,
        "run": decision.run,
        "commit": decision.commit,
        "at": decision.at,
        "counts": decision.counts,
        "policies": decision.outcomes.iter().map(policy).collect::<Value>(),
        "findings": decision.findings().map(finding).collect::<Value>(),
        "notes": decision.notes,
    })
}

fn policy(outcome: &PolicyOutcome) -> Value {
    json!({
        "name": outcome.name,
        "digest": outcome.digest,
        "mode": outcome.mode,
        "error": outcome.error,
        "notes": outcome.assessment.notes,
    })
}

fn finding((outcome, finding): (&PolicyOutcome, &Finding)) -> Value {
    json!({
        "policy": outcome.name,
        "kind": finding.kind,
        "blocking": outcome.blocks_on(finding),
        "test": finding.test,
        "job": finding.job,
        "location": finding.location,
        "message": finding.message,
        "advice": finding.advice,
    })
}
