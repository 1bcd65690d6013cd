//! Access control: the roles and their tokens.

use axum::http::header::{AUTHORIZATION, HOST, ORIGIN};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode};
use subtle::ConstantTimeEq;

use super::ServeError;
use super::refusal::Refusal;
use crate::integrations::Secrets;
use crate::integrations::http::{self};
use crate::model::Digest;
use crate::model::api::{ADMIN_TOKEN_VARIABLE, CI_TOKEN_VARIABLE};

const VIEW_TOKEN_VARIABLE: &str = "FLAKEGATE_VIEW_TOKEN";

/// From the least to the most trusted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Anyone,
    /// A forge. It has no token, and the handler checks its signature once the body has arrived.
    Signed,
    /// May view the dashboard.
    Viewer,
    /// May also submit runs, and read through the API.
    Ci,
    /// May also change the policies.
    Admin,
}

/// Keeps only the tokens' digests. Digests have equal length, so comparing them leaks nothing.
#[derive(Clone, Copy)]
pub struct Access {
    /// The server's tokens, and those of one repository.
    tokens: [[(Role, Option<Digest>); 3]; 2],
}

impl Access {
    pub fn new(secrets: &Secrets) -> Result<Self, ServeError> {
        Self { tokens: [[(Role::Anyone, None); 3]; 2] }.with(0, secrets)
    }

    /// `secrets` are a repository's.
    pub fn with_tokens_of(self, secrets: &Secrets) -> Result<Self, ServeError> {
        self.with(1, secrets)
    }

    fn with(mut self, level: usize, secrets: &Secrets) -> Result<Self, ServeError> {
        let digest = |variable| -> Result<_, ServeError> {
            Ok(secrets.token(variable)?.map(|token| Digest::of(token.expose().as_bytes())))
        };
        self.tokens[level] = [
            (Role::Viewer, digest(VIEW_TOKEN_VARIABLE)?),
            (Role::Ci, digest(CI_TOKEN_VARIABLE)?),
            (Role::Admin, digest(ADMIN_TOKEN_VARIABLE)?),
        ];
        let has_one_role =
            |(role, digest)| self.tokens().all(|other| other.1 != digest || other.0 == role);
        self.tokens().all(has_one_role).then_some(self).ok_or(ServeError::SameTokens)
    }

    #[cfg(test)]
    pub fn of_admin(token: &str) -> Self {
        Self { tokens: [[(Role::Admin, Some(Digest::of(token.as_bytes()))); 3]; 2] }
    }

    pub fn tokens(self) -> impl Iterator<Item = (Role, Digest)> {
        self.tokens.into_iter().flatten().filter_map(|(role, digest)| Some((role, digest?)))
    }

    /// Whether the token is the server's, and so opens every repository.
    pub fn is_of_server(self, token: &str) -> bool {
        Self { tokens: [self.tokens[0]; 2] }.role_of(token).is_some()
    }

    pub fn is_open(self) -> bool {
        self.tokens().next().is_none()
    }

    pub fn role_of(self, token: &str) -> Option<Role> {
        let presented = Digest::of(token.as_bytes());
        self.tokens().find(|(_, own)| own.0.ct_eq(&presented.0).into()).map(|(role, _)| role)
    }

    pub fn admit(self, role: Role, headers: &HeaderMap) -> Result<(), Refusal> {
        if self.is_open() && role != Role::Signed {
            return admit_local(headers);
        }
        let (name, variable) = match role {
            Role::Admin => ("admin", ADMIN_TOKEN_VARIABLE),
            _ => ("CI", CI_TOKEN_VARIABLE),
        };
        match bearer(headers).and_then(|token| self.role_of(token)) {
            _ if role <= Role::Signed => Ok(()),
            Some(own) if own >= role => Ok(()),
            Some(_) => Err(Refusal::new(
                StatusCode::FORBIDDEN,
                format!("this needs the server's {name} token, in {variable}"),
            )),
            None => Err(Refusal::new(
                StatusCode::UNAUTHORIZED,
                format!("the token is missing or wrong; set {variable}"),
            )),
        }
    }
}

fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

/// A web page in the user's own browser can reach a loopback server, by a direct post or by DNS
/// rebinding. The `Host` and `Origin` headers identify such requests.
fn admit_local(headers: &HeaderMap) -> Result<(), Refusal> {
    let host = headers.get(HOST).and_then(|host| host.to_str().ok()).unwrap_or_default();
    let is_local = !host.contains('@')
        && host.parse::<Authority>().is_ok_and(|host| http::is_loopback(host.host()));
    let is_own = |origin: &_| *origin == format!("http://{host}");
    if is_local && headers.get_all(ORIGIN).iter().all(is_own) {
        return Ok(());
    }
    let message = "without a token, the server answers only to a loopback Host and its own Origin";
    Err(Refusal::new(StatusCode::FORBIDDEN, message))
}
