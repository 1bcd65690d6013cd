//! Listing policies, changing them, and backtesting a change.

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
    /// Why the server rejected the latest change to its configuration files.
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
    /// The capabilities that the component imports.
    pub capabilities: BTreeSet<Capability>,
    /// Null for a component file that is not in the configuration.
    pub mode: Option<Mode>,
    pub shadows: Option<PolicyName>,
    /// Whether the policy was pushed, and so differs from the server's configuration files.
    pub pushed: bool,
    pub settings: Vec<SettingInfo>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct SettingInfo {
    pub name: String,
    pub description: String,
    /// Null if the setting has no default.
    pub default: Value,
    /// The configured value, or null if there is none.
    pub value: Value,
}

/// A new policy, or a change to a policy. Omitted fields keep their current values.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct PolicyChange {
    /// The component, in Base64.
    #[serde(with = "base64_bytes")]
    #[schemars(with = "Option<String>")]
    pub component: Option<Vec<u8>>,
    /// Required when pushing a new policy.
    pub mode: Option<Mode>,
    pub grant: Option<BTreeSet<Capability>>,
    pub shadows: Option<PolicyName>,
    /// Merged into the policy's settings. A null resets a setting to its default.
    pub settings: Settings,
    /// Go live even if the policy fails on the stored state and decisions.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub force: bool,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
pub struct RollbackQuery {
    /// Go back even if an earlier policy fails on the stored state and decisions.
    pub force: Option<bool>,
}

/// A candidate policy to run over past decisions.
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
    /// The findings that would block now or, if the run would now pass, that blocked then.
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
