//! A loaded policy, and the three calls that it answers.

use std::borrow::Cow;
use std::collections::BTreeSet;

use serde_json::json;
use wasmtime::{Store, UpdateDeadline};

use super::error::{CallError, MAX_TRANSFER_BYTES};
use super::limiter::Limiter;
use crate::capabilities::bindings::types::{Description, InvalidSetting};
use crate::capabilities::bindings::{Gate, GatePre};
use crate::capabilities::{Call, Traces, shorten};
use crate::model::{Assessment, Capability, Digest, Limits, MIB, Settings};

/// The host's data for one instance.
pub struct Guest {
    pub call: Call,
    limiter: Limiter,
}

pub struct Policy {
    pub(super) gate: GatePre<Guest>,
    /// The component, which is stored with the first decision that it makes.
    pub bytes: Cow<'static, [u8]>,
    pub digest: Digest,
    /// The interfaces that it imports. It can reach no others.
    pub capabilities: BTreeSet<Capability>,
}

impl Policy {
    /// The capabilities that it imports and must be granted.
    pub fn needs(&self) -> BTreeSet<Capability> {
        self.capabilities.iter().copied().filter(|capability| capability.needs_grant()).collect()
    }

    pub fn describe(&self, limits: Limits) -> Result<Description, CallError> {
        self.call(limits, Call::idle(limits.deadline()), |gate, store| gate.call_describe(store)).0
    }

    /// What is wrong with these settings, if anything.
    pub fn check_settings(
        &self,
        limits: Limits,
        settings: &Settings,
    ) -> Result<Option<InvalidSetting>, CallError> {
        let (answer, _) = self.call(limits, Call::idle(limits.deadline()), |gate, store| {
            gate.call_validate_settings(store, &json!(settings).to_string())
        });
        Ok(answer?.err())
    }

    pub fn judge(
        &self,
        limits: Limits,
        settings: &Settings,
        call: Call,
    ) -> (Result<Assessment, CallError>, Traces) {
        let (answer, traces) = self
            .call(limits, call, |gate, store| gate.call_judge(store, &json!(settings).to_string()));
        let undecided = |reason: String| CallError::Undecided(shorten(&reason));
        (answer.and_then(|answer| answer.map(Into::into).map_err(undecided)), traces)
    }

    fn call<T>(
        &self,
        limits: Limits,
        call: Call,
        export: impl FnOnce(Gate, &mut Store<Guest>) -> wasmtime::Result<T>,
    ) -> (Result<T, CallError>, Traces) {
        let deadline = call.deadline();
        let guest = Guest { call, limiter: Limiter::new(limits.memory_mib.saturating_mul(MIB)) };
        let mut store = Store::new(self.gate.engine(), guest);
        store.limiter(|guest| &mut guest.limiter);
        store.set_hostcall_fuel(MAX_TRANSFER_BYTES);
        store.set_epoch_deadline(1);
        store.epoch_deadline_callback(move |_| {
            deadline.remaining()?;
            Ok(UpdateDeadline::Continue(1))
        });

        let answer = match self.gate.instantiate(&mut store) {
            Ok(gate) => export(gate, &mut store)
                .map_err(|error| CallError::from_wasmtime(error, CallError::BadOutput)),
            Err(error) => Err(CallError::from_wasmtime(error, CallError::NotStarted)),
        };
        (answer, store.into_data().call.finish())
    }
}
