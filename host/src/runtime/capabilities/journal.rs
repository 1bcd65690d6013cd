//! Every question that a policy asked, with its answer.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::value::{RawValue, to_raw_value};

use super::HostError;
use crate::model::{Exchange, MIB};

const MAX_BYTES: usize = 128 * MIB;

#[derive(Default)]
pub struct Journal {
    exchanges: Vec<Exchange>,
    bytes: usize,
}

impl Journal {
    pub fn record<A: Serialize, T: Serialize>(
        &mut self,
        function: &str,
        arguments: A,
        look_up: impl FnOnce(A) -> Result<T, HostError>,
    ) -> Result<T, HostError> {
        let asked = self.encode(&arguments)?;
        let answer = look_up(arguments)?;
        let exchange = Exchange {
            function: function.to_owned(),
            arguments: asked,
            answer: self.encode(&answer)?,
        };
        self.exchanges.push(exchange);
        Ok(answer)
    }

    /// Returns the recorded answer. Fails unless the record has the same question at this point.
    pub fn repeat<T: DeserializeOwned>(
        &mut self,
        recorded: Option<Exchange>,
        function: &'static str,
        arguments: &impl Serialize,
    ) -> Result<T, HostError> {
        let asked = self.encode(arguments)?;
        let exchange = recorded
            .filter(|exchange| {
                exchange.function == function && exchange.arguments.get() == asked.get()
            })
            .ok_or(HostError::NotRecorded(function))?;
        let answer = serde_json::from_str(exchange.answer.get())
            .map_err(|_| HostError::NotRecorded(function))?;
        self.exchanges.push(exchange);
        Ok(answer)
    }

    pub fn into_exchanges(self) -> Vec<Exchange> {
        self.exchanges
    }

    fn encode(&mut self, value: &impl Serialize) -> Result<Box<RawValue>, HostError> {
        let json = to_raw_value(value).map_err(|error| HostError::Internal(error.to_string()))?;
        // Count the overhead too, or very many tiny questions would stay under the limit.
        self.bytes += json.get().len() + size_of::<Exchange>();
        if self.bytes > MAX_BYTES {
            let what = "the record of what it asked the host";
            return Err(HostError::TooLarge { what, limit_mib: MAX_BYTES / MIB });
        }
        Ok(json)
    }
}
