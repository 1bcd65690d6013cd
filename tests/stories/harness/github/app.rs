//! The App that is installed on the repository.

use std::sync::LazyLock;

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::{KeyPair, KeySize};
use aws_lc_rs::signature::{KeyPair as _, RSA_PKCS1_2048_8192_SHA256, UnparsedPublicKey};
use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use jiff::Timestamp;
use serde_json::Value;

pub const APP_ID: u64 = 77;
pub const APP_LOGIN: &str = "shop-gate[bot]";

static KEY: LazyLock<KeyPair> = LazyLock::new(|| KeyPair::generate(KeySize::Rsa2048).unwrap());

/// The App's private key, as PEM.
pub fn app_key() -> String {
    let der = BASE64_STANDARD.encode(KEY.as_der().unwrap().as_ref());
    let label = "PRIVATE KEY-----";
    format!("-----BEGIN {label}\n{der}\n-----END {label}\n")
}

/// Whether this is a JWT of the App that GitHub would accept now.
pub fn is_valid_jwt(token: &str) -> bool {
    let check = || {
        let (signed, signature) = token.rsplit_once('.')?;
        let (header, claims) = signed.split_once('.')?;
        let decode = |part| BASE64_URL_SAFE_NO_PAD.decode(part).ok();
        let json = |part| serde_json::from_slice::<Value>(&decode(part)?).ok();
        let key = UnparsedPublicKey::new(&RSA_PKCS1_2048_8192_SHA256, KEY.public_key());
        key.verify(signed.as_bytes(), &decode(signature)?).ok()?;

        let (claims, now) = (json(claims)?, Timestamp::now().as_second());
        let is_current =
            claims["iat"].as_i64()? <= now && (now..=now + 600).contains(&claims["exp"].as_i64()?);
        Some(
            json(header)?["alg"] == "RS256"
                && claims["iss"].as_str()?.parse() == Ok(APP_ID)
                && is_current,
        )
    };
    check() == Some(true)
}
