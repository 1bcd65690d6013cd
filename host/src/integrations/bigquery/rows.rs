//! Converts BigQuery's rows, in which every value is a string, to typed JSON objects.

use jiff::Timestamp;
use serde::Deserialize;
use serde_json::{Map, Value};

#[derive(Debug, Deserialize)]
pub struct Schema {
    #[serde(default)]
    pub fields: Vec<Field>,
}

#[derive(Debug, Deserialize)]
pub struct Field {
    pub name: String,
    #[serde(rename = "type")]
    kind: String,
    mode: Option<String>,
    #[serde(default)]
    fields: Vec<Field>,
}

/// Returns `None` if the row does not match `fields`.
pub fn decode(fields: &[Field], row: &Value) -> Option<Value> {
    let cells = row["f"].as_array().filter(|cells| cells.len() == fields.len())?;
    let column =
        |(field, cell): (&Field, &Value)| Some((field.name.clone(), field.column(&cell["v"])?));
    fields.iter().zip(cells).map(column).collect::<Option<Map<_, _>>>().map(Value::Object)
}

impl Field {
    fn column(&self, value: &Value) -> Option<Value> {
        match (self.mode.as_deref(), value) {
            (Some("REPEATED"), Value::Null) => Some(Value::Array(Vec::new())),
            (Some("REPEATED"), _) => {
                value.as_array()?.iter().map(|item| self.single(&item["v"])).collect()
            }
            _ => self.single(value),
        }
    }

    fn single(&self, value: &Value) -> Option<Value> {
        let text = match value {
            Value::Null => return Some(Value::Null),
            Value::String(text) => text,
            record => return decode(&self.fields, record),
        };
        Some(match self.kind.as_str() {
            "INTEGER" | "INT64" => text.parse::<i64>().ok()?.into(),
            // JSON has no NaN or infinity, so those become null.
            "FLOAT" | "FLOAT64" => text.parse::<f64>().ok()?.into(),
            "BOOLEAN" | "BOOL" => text.to_lowercase().parse::<bool>().ok()?.into(),
            "TIMESTAMP" => Timestamp::from_microsecond(text.parse().ok()?).ok()?.to_string().into(),
            _ => text.clone().into(),
        })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn fields(fields: &Value) -> Vec<Field> {
        Vec::deserialize(fields).unwrap()
    }

    #[test]
    fn values_get_their_types_back() {
        let fields = fields(&json!([
            { "name": "n", "type": "INTEGER" },
            { "name": "at", "type": "TIMESTAMP" },
            { "name": "none", "type": "STRING" },
            { "name": "pairs", "type": "RECORD", "mode": "REPEATED", "fields": [
                { "name": "ok", "type": "BOOLEAN" },
                { "name": "rate", "type": "FLOAT" },
            ] },
        ]));
        let pair = json!({ "v": { "f": [{ "v": "true" }, { "v": "1.5E-1" }] } });
        let row =
            json!({ "f": [{ "v": "7" }, { "v": "1500000" }, { "v": null }, { "v": [pair] }] });
        let pairs = json!([{ "ok": true, "rate": 0.15 }]);
        let expected =
            json!({ "n": 7, "at": "1970-01-01T00:00:01.5Z", "none": null, "pairs": pairs });
        assert_eq!(decode(&fields, &row), Some(expected));
    }

    #[test]
    fn a_row_that_does_not_fit_is_refused() {
        let fields = fields(&json!([{ "name": "n", "type": "INTEGER" }]));
        for row in [json!({ "f": [] }), json!({ "f": [{ "v": "x" }] }), json!([1])] {
            assert_eq!(decode(&fields, &row), None);
        }
    }
}
