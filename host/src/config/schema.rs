//! The configuration's JSON Schema, made from the types that read it.

use schemars::generate::SchemaSettings;
use serde_json::Value;

use super::syntax::Document;

/// `policies` has each policy's name and the schema of its settings.
pub fn schema<'a>(policies: impl IntoIterator<Item = (&'a str, Value)>) -> Value {
    // TOML editors have the best support for draft 7.
    let settings = SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
    let mut schema = settings.into_generator().into_root_schema_for::<Document>().to_value();
    schema["title"] = "flakegate.toml".into();
    for (name, mut own) in policies {
        let Some(keys) = own.as_object_mut() else { continue };
        keys.remove("$schema");
        keys.entry("additionalProperties").or_insert(false.into());
        // The policy's `$ref`s are relative to its own schema, which is now nested in this schema.
        let root = format!("\"$ref\":\"#/properties/policy/properties/{name}/properties/settings");
        let own: Value =
            serde_json::from_str(&own.to_string().replace("\"$ref\":\"#", &root)).unwrap_or(own);
        let mut table = schema["properties"]["policy"]["additionalProperties"].clone();
        table["properties"]["settings"] = own;
        schema["properties"]["policy"]["properties"][name] = table;
    }
    schema
}
