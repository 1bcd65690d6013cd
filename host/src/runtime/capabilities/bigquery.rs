//! The `bigquery` capability.

use super::bindings::bigquery;
use super::{Call, HostError};
use crate::integrations::bigquery::BigQueryError;

/// With the cap on each query, this limits what one policy call can cost.
const MAX_QUERIES: usize = 20;

impl bigquery::Host for Call {
    fn query(&mut self, name: String, parameters: String) -> wasmtime::Result<String> {
        let deadline = self.deadline.instant();
        let rows: serde_json::Value =
            self.answer("bigquery.query", (name, parameters), |sources, (name, parameters)| {
                sources.queries += 1;
                if sources.queries > MAX_QUERIES {
                    return Err(HostError::TooManyQueries(MAX_QUERIES));
                }
                let services = sources.services();
                match (services.fake_query_rows.get(&name), &services.bigquery) {
                    (Some(rows), _) => Ok(rows.clone()),
                    (None, Some(bigquery)) => {
                        Ok(bigquery.named_query(&name, &parameters, deadline)?.into())
                    }
                    (None, None) => Err(BigQueryError::NoQuery(name).into()),
                }
            })?;
        Ok(rows.to_string())
    }
}
