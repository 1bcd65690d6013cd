//! Error responses, and the HTTP status for each error.

use axum::Json;
use axum::http::header::WWW_AUTHENTICATE;
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};

use crate::engine::EngineError;
use crate::engine::deployment::DeployError;
use crate::integrations::forge::ForgeError;
use crate::integrations::teamcity::TeamCityError;
use crate::model::api::Failure;
use crate::model::with_causes;
use crate::runtime::GateError;
use crate::store;

pub struct Refusal {
    pub status: StatusCode,
    pub message: String,
}

impl Refusal {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status, message: message.into() }
    }
}

impl From<EngineError> for Refusal {
    fn from(error: EngineError) -> Self {
        let status = match error {
            _ if store::is_unavailable(&error) => StatusCode::SERVICE_UNAVAILABLE,
            EngineError::Forge(ForgeError::UnsignedDelivery(_)) => StatusCode::UNAUTHORIZED,
            EngineError::NoDecision(_) | EngineError::Unknown(_) => StatusCode::NOT_FOUND,
            EngineError::Unfetched { .. }
            | EngineError::Forge(ForgeError::Credentials(_) | ForgeError::Other(_))
            | EngineError::Jira(_)
            | EngineError::TeamCity(TeamCityError::Request { .. }) => StatusCode::BAD_GATEWAY,
            EngineError::Store(_)
            | EngineError::Backtest(_)
            | EngineError::Gate(GateError::Store(_))
            | EngineError::Deploy(DeployError::Store(_)) => StatusCode::INTERNAL_SERVER_ERROR,
            _ => StatusCode::UNPROCESSABLE_ENTITY,
        };
        Self::new(status, with_causes(&error))
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        if self.status.is_server_error() {
            tracing::error!(reason = self.message, "a request failed");
        }
        let mut response = (self.status, Json(Failure { error: self.message })).into_response();
        if self.status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}
