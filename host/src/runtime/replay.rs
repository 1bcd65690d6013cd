//! Repeats a decision or a round from its record alone, without the repository, the history or the
//! configuration.

use super::consult::Ask;
use super::{Draft, GateError, GenerationError, Loader};
use crate::model::{Limits, Manifest, PolicyName, PolicyOutcome};
use crate::runtime::capabilities::Call;

#[derive(Debug, thiserror::Error)]
pub enum ReplayError {
    #[error(transparent)]
    Unloadable(#[from] GenerationError),
    #[error(transparent)]
    Failed(#[from] GateError),
    #[error("policy `{0}` did not conclude what the record says")]
    Diverged(PolicyName),
}

/// Runs each policy on its recorded answers. Fails unless each policy asks, concludes, saves and
/// logs exactly what it did before.
pub fn replay<T: Default + PartialEq>(
    loader: Loader,
    limits: Limits,
    outcomes: &mut [PolicyOutcome<T>],
    ask: Ask<T>,
) -> Result<(), ReplayError> {
    // Skip policies that failed: they concluded nothing, and a timeout cannot be reproduced.
    let mut recorded: Vec<_> =
        outcomes.iter_mut().filter(|outcome| outcome.error.is_none()).collect();
    let policies = recorded.iter().map(|outcome| outcome.policy.clone()).collect();
    let generation = loader.load(&Draft::from(Manifest { policies, limits }))?;

    for (member, then) in generation.members.iter().zip(&mut recorded) {
        let exchanges = std::mem::take(&mut then.exchanges);
        let questions = exchanges.len();
        let now = member.consult(limits, Call::replaying(limits.deadline(), exchanges), ask)?;
        let is_same = now.error.is_none()
            && now.exchanges.len() == questions
            && (&now.assessment, &now.state, &now.log)
                == (&then.assessment, &then.state, &then.log);
        if !is_same {
            return Err(ReplayError::Diverged(now.policy.name));
        }
        **then = now;
    }
    Ok(())
}
