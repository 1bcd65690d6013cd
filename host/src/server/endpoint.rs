//! The steps that all JSON endpoints share: check access, read the request, run the handler off the
//! event loop, and respond.

use std::future::poll_fn;
use std::pin::Pin;

use std::time::Duration;

use axum::Json;
use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{DefaultBodyLimit, FromRequest, Query, Request};
use axum::http::header::EXPECT;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::time::timeout;

use super::Served;
use super::access::Role;
use super::refusal::Refusal;
use super::target::Target;
use crate::config::ServerConfig;
use crate::engine::EngineError;
use crate::model::MIB;

const BODY_TIMEOUT: Duration = Duration::from_mins(5);
const DISCARD_TIMEOUT: Duration = Duration::from_secs(10);

/// The `&str` is the path's parameter, or empty if the path has none.
pub trait Handler<I, O>:
    Fn(&Served, &str, I) -> Result<O, EngineError> + Copy + Send + Sync + 'static
{
}

impl<I, O, F> Handler<I, O> for F where
    F: Fn(&Served, &str, I) -> Result<O, EngineError> + Copy + Send + Sync + 'static
{
}

/// What a handler takes from a request besides its path.
pub trait Input: Sized + Send + 'static {
    fn parse(head: &Parts, body: Bytes) -> Result<Self, Refusal>;
    /// Describes this input in an OpenAPI operation.
    fn describe(operation: &mut Value, schemas: &mut SchemaGenerator);
}

impl Input for () {
    fn parse(_: &Parts, _: Bytes) -> Result<Self, Refusal> {
        Ok(())
    }

    fn describe(_: &mut Value, _: &mut SchemaGenerator) {}
}

impl<T: DeserializeOwned + JsonSchema + Send + 'static> Input for Json<T> {
    fn parse(_: &Parts, body: Bytes) -> Result<Self, Refusal> {
        Self::from_bytes(&body).map_err(|rejection| bad_request(rejection.body_text()))
    }

    fn describe(operation: &mut Value, schemas: &mut SchemaGenerator) {
        operation["requestBody"] =
            json!({ "required": true, "content": json_content::<T>(schemas) });
    }
}

impl<T: DeserializeOwned + JsonSchema + Send + 'static> Input for Query<T> {
    fn parse(head: &Parts, _: Bytes) -> Result<Self, Refusal> {
        Self::try_from_uri(&head.uri).map_err(|rejection| bad_request(rejection.body_text()))
    }

    fn describe(operation: &mut Value, schemas: &mut SchemaGenerator) {
        let fields = T::json_schema(schemas).to_value();
        let parameter = |(name, schema): (&String, &Value)| {
            let required =
                fields["required"].as_array().is_some_and(|names| names.contains(&json!(name)));
            json!({ "name": name, "in": "query", "required": required, "schema": schema })
        };
        operation["parameters"] =
            fields["properties"].as_object().into_iter().flatten().map(parameter).collect();
    }
}

/// A request as it arrived, for a handler that has to check a signature.
pub struct Raw {
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Input for Raw {
    fn parse(head: &Parts, body: Bytes) -> Result<Self, Refusal> {
        Ok(Self { headers: head.headers.clone(), body })
    }

    fn describe(operation: &mut Value, _: &mut SchemaGenerator) {
        operation["requestBody"] =
            json!({ "required": true, "content": { "application/json": {} } });
    }
}

pub fn json_content<T: JsonSchema>(schemas: &mut SchemaGenerator) -> Value {
    json!({ "application/json": { "schema": schemas.subschema_for::<T>() } })
}

fn bad_request(message: String) -> Refusal {
    Refusal::new(StatusCode::BAD_REQUEST, message)
}

pub async fn respond<I: Input, O: Serialize + 'static>(
    target: &Target,
    role: Role,
    handler: impl FnOnce(&Target, I) -> Result<O, Refusal> + Send + 'static,
    request: Request,
) -> Result<Response, Refusal> {
    let limit_mib = target
        .served()
        .map_or(ServerConfig::default().max_body_mib, |served| served.live().server().max_body_mib);
    let too_large = || {
        let message = format!(
            "the request is over the server's limit of {limit_mib} MiB (`server.max_body_mib`)"
        );
        Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message)
    };
    let is_too_large = request.body().size_hint().lower() > (limit_mib * MIB) as u64;
    if let Some(refusal) = target
        .mount
        .access()
        .admit(role, request.headers())
        .err()
        .or_else(|| is_too_large.then(too_large))
    {
        if !request.headers().contains_key(EXPECT) {
            tokio::spawn(timeout(DISCARD_TIMEOUT, discard(request.into_body())));
        }
        return Err(refusal);
    }

    let (parts, body) = request.into_parts();
    let head = parts.clone();
    let mut request = Request::from_parts(parts, body);
    DefaultBodyLimit::max(limit_mib * MIB).apply(&mut request);
    let body = match timeout(BODY_TIMEOUT, Bytes::from_request(request, &())).await {
        Ok(Ok(body)) => body,
        Ok(Err(rejection)) if rejection.status() == StatusCode::PAYLOAD_TOO_LARGE => {
            return Err(too_large());
        }
        Ok(Err(rejection)) => return Err(bad_request(rejection.body_text())),
        Err(_) => {
            return Err(Refusal::new(
                StatusCode::REQUEST_TIMEOUT,
                "the request's body did not arrive",
            ));
        }
    };

    target
        .run(move |target| Ok(Json(handler(target, I::parse(&head, body)?)?).into_response()))
        .await
}

/// Drains the body. Otherwise a client that is still sending would see a reset, not the refusal.
async fn discard(mut body: Body) {
    while let Some(Ok(_)) = poll_fn(|context| Pin::new(&mut body).poll_frame(context)).await {}
}
