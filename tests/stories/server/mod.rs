//! `flakegate serve`.

mod access;
mod api;
mod load;
mod organisation;
mod postgres;
mod remotes;
mod swapping;
mod trials;

use std::fs;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::harness::{Project, Server};

/// Turns the stock policies off, so that only a story's own policies run and swaps are quick.
const ONLY_OWN: &str = "policy.blockers.mode = 'off'\npolicy.sticky-clearance.mode = 'off'\n";

impl Project {
    fn save(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap_or_else(|error| panic!("{name}: {error}"));
    }

    /// The body of a check in which one test passes.
    fn check_request(&self, pull_request: usize, labels: &[&str]) -> Value {
        let results =
            json!([{ "test": { "class": "shop.CartTest", "name": "flush" }, "status": "passed" }]);
        json!({
            "run": {
                "id": "1", "commit": self.git("rev-parse HEAD"), "at": "2026-01-01T00:00:00Z",
                "jobs": { "unit": { "results": results } },
            },
            "pull_request": { "subject": { "number": pull_request }, "base": "main", "labels": labels },
        })
    }
}

impl Server {
    fn check(&self, request: &Value) -> Value {
        self.json("POST /v1/decisions", request)
    }

    fn upload(&self, name: &str, component: &[u8]) -> (u16, String) {
        let change = json!({ "component": BASE64_STANDARD.encode(component), "mode": "enforce" });
        self.http(&format!("PATCH /v1/policies/{name}"), &[], &change.to_string())
    }
}

/// The numbers that a decision's `numbered` policies reported, in order.
fn numbers(decision: &Value) -> Vec<usize> {
    let policies = decision["policies"].as_array().into_iter().flatten();
    policies.filter_map(|policy| policy["notes"][0].as_str()?.parse().ok()).collect()
}
