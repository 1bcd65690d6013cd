//! The GraphQL query about a base's protection and the reviews of its pull requests.

use serde_json::{Value, json};

use super::State;
use crate::harness::web::Response;

pub fn answer(state: &State, request: &Value) -> Response {
    let mut repository = json!({ "ref": { "refUpdateRule": state.protection } });
    let query = request["query"].as_str().unwrap();
    let aliases = query
        .split(' ')
        .filter_map(|word| word.strip_prefix("pr")?.strip_suffix(':')?.parse::<u64>().ok());
    for number in aliases {
        let mut pull = json!({
            "reviewDecision": state.unreviewed.contains(&number).then_some("REVIEW_REQUIRED"),
            "reviewThreads": { "totalCount": 0, "nodes": [] },
            "mergeStateStatus": "CLEAN",
        });
        let (fields, given) = (pull.as_object_mut().unwrap(), state.reviews.get(&number));
        fields.extend(given.and_then(Value::as_object).cloned().unwrap_or_default());
        fields.retain(|name, _| query.contains(name));
        repository[format!("pr{number}")] = pull;
    }
    Response::json(200, &json!({ "data": { "repository": repository } }))
}
