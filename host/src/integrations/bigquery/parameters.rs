//! Query parameters. They are bound to the query, and never become part of the SQL text.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// A parameter's type, written as in SQL, such as `INT64` or `ARRAY<STRING>`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct ParameterType {
    scalar: Scalar,
    is_array: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "UPPERCASE")]
enum Scalar {
    String,
    Int64,
    Float64,
    Bool,
    Timestamp,
}

impl ParameterType {
    /// An arbitrary value of this type.
    pub fn sample(self) -> Value {
        let scalar = match self.scalar {
            Scalar::String => json!(""),
            Scalar::Int64 | Scalar::Float64 => json!(1),
            Scalar::Bool => json!(true),
            Scalar::Timestamp => json!(Timestamp::now()),
        };
        if self.is_array { json!([scalar]) } else { scalar }
    }
}

impl TryFrom<String> for ParameterType {
    type Error = &'static str;

    fn try_from(name: String) -> Result<Self, Self::Error> {
        let name = name.to_uppercase();
        let item = name.strip_prefix("ARRAY<").and_then(|rest| rest.strip_suffix('>'));
        let scalar = item.unwrap_or(&name).parse().map_err(
            |_| "a type is STRING, INT64, FLOAT64, BOOL or TIMESTAMP, or ARRAY<…> of one of those",
        )?;
        Ok(Self { scalar, is_array: item.is_some() })
    }
}

impl From<ParameterType> for String {
    fn from(ParameterType { scalar, is_array }: ParameterType) -> Self {
        if is_array { format!("ARRAY<{scalar}>") } else { scalar.to_string() }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Parameter {
    pub name: String,
    #[serde(rename = "parameterType")]
    kind: Value,
    #[serde(rename = "parameterValue")]
    value: Value,
}

impl Parameter {
    pub fn text(name: &str, text: &str) -> Self {
        Self::scalar(name, Scalar::String, Some(text))
    }

    pub fn texts(name: &str, texts: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self::array(name, Scalar::String, texts.into_iter().map(Into::into))
    }

    pub fn integer(name: &str, number: usize) -> Self {
        Self::scalar(name, Scalar::Int64, Some(&number.to_string()))
    }

    pub fn time(name: &str, time: Timestamp) -> Self {
        Self::scalar(name, Scalar::Timestamp, Some(&timestamp(time)))
    }

    /// Returns `None` if `value` is not of type `kind`. JSON null becomes SQL NULL.
    pub fn from_json(name: &str, kind: ParameterType, value: &Value) -> Option<Self> {
        let ParameterType { scalar, is_array } = kind;
        Some(match value {
            Value::Null if is_array => Self::array(name, scalar, []),
            Value::Null => Self::scalar(name, scalar, None),
            _ if is_array => {
                let items = value.as_array()?.iter().map(|item| scalar.encode(item));
                Self::array(name, scalar, items.collect::<Option<Vec<_>>>()?)
            }
            _ => Self::scalar(name, scalar, Some(&scalar.encode(value)?)),
        })
    }

    fn scalar(name: &str, scalar: Scalar, text: Option<&str>) -> Self {
        let kind = json!({ "type": scalar.to_string() });
        Self { name: name.to_owned(), kind, value: json!({ "value": text }) }
    }

    fn array(name: &str, scalar: Scalar, items: impl IntoIterator<Item = String>) -> Self {
        let kind = json!({ "type": "ARRAY", "arrayType": { "type": scalar.to_string() } });
        let items: Value = items.into_iter().map(|text| json!({ "value": text })).collect();
        Self { name: name.to_owned(), kind, value: json!({ "arrayValues": items }) }
    }
}

impl Scalar {
    fn encode(self, value: &Value) -> Option<String> {
        Some(match self {
            Self::String => value.as_str()?.to_owned(),
            Self::Int64 => value.as_i64()?.to_string(),
            Self::Float64 => value.as_f64()?.to_string(),
            Self::Bool => value.as_bool()?.to_string(),
            Self::Timestamp => timestamp(value.as_str()?.parse().ok()?),
        })
    }
}

/// BigQuery rejects more than six fractional digits in the seconds.
pub fn timestamp(time: Timestamp) -> String {
    time.strftime("%Y-%m-%d %H:%M:%S%.6f+00:00").to_string()
}
