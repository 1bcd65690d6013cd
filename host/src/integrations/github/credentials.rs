//! How the gate authenticates with GitHub: with a token, or as an App.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{RSA_PKCS1_SHA256, RsaKeyPair};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jiff::{SignedDuration, Timestamp};
use rustls_pki_types::PrivateKeyDer;
use rustls_pki_types::pem::PemObject;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{GitHub, GitHubError, Purpose, User};
use crate::integrations::http::{Method, Request};
use crate::integrations::{Secret, SecretError};

const TOKEN_VARIABLE: &str = "GITHUB_TOKEN";
/// Gives the login for another App's token, because GitHub does not report that login.
pub const LOGIN_VARIABLE: &str = "FLAKEGATE_GITHUB_LOGIN";
const KEY_VARIABLE: &str = "FLAKEGATE_GITHUB_APP_KEY";
const WORKFLOW_LOGIN: &str = "github-actions[bot]";
/// A token is renewed this long before it expires.
const RENEWAL_MARGIN: SignedDuration = SignedDuration::from_mins(10);

const IDENTIFY: Purpose = Purpose::new("find out whose token this is", "a valid token");
const SIGN_IN: Purpose = Purpose::new("sign in as the App", "the App installed on the repository");

pub enum Credentials {
    /// The token is read again for each request, so that a token file can be rotated.
    Token,
    App {
        id: u64,
        token: Mutex<Option<(Secret, Timestamp)>>,
    },
}

impl Credentials {
    pub fn app(id: u64) -> Self {
        Self::App { id, token: Mutex::default() }
    }

    /// Drops the cached App token. Returns whether a new token can be requested.
    pub fn forget_token(&self) -> bool {
        let Self::App { token, .. } = self else { return false };
        *token.lock().unwrap_or_else(PoisonError::into_inner) = None;
        true
    }
}

#[derive(Deserialize)]
struct Installation {
    id: u64,
    permissions: BTreeMap<String, String>,
}

impl From<SecretError> for GitHubError {
    fn from(error: SecretError) -> Self {
        Self::Credentials(error.to_string())
    }
}

impl GitHub {
    pub fn is_app(&self) -> bool {
        matches!(self.credentials, Credentials::App { .. })
    }

    /// Checks for a missing or damaged token or key, without asking GitHub.
    pub fn read_credentials(&self) -> Result<(), GitHubError> {
        match self.credentials {
            Credentials::Token => self.token().map(drop),
            Credentials::App { id, .. } => self.app_jwt(id).map(drop),
        }
    }

    /// The login under which the gate writes.
    pub fn login(&self) -> Result<&str, GitHubError> {
        if let Some(login) = self.login.get() {
            return Ok(login);
        }
        let stated = self.secrets.plain(LOGIN_VARIABLE);
        let login = match (&self.credentials, stated) {
            (Credentials::App { id, .. }, _) => {
                #[derive(Deserialize)]
                struct App {
                    slug: String,
                }
                let app: App = self.as_app(*id, self.connection.request(Method::GET, &["app"]))?;
                format!("{}[bot]", app.slug)
            }
            (Credentials::Token, Some(login)) => login.to_owned(),
            (Credentials::Token, None) => {
                match self.call::<User>(IDENTIFY, self.connection.request(Method::GET, &["user"])) {
                    Err(error) if error.is_denied() => WORKFLOW_LOGIN.to_owned(),
                    user => user?.login,
                }
            }
        };
        Ok(self.login.get_or_init(|| login))
    }

    pub(super) fn token(&self) -> Result<Secret, GitHubError> {
        let Credentials::App { id, token } = &self.credentials else {
            let advice = "in a workflow, give the step `GITHUB_TOKEN: ${{ github.token }}`";
            let missing =
                || GitHubError::Credentials(format!("{TOKEN_VARIABLE} is not set; {advice}"));
            return self.secrets.token(TOKEN_VARIABLE)?.ok_or_else(missing);
        };
        let mut token = token.lock().unwrap_or_else(PoisonError::into_inner);
        match &*token {
            Some((secret, expiry)) if expiry.duration_since(Timestamp::now()) > RENEWAL_MARGIN => {
                Ok(secret.clone())
            }
            _ => Ok(token.insert(self.installation_token(*id)?).0.clone()),
        }
    }

    /// The App's level for each permission, such as `checks`. Unknown (`None`) for a token.
    pub fn app_permissions(&self) -> Result<Option<BTreeMap<String, String>>, GitHubError> {
        let Credentials::App { id, .. } = self.credentials else { return Ok(None) };
        Ok(Some(self.installation(id)?.permissions))
    }

    fn installation(&self, app: u64) -> Result<Installation, GitHubError> {
        self.as_app(app, self.request(Method::GET, &["installation"]))
    }

    /// The token is valid only for this repository.
    fn installation_token(&self, app: u64) -> Result<(Secret, Timestamp), GitHubError> {
        #[derive(Deserialize)]
        struct Token {
            token: String,
            expires_at: Timestamp,
        }
        let Installation { id, .. } = self.installation(app)?;
        let path = ["app", "installations", &id.to_string(), "access_tokens"];
        let scope = json!({ "repositories": [self.repository.parts().1] });
        let request = self.connection.request(Method::POST, &path).json(&scope).repeatable();
        let Token { token, expires_at } = self.as_app(app, request)?;
        Ok((Secret::new(token), expires_at))
    }

    fn as_app<T: DeserializeOwned>(&self, id: u64, request: Request) -> Result<T, GitHubError> {
        let answer = request.bearer(Some(self.app_jwt(id)?)).send();
        answer.and_then(|answer| answer.json()).map_err(|error| SIGN_IN.failed(error))
    }

    fn app_jwt(&self, id: u64) -> Result<Secret, GitHubError> {
        let fault = |what| GitHubError::Credentials(format!("{KEY_VARIABLE} {what}"));
        let pem = self.secrets.text(KEY_VARIABLE)?.ok_or_else(|| fault("is not set"))?;
        let key = match PrivateKeyDer::from_pem_slice(pem.expose().as_bytes()) {
            Ok(PrivateKeyDer::Pkcs1(der)) => RsaKeyPair::from_der(der.secret_pkcs1_der()).ok(),
            Ok(PrivateKeyDer::Pkcs8(der)) => RsaKeyPair::from_pkcs8(der.secret_pkcs8_der()).ok(),
            _ => None,
        };
        let key = key.ok_or_else(|| fault("is not an RSA private key in PEM form"))?;

        // GitHub allows ten minutes. A minute at each end allows for clock skew.
        let now = Timestamp::now().as_second();
        let claims = json!({ "iss": id.to_string(), "iat": now - 60, "exp": now + 9 * 60 });
        let encode = |part: Value| BASE64_URL_SAFE_NO_PAD.encode(part.to_string());
        let signed =
            format!("{}.{}", encode(json!({ "alg": "RS256", "typ": "JWT" })), encode(claims));
        let mut signature = vec![0; key.public_modulus_len()];
        key.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), signed.as_bytes(), &mut signature)
            .map_err(|_| fault("cannot be used to sign"))?;
        Ok(Secret::new(format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(signature))))
    }
}
