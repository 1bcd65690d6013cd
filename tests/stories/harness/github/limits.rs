//! The hourly limit, and the conditional requests that do not count against it.

use jiff::Timestamp;
use sha2::{Digest, Sha256};

use super::State;
use crate::harness::web::{Request, Response};

pub const HOURLY_LIMIT: u64 = 5000;

pub fn apply(state: &mut State, request: &Request, mut response: Response) -> Response {
    if response.status >= 300 {
        return response;
    }
    if request.method() == "GET" {
        let tag = format!("W/\"{}\"", hex::encode(Sha256::digest(&response.body)));
        if request.header("if-none-match") == Some(&tag) {
            response = Response { status: 304, headers: Vec::new(), body: Vec::new() };
        }
        response = response.with("etag", &tag);
    }
    state.counted += u64::from(response.status != 304);
    let resource = if request.path().ends_with("graphql") { "graphql" } else { "core" };
    response
        .with("x-ratelimit-resource", resource)
        .with("x-ratelimit-limit", &HOURLY_LIMIT.to_string())
        .with("x-ratelimit-remaining", &HOURLY_LIMIT.saturating_sub(state.counted).to_string())
        .with("x-ratelimit-reset", &(Timestamp::now().as_second() + 3600).to_string())
}
