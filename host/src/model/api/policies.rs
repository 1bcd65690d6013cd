//! Looking at policies, changing them, and trying a change on the past.

use std::collections::BTreeSet;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::DecisionRef;
use crate::model::{Capability, Digest, Finding, Kind, Mode, PolicyName, Settings, Verdict};

/// A generation of policies.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct PolicyList {
    pub generation: String,
    pub policies: Vec<PolicyInfo>,
    /// The policies that are off, and so not loaded.
    pub off: Vec<PolicyName>,
    /// The generation that a rollback would return to.
    pub previous: Option<String>,
    /// Why the server is not running what its files say.
    pub rejected: Option<Rejection>,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Rejection {
    #[schemars(with = "String")]
    pub at: Timestamp,
    pub reason: String,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct PolicyInfo {
    pub name: String,
    pub kind: Kind,
    pub version: String,
    pub summary: String,
    pub digest: Digest,
    /// What it imports.
    pub capabilities: BTreeSet<Capability>,
    /// Null for a file that is not configured.
    pub mode: Option<Mode>,
    pub shadows: Option<PolicyName>,
    /// Whether it was pushed, and so is not as the server's files say.
    pub pushed: bool,
    pub settings: Vec<SettingInfo>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct SettingInfo {
    pub name: String,
    pub description: String,
    /// Null if it has none.
    pub default: Value,
    /// Null unless it is configured.
    pub value: Value,
}

/// A new policy, or a change to one. What is left out stays as it is.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct PolicyChange {
    /// The component, in Base64.
    #[serde(with = "base64_bytes")]
    #[schemars(with = "Option<String>")]
    pub component: Option<Vec<u8>>,
    /// A new policy that is pushed needs one.
    pub mode: Option<Mode>,
    pub grant: Option<BTreeSet<Capability>>,
    pub shadows: Option<PolicyName>,
    /// These are added to its settings. A null returns one to its default.
    pub settings: Settings,
}

/// A candidate to run over past decisions.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BacktestRequest {
    pub policy: PolicyName,
    #[serde(default)]
    pub change: PolicyChange,
    /// Leave out the decisions before this time.
    #[schemars(with = "Option<String>")]
    pub since: Option<Timestamp>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Backtest {
    pub policy: PolicyName,
    /// How many past decisions were made again.
    pub decisions: usize,
    pub changes: Vec<ChangedVerdict>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct ChangedVerdict {
    pub decision: DecisionRef,
    pub was: Verdict,
    /// Null if the candidate could not decide.
    pub would_be: Option<Verdict>,
    pub error: Option<String>,
    /// What would block now, or else what blocked then.
    pub findings: Vec<Finding>,
}

mod base64_bytes {
    use base64::prelude::{BASE64_STANDARD, Engine};
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

    #[expect(clippy::ref_option, reason = "serde passes the field by reference")]
    pub fn serialize<S: Serializer>(
        bytes: &Option<Vec<u8>>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        bytes.as_ref().map(|bytes| BASE64_STANDARD.encode(bytes)).serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Option<Vec<u8>>, D::Error> {
        let text = Option::<String>::deserialize(deserializer)?;
        text.map(|text| BASE64_STANDARD.decode(text)).transpose().map_err(de::Error::custom)
    }
}
