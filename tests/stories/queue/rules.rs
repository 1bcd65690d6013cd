//! The queue heeds the rules of its base, although it may be allowed to push past them.

use serde_json::{Value, json};

use super::hub::{Hub, LABEL};
use crate::harness::github::WRITER;

fn of_pull_requests(parameter: &str) -> Value {
    let mut parameters = json!({ "required_approving_review_count": 0 });
    parameters[parameter] = true.into();
    json!({ "type": "pull_request", "parameters": parameters })
}

fn threads(is_resolved: bool) -> Value {
    json!({ "reviewThreads": { "totalCount": 1, "nodes": [{ "isResolved": is_resolved }] } })
}

impl Hub {
    /// Asks to merge a new green pull request, of which GitHub says this.
    fn request(&self, number: u64, reviews: Value) {
        self.push(number, &format!("file-{number}"), 'P', "");
        self.github.state().reviews.insert(number, reviews);
        self.github.label_pull(number, WRITER, LABEL);
    }
}

#[test]
fn an_unresolved_thread_counts_only_where_a_rule_says_so() {
    let hub = Hub::new("poll_seconds = 1");
    hub.request(1, threads(false));
    hub.tells(1, "is being tested");
    hub.github.state().protection = json!({ "requiresConversationResolution": true });
    hub.tells(1, "an unresolved conversation");

    hub.github.state().protection = Value::Null;
    hub.github.state().rules = vec![of_pull_requests("required_review_thread_resolution")];
    hub.request(2, threads(false));
    hub.request(3, threads(true));
    hub.comes_to("#1=cancelled/1 #2=cancelled/0 #3=testing/1");
}

#[test]
fn a_rule_that_the_queue_cannot_check_takes_githubs_word_or_keeps_the_change_out() {
    let hub = Hub::new("poll_seconds = 1\nignore_rules = ['required_signatures']");
    let blocked = || json!({ "mergeStateStatus": "BLOCKED" });
    hub.github.state().rules = vec![
        of_pull_requests("require_code_owner_review"),
        json!({ "type": "required_signatures" }),
    ];
    hub.request(1, blocked());
    hub.tells(1, "cannot check its base's rule `pull_request`");
    hub.request(2, json!({}));
    hub.tells(2, "is being tested");

    hub.github.state().rules = vec![json!({ "type": "required_deployments" })];
    hub.request(3, blocked());
    hub.tells(3, "`required_deployments`");
    hub.github.state().rules = vec![json!({ "type": "required_linear_history" })];
    hub.tells(2, "`required_linear_history`, which the queue's commits may not meet");
}

#[test]
fn what_a_protection_hides_and_a_withdrawn_review_keep_a_change_out() {
    let hub = Hub::new("poll_seconds = 1");
    hub.github.state().protection = json!({ "requiresLinearHistory": false });
    hub.request(1, json!({ "mergeStateStatus": "BLOCKED" }));
    hub.tells(1, "`branch_protection`");
    hub.request(2, json!({ "mergeStateStatus": "BEHIND" }));
    hub.tells(2, "is being tested");

    hub.github.state().rules = vec![of_pull_requests("require_code_owner_review")];
    let dismissed = json!({ "mergeStateStatus": "BEHIND", "reviews": { "totalCount": 1 } });
    hub.github.state().reviews.insert(2, dismissed);
    hub.tells(2, "`pull_request`");
}
