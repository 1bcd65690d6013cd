//! A trigger's input (the chains that it may start on one server) and output (plans).

use jiff::civil::DateTime;
use jiff::tz::Offset;

use crate::Timestamp;
pub use crate::bindings::flakegate::policy::schedule::{Chain, Parameter, Plan};
use crate::host::schedule as host;
use crate::types::timestamp;

impl Chain {
    /// A plan to start this chain. `parameters` are added to the parameters from other triggers.
    pub fn start(&self, reason: impl Into<String>, parameters: Vec<(String, String)>) -> Plan {
        Plan { chain: self.id.clone(), start: true, reason: reason.into(), parameters }
    }

    /// A plan that prevents this chain from starting, whatever other triggers return.
    pub fn wait(&self, reason: impl Into<String>) -> Plan {
        Plan { start: false, ..self.start(reason, Vec::new()) }
    }
}

/// The server's name, in the form that [`teamcity`](crate::teamcity) expects.
pub fn server() -> String {
    host::server()
}

/// The server's chains for which the configuration enables triggering.
pub fn chains() -> Vec<Chain> {
    host::chains()
}

/// The current time. A policy has no other clock.
pub fn time() -> Timestamp {
    timestamp(host::time())
}

/// The current time in the server's time zone.
pub fn local_time() -> DateTime {
    Offset::from_seconds(host::utc_offset()).unwrap_or(Offset::UTC).to_datetime(time())
}

/// A random number. A policy has no other randomness.
pub fn seed() -> u64 {
    host::seed()
}

/// Whether the host's environment has `AUTO_TRIGGERING_BUILD_DISABLED=true`.
pub fn is_switched_off() -> bool {
    host::is_switched_off()
}
