//! The `state` capability. A saved state is held here, and stored later with the decision or round.

use serde::de::IgnoredAny;

use super::bindings::state;
use super::{Answers, Call, HostError};
use crate::model::MIB;

pub(super) const LOAD: &str = "state.load";
const MAX_BYTES: usize = 8 * MIB;

impl state::Host for Call {
    fn load(&mut self) -> wasmtime::Result<Option<String>> {
        if self.saved_state.is_some() {
            return Ok(self.saved_state.clone());
        }
        self.answer(LOAD, (), |sources, ()| Ok(sources.state.clone()))
    }

    fn save(&mut self, document: String) -> wasmtime::Result<()> {
        if matches!(self.answers, Answers::None) {
            return Err(HostError::NoQuestion("state.save").into());
        }
        if document.len() > MAX_BYTES {
            return Err(
                HostError::TooLarge { what: "its state", limit_mib: MAX_BYTES / MIB }.into()
            );
        }
        serde_json::from_str::<IgnoredAny>(&document).map_err(HostError::InvalidState)?;
        self.saved_state = Some(document);
        Ok(())
    }
}
