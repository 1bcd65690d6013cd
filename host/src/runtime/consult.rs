//! One call of one policy, and what its failure means.

use std::time::Instant;

use super::generation::Member;
use crate::model::{Limits, Mode, PolicyName, PolicyOutcome, Settings, with_causes};
use crate::runtime::capabilities::{Call, HostError};
use crate::runtime::sandbox::{Answered, CallError, Policy};
use crate::store::StoreError;

#[derive(Debug, thiserror::Error)]
pub enum GateError {
    #[error("policy `{name}` could not decide")]
    Policy { name: PolicyName, source: CallError },
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl GateError {
    pub fn is_about_git(&self) -> bool {
        matches!(self, Self::Policy { source: CallError::Host(HostError::Git(_)), .. })
    }
}

/// [`Policy::judge`], [`Policy::plan`] or [`Policy::conclude`].
pub type Ask<T> = fn(&Policy, Limits, &Settings, Call) -> Answered<T>;

impl Member {
    /// Calls the policy. Its failure is an error only in enforce mode, and is otherwise recorded.
    pub(super) fn consult<T: Default>(
        &self,
        limits: Limits,
        call: Call,
        ask: Ask<T>,
    ) -> Result<PolicyOutcome<T>, GateError> {
        let start = Instant::now();
        let (answer, traces) = ask(&self.policy, limits, &self.spec.settings, call);
        let (assessment, state, error) = match answer {
            Ok(assessment) => (assessment, traces.saved_state, None),
            Err(source) if self.spec.mode == Mode::Enforce => {
                return Err(GateError::Policy { name: self.spec.name.clone(), source });
            }
            Err(error) => (T::default(), None, Some(with_causes(&error))),
        };
        Ok(PolicyOutcome {
            policy: self.spec.clone(),
            assessment,
            error,
            state,
            log: traces.log,
            exchanges: traces.exchanges,
            duration_us: start.elapsed().as_micros().try_into().unwrap_or(u64::MAX),
        })
    }
}
