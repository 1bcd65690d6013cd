//! One round of the policies that are not gates.

use std::sync::Arc;

use super::generation::Member;
use super::{GateError, Generation};
use crate::model::{Digest, Round, Topic};
use crate::runtime::capabilities::{Call, Question};
use crate::runtime::sandbox::Policy;
use crate::store::{Sequence, Store};

/// Calls every policy of the topic's kind. Stores nothing: the caller commits the round.
pub fn hold_round(
    generation: &Generation,
    store: &Store,
    topic: &Topic,
    sequence: Sequence,
    question: &Arc<Question>,
) -> Result<Round, GateError> {
    let limits = generation.manifest.limits;
    let consult = |member: &Member| {
        let state = store.topic_state(topic, &member.spec.name)?;
        let call = Call::asking(limits.deadline(), question.clone(), state);
        member.consult(limits, call, Policy::conclude)
    };
    let Topic { kind, name } = topic;
    let parts = [kind.to_string(), name.clone(), sequence.0.to_string(), question.at.to_string()];
    Ok(Round {
        id: Digest::of_parts(parts).short(),
        topic: topic.clone(),
        generation: generation.id.clone(),
        limits,
        at: question.at,
        outcomes: generation.members_of(*kind).map(consult).collect::<Result<_, _>>()?,
    })
}
