//! Sign-in, and protection against forms that other sites submit (CSRF).
//!
//! The cookie is an expiry time, signed with the token's digest. So the cookie never contains the
//! token, survives a restart, and becomes invalid when the token changes.

use aws_lc_rs::hmac;
use axum::http::header::{COOKIE, HOST, ORIGIN};
use axum::http::{HeaderMap, StatusCode};
use jiff::{SignedDuration, Timestamp};
use subtle::ConstantTimeEq;

use crate::integrations::http::Url;
use crate::model::Digest;
use crate::server::access::{Access, Role};
use crate::server::dashboard::Visitor;
use crate::server::refusal::Refusal;

const COOKIE_NAME: &str = "flakegate_session";
const LIFETIME: SignedDuration = SignedDuration::from_hours(30 * 24);
const ADMIN_LIFETIME: SignedDuration = SignedDuration::from_hours(12);

/// `None` if the visitor must sign in first.
pub fn visitor(
    access: Access,
    headers: &HeaderMap,
    now: Timestamp,
) -> Result<Option<Visitor>, Refusal> {
    access.admit(Role::Anyone, headers)?;
    if access.is_open() {
        // An open server has no session cookie, so only the `Origin` check keeps other sites out.
        return Ok(Some(Visitor { may_act: true, is_signed_in: false, form_token: String::new() }));
    }
    let cookies = headers
        .get_all(COOKIE)
        .iter()
        .filter_map(|line| line.to_str().ok())
        .flat_map(|line| line.split(';'));
    let mut own =
        cookies.filter_map(|cookie| cookie.trim().strip_prefix(COOKIE_NAME)?.strip_prefix('='));
    let of_cookie = |cookie: &str| {
        let (expiry, signature) = cookie.split_once('.')?;
        let (role, key) =
            access.tokens().find(|(_, key)| is_same(&sign(*key, "session", expiry), signature))?;
        let form_token = sign(key, "form", expiry);
        (expiry.parse::<i64>().ok()? > now.as_second()).then_some(Visitor {
            may_act: role == Role::Admin,
            is_signed_in: true,
            form_token,
        })
    };
    Ok(own.find_map(of_cookie))
}

/// The `Set-Cookie` header for a new session. `None` if `token` is not one of the server's tokens.
pub fn sign_in(
    access: Access,
    token: &str,
    (public_url, prefix): (Option<&Url>, &str),
    now: Timestamp,
) -> Option<String> {
    let role = access.role_of(token)?;
    let lifetime = if role == Role::Admin { ADMIN_LIFETIME } else { LIFETIME };
    let expiry = (now + lifetime).as_second().to_string();
    let signature = sign(Digest::of(token.as_bytes()), "session", &expiry);
    let secure =
        if public_url.is_some_and(|url| url.scheme() == "https") { "; Secure" } else { "" };
    let prefix = if access.is_of_server(token) { "" } else { prefix };
    Some(cookie(&format!("{expiry}.{signature}"), prefix, lifetime) + secure)
}

pub fn sign_out(prefix: &str) -> String {
    cookie("", prefix, SignedDuration::ZERO)
}

/// Refuses a form from another site. Browsers send `Sec-Fetch-Site`, and older browsers send only
/// `Origin`. A client that sends neither header is not a browser, and is accepted.
pub fn require_own_page(headers: &HeaderMap, public_url: Option<&Url>) -> Result<(), Refusal> {
    let header = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let is_own = match (header("sec-fetch-site"), header(ORIGIN.as_str())) {
        (Some(site), _) => site == "same-origin",
        (None, Some(origin)) => {
            origin.split_once("://").is_some_and(|(_, host)| Some(host) == header(HOST.as_str()))
                || public_url.is_some_and(|url| url.origin().ascii_serialization() == origin)
        }
        (None, None) => true,
    };
    is_own
        .then_some(())
        .ok_or_else(|| Refusal::new(StatusCode::FORBIDDEN, "this form came from another site"))
}

pub fn is_same(own: &str, given: &str) -> bool {
    own.as_bytes().ct_eq(given.as_bytes()).into()
}

/// With `SameSite=Lax`, a visitor who follows a link in a comment is still signed in.
fn cookie(value: &str, prefix: &str, lifetime: SignedDuration) -> String {
    let path = if prefix.is_empty() { "/" } else { prefix };
    format!(
        "{COOKIE_NAME}={value}; Max-Age={}; Path={path}; HttpOnly; SameSite=Lax",
        lifetime.as_secs()
    )
}

fn sign(key: Digest, purpose: &str, expiry: &str) -> String {
    hex::encode(hmac::sign(
        &hmac::Key::new(hmac::HMAC_SHA256, &key.0),
        format!("{purpose} {expiry}").as_bytes(),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_session_ends_with_its_time_or_its_token_and_cannot_be_prolonged() {
        let (access, now) = (Access::of_admin("secret"), Timestamp::UNIX_EPOCH);
        let cookie = sign_in(access, "secret", (None, ""), now).unwrap();
        let is_in = |access, cookie: &str, hours| {
            let headers = HeaderMap::from_iter([(COOKIE, cookie.parse().unwrap())]);
            visitor(access, &headers, now + SignedDuration::from_hours(hours))
                .ok()
                .unwrap()
                .is_some()
        };
        assert!(is_in(access, &cookie, 11));
        assert!(!is_in(access, &cookie, 12));
        assert!(!is_in(access, &cookie.replacen('=', "=9", 1), 0));
        assert!(!is_in(Access::of_admin("another"), &cookie, 0));
    }
}
