//! Finds the repository that a request is for.

use std::sync::Arc;

use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::StatusCode;
use axum::http::request::Parts;

use super::Served;
use super::mount::Mount;
use super::organisation::Organisation;
use super::refusal::Refusal;
use crate::integrations::http::Url;

/// Where the routes of an organisation's repository are nested.
pub const MEMBER_PATH: &str = "/r/{repository}";

#[derive(Clone)]
pub struct Target {
    pub organisation: Arc<Organisation>,
    pub mount: Arc<Mount>,
    /// `None` at the root of an organisation.
    served: Option<Arc<Served>>,
    /// The route's own path parameter, or empty if it has none.
    pub parameter: String,
}

impl FromRequestParts<Arc<Organisation>> for Target {
    type Rejection = Refusal;

    async fn from_request_parts(
        head: &mut Parts,
        organisation: &Arc<Organisation>,
    ) -> Result<Self, Refusal> {
        let parameters = RawPathParams::from_request_parts(head, &()).await;
        let parameters =
            parameters.map_err(|error| Refusal::new(StatusCode::BAD_REQUEST, error.body_text()))?;
        let value = |is_name| {
            parameters
                .iter()
                .find(|(key, _)| (*key == "repository") == is_name)
                .map(|(_, value)| value)
        };
        let served = match value(true).map(|name| (name, organisation.member(name))) {
            None => organisation.only.clone(),
            Some((_, Some(Ok(served)))) => Some(served),
            Some((name, Some(Err(_)))) => {
                let message = format!(
                    "the repository `{name}` could not be started; the server's log says why"
                );
                return Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, message));
            }
            Some((name, None)) => {
                return Err(Refusal::new(
                    StatusCode::NOT_FOUND,
                    format!("this server has no repository `{name}`"),
                ));
            }
        };
        let mount = served.as_ref().map_or(&organisation.root, |served| &served.mount).clone();
        let parameter = value(false).unwrap_or_default().to_owned();
        Ok(Self { organisation: organisation.clone(), mount, served, parameter })
    }
}

impl Target {
    pub fn served(&self) -> Result<&Served, Refusal> {
        let message = "this server has several repositories; add /r/NAME to its URL";
        self.served.as_deref().ok_or_else(|| Refusal::new(StatusCode::NOT_FOUND, message))
    }

    /// At the root of an organisation, this is a repository's, which has the same origin.
    pub fn public_url(&self) -> Option<Url> {
        let served = self.served.clone().or_else(|| self.organisation.served().pop())?;
        served.repository().services.settings.public_url.clone()
    }

    /// Runs `work` off the event loop.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        let own = self.clone();
        let in_span = move || {
            let _span = own.served.as_ref().map(|served| served.span.enter());
            work(&own)
        };
        self.mount.run(in_span).await
    }
}
