//! Typed settings. The host converts them from the configuration to JSON, and this module parses
//! that JSON.

use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use crate::bindings::flakegate::policy::types::InvalidSetting;

/// A policy's settings. The struct's doc comments and defaults go into the settings' JSON Schema. A
/// key that the struct does not have is refused.
pub trait Settings: Serialize + DeserializeOwned + JsonSchema {
    /// Checks what the types cannot express, such as ranges. It runs before the policy is used.
    fn validate(&self) -> Result<(), InvalidSetting> {
        Ok(())
    }
}

impl InvalidSetting {
    /// Refuses the setting `key`.
    pub fn new(key: impl Into<String>, message: impl Into<String>) -> Self {
        Self { key: key.into(), message: message.into() }
    }

    /// Refuses the setting `key` with `message` unless `holds` is true.
    pub fn unless(holds: bool, key: &str, message: &str) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::new(key, message)) }
    }
}

/// Reads and validates settings exactly as the built policy does.
pub fn parse_settings<S: Settings>(json: &str) -> Result<S, InvalidSetting> {
    let value: serde_json::Value =
        serde_json::from_str(json).map_err(|error| InvalidSetting::new("", error.to_string()))?;
    let mut unknown = None;
    let mut note_unknown = |path: serde_ignored::Path<'_>| {
        unknown.get_or_insert_with(|| path.to_string());
    };
    let parsed = serde_path_to_error::deserialize(serde_ignored::Deserializer::new(
        value,
        &mut note_unknown,
    ));
    // A missing key is most likely misspelt, so an unknown key is reported first.
    if let Some(path) = unknown {
        return Err(unknown_setting::<S>(&path));
    }
    let settings: S = parsed.map_err(|error| {
        InvalidSetting::new(top_level_key(&error.path().to_string()), error.inner().to_string())
    })?;
    settings.validate()?;
    Ok(settings)
}

fn unknown_setting<S: Settings>(path: &str) -> InvalidSetting {
    let key = top_level_key(path);
    if key != path {
        return InvalidSetting::new(key, format!("`{path}` is not a setting"));
    }
    let schema = schemars::schema_for!(S);
    let properties = schema.get("properties").and_then(|properties| properties.as_object());
    let known: Vec<&str> = properties.into_iter().flatten().map(|(key, _)| key.as_str()).collect();
    let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
    InvalidSetting::new(key, format!("unknown setting; this policy has: {known}"))
}

fn top_level_key(path: &str) -> &str {
    path.split(['.', '[']).next().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use serde::Deserialize;

    use super::*;

    #[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
    #[serde(default)]
    struct Example {
        limit: u8,
        names: Vec<String>,
    }

    impl Settings for Example {
        fn validate(&self) -> Result<(), InvalidSetting> {
            InvalidSetting::unless(self.limit < 10, "limit", "must be under 10")
        }
    }

    fn refusal(json: &str) -> (String, String) {
        let refusal = parse_settings::<Example>(json).unwrap_err();
        (refusal.key, refusal.message)
    }

    #[test]
    fn an_unknown_key_is_refused_with_the_known_ones() {
        let (key, message) = refusal(r#"{"limt": 1}"#);
        assert_eq!(key, "limt");
        assert_eq!(message, "unknown setting; this policy has: limit, names");
    }

    #[test]
    fn a_wrong_type_names_its_top_level_key() {
        let (key, message) = refusal(r#"{"names": ["a", 2]}"#);
        assert_eq!(key, "names");
        assert!(message.contains("expected a string"), "{message}");
    }

    #[test]
    fn the_policy_has_the_last_word() {
        assert_eq!(refusal(r#"{"limit": 10}"#), ("limit".into(), "must be under 10".into()));
        assert_eq!(parse_settings::<Example>(r#"{"limit": 9}"#).unwrap().limit, 9);
    }
}
