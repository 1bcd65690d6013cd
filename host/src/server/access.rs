//! Who may ask what.

use axum::http::header::{AUTHORIZATION, HOST, ORIGIN};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode};
use subtle::ConstantTimeEq;

use super::ServeError;
use super::endpoint::Refusal;
use crate::api::{ADMIN_TOKEN_VARIABLE, CI_TOKEN_VARIABLE};
use crate::http::{self, Secret};
use crate::model::Digest;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Anyone,
    /// Has no token, but must have signed the body, which is checked once that has arrived.
    Signed,
    /// Hands in runs, and reads.
    Ci,
    /// Also changes the policies.
    Admin,
}

/// Only the tokens' digests are kept. They are of one length, so comparing them reveals nothing.
#[derive(Clone, Copy)]
pub struct Access {
    ci: Option<Digest>,
    admin: Option<Digest>,
}

impl Access {
    pub fn from_env() -> Result<Self, ServeError> {
        let digest = |token: Secret| Digest::of(token.expose().as_bytes());
        let ci = Secret::from_env(CI_TOKEN_VARIABLE)?.map(digest);
        let admin = Secret::from_env(ADMIN_TOKEN_VARIABLE)?.map(digest);
        if ci.is_some() && ci == admin {
            Err(ServeError::SameTokens)
        } else {
            Ok(Self { ci, admin })
        }
    }

    pub fn is_open(self) -> bool {
        self.ci.is_none() && self.admin.is_none()
    }

    pub fn admit(self, role: Role, headers: &HeaderMap) -> Result<(), Refusal> {
        if self.is_open() && role != Role::Signed {
            return admit_local(headers);
        }
        let presented = bearer(headers).map(|token| Digest::of(token.as_bytes()));
        let is = |token: Option<Digest>| {
            token.zip(presented).is_some_and(|(a, b)| a.0.ct_eq(&b.0).into())
        };
        match (role, is(self.ci), is(self.admin)) {
            (Role::Anyone | Role::Signed, ..) | (Role::Ci, true, _) | (_, _, true) => Ok(()),
            (Role::Admin, true, false) => Err(Refusal::new(
                StatusCode::FORBIDDEN,
                format!("this needs the server's admin token, in {ADMIN_TOKEN_VARIABLE}"),
            )),
            (_, false, false) => {
                let variable =
                    if role == Role::Admin { ADMIN_TOKEN_VARIABLE } else { CI_TOKEN_VARIABLE };
                let message = format!("the token is missing or wrong; set {variable}");
                Err(Refusal::new(StatusCode::UNAUTHORIZED, message))
            }
        }
    }
}

fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

/// Listening on loopback does not keep out a web page in the user's own browser, which can post
/// to it directly or rebind a name of its own to it. These two headers give such a page away.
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
