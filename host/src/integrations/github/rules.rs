//! The rules of a base branch, from its protection and its rulesets. A queue may be allowed to push
//! past them, so it has to check them itself.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::identity;
use std::fmt::Write;

use serde_json::{Value, json};

use super::{GitHub, GitHubError, Purpose};
use crate::integrations::forge::Objection;
use crate::integrations::http::{Attempts, HttpError, Method, RetryReason, StatusCode};
use crate::model::{BranchName, MergeMethod, QueueSettings, with_causes};

const READ: Purpose = Purpose::new("read the branch's rules", "`contents: read`");
const READ_REVIEWS: Purpose = Purpose::new("read the reviews", "`pull-requests: read`");
const PULLS_PER_QUERY: usize = 50;
const OVERRIDE: &str = "`ignore_rules` under [queue] can set that rule aside.";

const PROTECTION: &str = "ref(qualifiedName: $base) { refUpdateRule { requiredApprovingReviewCount \
    requiresCodeOwnerReviews requiresConversationResolution requiresLinearHistory requiresSignatures } }";
const REVIEWS: &str =
    "reviewDecision reviewThreads(first: 100) { totalCount nodes { isResolved } }";
const STATE: &str =
    "mergeStateStatus reviews(states: [DISMISSED, CHANGES_REQUESTED]) { totalCount }";

/// These ask nothing of a pull request.
const IRRELEVANT: [&str; 7] = [
    "creation",
    "update",
    "deletion",
    "non_fast_forward",
    "copilot_code_review",
    "branch_name_pattern",
    "tag_name_pattern",
];
/// These are about the commits that land. The queue makes those, so GitHub has not looked at them.
const ABOUT_COMMITS: [&str; 5] = [
    "required_signatures",
    "merge_queue",
    "commit_message_pattern",
    "commit_author_email_pattern",
    "committer_email_pattern",
];

/// Each rule goes by the name that a ruleset has for it.
#[derive(Default)]
struct Rules {
    /// The rules that the queue's own commits cannot be shown to meet.
    unmeetable: BTreeSet<String>,
    /// The rules of which only GitHub can tell whether a pull request meets them.
    opaque: BTreeSet<String>,
    /// The rules that may ask for more than the queue can see. Only GitHub's refusal shows that.
    partial: BTreeSet<&'static str>,
    needs_reviews: bool,
    needs_resolved_threads: bool,
}

enum Standing {
    Met,
    Unmet(String),
    /// Only GitHub's overall opinion of the pull request can tell whether it meets this rule.
    Opaque(String),
    /// It meets this rule, unless GitHub says that it is blocked.
    Partial(String),
}

impl Rules {
    fn add_protection(&mut self, rule: &Value, method: MergeMethod) {
        self.needs_reviews |= rule["requiredApprovingReviewCount"].as_u64() > Some(0)
            || rule["requiresCodeOwnerReviews"] == true;
        self.needs_resolved_threads |= rule["requiresConversationResolution"] == true;
        for (field, name) in [
            ("requiresLinearHistory", "required_linear_history"),
            ("requiresSignatures", "required_signatures"),
        ] {
            if rule[field] == true {
                self.add(&json!({ "type": name }), method);
            }
        }
    }

    fn add(&mut self, rule: &Value, method: MergeMethod) {
        let (name, parameters) = (rule["type"].as_str().unwrap_or("unknown"), &rule["parameters"]);
        match name {
            "pull_request" => {
                self.needs_reviews |= parameters["required_approving_review_count"].as_u64()
                    > Some(0)
                    || parameters["require_code_owner_review"] == true
                    || parameters["require_last_push_approval"] == true;
                self.needs_resolved_threads |=
                    parameters["required_review_thread_resolution"] == true;
                if parameters["required_reviewers"].get(0).is_some() {
                    self.opaque.insert("required_reviewers".to_owned());
                }
                let methods = parameters["allowed_merge_methods"].as_array();
                if methods.is_some_and(|methods| !methods.contains(&json!(method))) {
                    self.unmeetable.insert("allowed_merge_methods".to_owned());
                }
            }
            "required_status_checks" => drop(self.partial.insert("required_status_checks")),
            "required_linear_history" if method == MergeMethod::Squash => {}
            _ if IRRELEVANT.contains(&name) => {}
            _ if name == "required_linear_history" || ABOUT_COMMITS.contains(&name) => {
                self.unmeetable.insert(name.to_owned());
            }
            _ => drop(self.opaque.insert(name.to_owned())),
        }
    }

    fn standing(&self, pull: &Value, ignored: &[String]) -> Standing {
        let is_heeded = |name: &&str| !ignored.iter().any(|ignored| ignored == name);
        if let Some(name) = self.unmeetable.iter().map(String::as_str).find(is_heeded) {
            return Standing::Unmet(format!(
                "Its base has the rule `{name}`, which the queue's commits may not meet. {OVERRIDE}"
            ));
        }
        let (decision, threads) = (&pull["reviewDecision"], &pull["reviewThreads"]);
        if !decision.is_null() && decision != "APPROVED" {
            return Standing::Unmet("It lacks the reviews that its base requires.".to_owned());
        }
        let listed = threads["nodes"].as_array().map_or(&[][..], Vec::as_slice);
        if self.needs_resolved_threads && listed.iter().any(|thread| thread["isResolved"] != true) {
            return Standing::Unmet("It has an unresolved conversation.".to_owned());
        }
        let is_cut = threads["totalCount"] != listed.len();
        let unseen = [
            // GitHub gives no decision on some reviews that a ruleset requires.
            (self.needs_reviews && decision.is_null()).then_some("pull_request"),
            (self.needs_resolved_threads && is_cut).then_some("required_review_thread_resolution"),
        ];
        let mut opaque = unseen.into_iter().flatten().chain(self.opaque.iter().map(String::as_str));
        match (opaque.find(is_heeded), self.partial.iter().copied().find(is_heeded)) {
            (Some(name), _) => Standing::Opaque(name.to_owned()),
            (None, Some(name)) => Standing::Partial(name.to_owned()),
            (None, None) => Standing::Met,
        }
    }
}

impl GitHub {
    /// The checks that the branch's protection and rulesets require.
    pub fn list_required_checks(
        &self,
        branch: &BranchName,
    ) -> Result<BTreeSet<String>, GitHubError> {
        let (protection, rules) = (self.protection(branch)?, self.rulesets(branch)?);
        let of_protection =
            protection["required_status_checks"]["contexts"].as_array().into_iter().flatten();
        let of_rules = rules
            .iter()
            .filter_map(|rule| rule["parameters"]["required_status_checks"].as_array())
            .flatten();
        Ok(of_protection
            .chain(of_rules.map(|check| &check["context"]))
            .filter_map(Value::as_str)
            .map(str::to_owned)
            .collect())
    }

    pub(super) fn unmet_rules(
        &self,
        base: &BranchName,
        pulls: &[u64],
        settings: &QueueSettings,
    ) -> Result<BTreeMap<u64, Objection>, GitHubError> {
        let mut objections = BTreeMap::new();
        for pulls in pulls.chunks(PULLS_PER_QUERY) {
            let answer = self.ask_about(base, pulls, REVIEWS)?;
            let mut rules = self.rules(base, &answer["ref"]["refUpdateRule"], settings.method)?;
            if settings.checks.is_empty() && settings.suite.is_none() {
                // The queue's own runs then meet the required checks.
                rules.partial.remove("required_status_checks");
            }
            let (mut opaque, mut partial) = (BTreeMap::new(), BTreeSet::new());
            for &number in pulls {
                match rules.standing(&answer[alias(number)], &settings.ignore_rules) {
                    Standing::Met => {}
                    Standing::Unmet(reason) => {
                        objections.insert(number, Objection { reason, is_certain: true });
                    }
                    Standing::Opaque(rule) => drop(opaque.insert(number, rule)),
                    Standing::Partial(rule) => {
                        partial.insert(number);
                        opaque.insert(number, rule);
                    }
                }
            }
            objections.extend(self.unless_mergeable(base, opaque, &partial)?);
        }
        Ok(objections)
    }

    fn rules(
        &self,
        base: &BranchName,
        protection: &Value,
        method: MergeMethod,
    ) -> Result<Rules, GitHubError> {
        let mut rules = Rules::default();
        // GitHub may not show a protection to those who can bypass it.
        if protection.is_null() && self.protection(base)?["enabled"] == true {
            rules.opaque.insert("branch_protection".to_owned());
        }
        if !protection.is_null() {
            // Required deployments and a lock are shown only to administrators.
            rules.partial.insert("branch_protection");
        }
        rules.add_protection(protection, method);
        for rule in self.rulesets(base)? {
            rules.add(&rule, method);
        }
        Ok(rules)
    }

    /// A pull request that GitHub would merge meets every rule. `opaque` has a rule for each one.
    fn unless_mergeable(
        &self,
        base: &BranchName,
        mut opaque: BTreeMap<u64, String>,
        partial: &BTreeSet<u64>,
    ) -> Result<BTreeMap<u64, Objection>, GitHubError> {
        let (mut attempts, mut answer) = (Attempts::until(None), Value::Null);
        let status = |answer: &Value, number| {
            answer[alias(number)]["mergeStateStatus"]
                .as_str()
                .map(str::to_owned)
                .unwrap_or_default()
        };
        while !opaque.is_empty() {
            answer = self.ask_about(base, &opaque.keys().copied().collect::<Vec<_>>(), STATE)?;
            opaque.retain(|&number, _| match &*status(&answer, number) {
                "CLEAN" | "UNSTABLE" | "HAS_HOOKS" => false,
                "BLOCKED" | "UNKNOWN" => true,
                _ => !partial.contains(&number),
            });
            // GitHub starts to work the status out only when it is asked.
            let is_known = opaque.keys().all(|&number| status(&answer, number) != "UNKNOWN");
            if is_known || attempts.wait(RetryReason::Transient).is_err() {
                break;
            }
        }
        let objection = |(number, rule)| {
            let status = status(&answer, number);
            let reason = format!(
                "The queue cannot check its base's rule `{rule}`, and GitHub gives its state as {status}. {OVERRIDE}"
            );
            // Other states hide BLOCKED, so a review that was withdrawn has to count by itself.
            let has_lost_review = !partial.contains(&number)
                && answer[alias(number)]["reviews"]["totalCount"].as_u64() > Some(0);
            (number, Objection { reason, is_certain: status == "BLOCKED" || has_lost_review })
        };
        Ok(opaque.into_iter().map(objection).collect())
    }

    /// One query for the base's protection, and for the `fields` of each pull request.
    fn ask_about(
        &self,
        base: &BranchName,
        pulls: &[u64],
        fields: &str,
    ) -> Result<Value, GitHubError> {
        let mut selection = PROTECTION.to_owned();
        for &number in pulls {
            let _ = write!(
                selection,
                " {}: pullRequest(number: {number}) {{ {fields} }}",
                alias(number)
            );
        }
        let query = format!(
            "query($owner: String!, $name: String!, $base: String!) {{ repository(owner: $owner, name: $name) {{ {selection} }} }}"
        );
        let (owner, name) = self.repository.parts();
        let variables =
            json!({ "owner": owner, "name": name, "base": format!("refs/heads/{base}") });
        let answer = self.graphql(READ_REVIEWS, &query, &variables)?;
        let repository = &answer["data"]["repository"];
        if answer["errors"].is_null()
            && pulls.iter().all(|&number| repository[alias(number)].is_object())
        {
            return Ok(repository.clone());
        }
        Err(READ_REVIEWS.failed(HttpError::Malformed(answer["errors"].to_string())))
    }

    fn protection(&self, branch: &BranchName) -> Result<Value, GitHubError> {
        let branch: Value =
            self.call(READ, self.request(Method::GET, &["branches", branch.as_str()]))?;
        Ok(branch["protection"].clone())
    }

    fn rulesets(&self, branch: &BranchName) -> Result<Vec<Value>, GitHubError> {
        let request = self.request(Method::GET, &["rules", "branches", branch.as_str()]);
        match self.list(READ, request, identity) {
            // Some plans and older servers have no rulesets.
            Err(error)
                if error.status() == Some(StatusCode::NOT_FOUND)
                    || (error.is_denied() && with_causes(&error).contains("Upgrade to GitHub")) =>
            {
                Ok(Vec::new())
            }
            rules => rules,
        }
    }

    pub(super) fn has_rules(&self, branch: &BranchName) -> Result<bool, GitHubError> {
        Ok(self.protection(branch)?["enabled"] == true || !self.rulesets(branch)?.is_empty())
    }

    /// Checks that the repository's contents can be read.
    pub(super) fn probe_contents(&self) -> Result<(), GitHubError> {
        self.send(READ, self.request(Method::GET, &["branches"]).query("per_page", "1")).map(drop)
    }
}

fn alias(number: u64) -> String {
    format!("pr{number}")
}
