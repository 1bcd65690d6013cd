//! What the policies of one kind, other than gates, concluded about one topic.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Issue, Kind, Limits, Mode, Parameters, PolicyOutcome, Review, SearchStep};

/// A round's whole record, from which it can be replayed like a decision.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Round {
    pub id: String,
    pub topic: Topic,
    pub generation: String,
    pub limits: Limits,
    #[schemars(with = "String")]
    pub at: Timestamp,
    pub outcomes: Vec<PolicyOutcome<Conclusion>>,
}

impl Round {
    /// The outcomes that the host acts on.
    pub fn enforced(&self) -> impl Iterator<Item = &PolicyOutcome<Conclusion>> {
        self.outcomes.iter().filter(|outcome| outcome.policy.mode == Mode::Enforce)
    }

    pub fn shown(&self) -> impl Iterator<Item = &PolicyOutcome<Conclusion>> {
        self.outcomes.iter().filter(|outcome| outcome.policy.mode != Mode::Shadow)
    }
}

/// What a series of rounds is about. Each policy has a separate state for each topic.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Topic {
    pub kind: Kind,
    pub name: String,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Conclusion {
    /// The conclusion of a policy that failed.
    #[default]
    Nothing,
    Issues(Vec<Issue>),
    Plans(Vec<Plan>),
    Deliveries(Vec<Delivery>),
    Actions(Vec<QueueAction>),
    Review(Review),
    Search(SearchStep),
}

impl Conclusion {
    pub fn issues(&self) -> &[Issue] {
        if let Self::Issues(issues) = self { issues } else { &[] }
    }

    pub fn plans(&self) -> &[Plan] {
        if let Self::Plans(plans) = self { plans } else { &[] }
    }

    pub fn actions(&self) -> &[QueueAction] {
        if let Self::Actions(actions) = self { actions } else { &[] }
    }

    pub fn review(&self) -> Option<&Review> {
        if let Self::Review(review) = self { Some(review) } else { None }
    }

    pub fn search(&self) -> Option<&SearchStep> {
        if let Self::Search(step) = self { Some(step) } else { None }
    }

    pub fn deliveries(&self) -> &[Delivery] {
        if let Self::Deliveries(deliveries) = self { deliveries } else { &[] }
    }
}

/// What a trigger says about one chain.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Plan {
    pub chain: String,
    pub start: bool,
    pub reason: String,
    pub parameters: Parameters,
}

/// A notifier's request to tell a subscriber about an issue.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Delivery {
    pub issue: u64,
    pub subscriber: String,
}

/// What a queue policy asks for. See `action` and `step` in the WIT.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema, strum::Display)]
#[serde(rename_all = "snake_case")]
pub enum QueueAction {
    #[strum(to_string = "start {entry} on {on:?}")]
    Start { entry: String, on: Vec<String>, targets: Vec<String> },
    #[strum(to_string = "merge {entry}")]
    Merge { entry: String },
    #[strum(to_string = "rerun {entry}")]
    Rerun { entry: String },
    #[strum(to_string = "fail {entry}: {reason}")]
    Fail { entry: String, reason: String },
    #[strum(to_string = "start {entry} with {members:?} on {on:?}")]
    StartBatch { entry: String, on: Vec<String>, targets: Vec<String>, members: Vec<String> },
    #[strum(to_string = "repeat {tests:?} of {entry} {times} times on {changes:?}")]
    StartPartial { entry: String, changes: Vec<String>, tests: Vec<String>, times: u32 },
    #[strum(to_string = "interrupt {entry}")]
    Interrupt { entry: String },
    #[strum(to_string = "move {entry} before {before}")]
    Overtake { entry: String, before: String },
}
