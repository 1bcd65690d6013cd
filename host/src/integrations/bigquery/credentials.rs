//! The access token: from the environment, or else from Google's default credentials.

use std::error::Error;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use google_cloud_auth::credentials::Builder;

use super::BigQueryError;
use crate::integrations::http::{self, Url};
use crate::integrations::{Secret, Secrets};
use crate::model::with_causes;

pub const TOKEN_VARIABLE: &str = "GOOGLE_OAUTH_ACCESS_TOKEN";
const SCOPE: &str = "https://www.googleapis.com/auth/cloud-platform";
/// How long a token is reused. The library does not report a token's expiry, and a token from a
/// metadata server may be valid for only a little longer than this.
const REUSE: Duration = Duration::from_mins(3);

/// A timeout is needed: without credentials, the library keeps looking for a metadata server.
const TIMEOUT: Duration = Duration::from_secs(20);

pub struct Credentials {
    /// An emulator needs no token, and must not get a real token unless the user supplies one.
    is_emulator: bool,
    secrets: Secrets,
    last: Mutex<Option<(Secret, Instant)>>,
}

impl Credentials {
    pub fn for_endpoint(endpoint: &Url, secrets: Secrets) -> Self {
        let is_emulator =
            endpoint.scheme() == "http" || endpoint.host_str().is_some_and(http::is_loopback);
        Self { is_emulator, secrets, last: Mutex::default() }
    }

    pub fn token(&self, deadline: Instant) -> Result<Option<Secret>, BigQueryError> {
        let given = self.secrets.token(TOKEN_VARIABLE);
        let given = given.map_err(|error| BigQueryError::Credentials(error.to_string()))?;
        if given.is_some() || self.is_emulator {
            return Ok(given);
        }
        let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
        if last.as_ref().is_none_or(|(_, fetched)| fetched.elapsed() > REUSE) {
            let token = default_token(deadline.min(Instant::now() + TIMEOUT))
                .map_err(|error| BigQueryError::Credentials(with_causes(&*error)))?;
            *last = Some((token, Instant::now()));
        }
        Ok(last.as_ref().map(|(token, _)| token.clone()))
    }
}

/// Gets a token from a key file, workload identity federation, gcloud or the metadata server.
fn default_token(deadline: Instant) -> Result<Secret, Box<dyn Error>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let token = runtime.block_on(async {
        let credentials =
            Builder::default().with_scopes([SCOPE]).build_access_token_credentials()?;
        let token = tokio::time::timeout_at(deadline.into(), credentials.access_token()).await??;
        Ok(Secret::new(token.token))
    });
    // Do not wait for a DNS lookup that hangs.
    runtime.shutdown_background();
    token
}
