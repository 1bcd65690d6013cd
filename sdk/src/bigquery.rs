//! Queries that the operator has named in the configuration. Needs the `bigquery` grant.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Result;
use crate::host::bigquery as host;

/// Runs the query that the configuration defines in `[bigquery.query.NAME]`. The fields of
/// `parameters` are bound to the query's parameters, and each row is deserialised by column name.
/// Use [`Timestamp`](crate::Timestamp) for timestamps.
pub fn query<Row: DeserializeOwned>(name: &str, parameters: &impl Serialize) -> Result<Vec<Row>> {
    let rows = host::query(name, &serde_json::to_string(parameters)?);
    serde_json::from_str(&rows)
        .map_err(|error| format!("the rows of query `{name}` are not as expected: {error}").into())
}
