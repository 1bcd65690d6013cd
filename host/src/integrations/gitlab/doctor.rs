//! The `doctor` checks of the GitLab token.

use serde_json::Value;

use super::{GitLab, webhook};
use crate::integrations::http::Method;
use crate::model::api::Checkup;

/// Each role with its access level. A note needs the first, and a commit status the second.
const REPORTER: (&str, u64) = ("Reporter", 20);
const DEVELOPER: (&str, u64) = ("Developer", 30);

pub fn of_pipeline(checkup: &mut Checkup, gitlab: &GitLab) {
    token(checkup.about("gitlab"), gitlab, REPORTER);
}

pub fn of_server(checkup: &mut Checkup, gitlab: &GitLab) {
    token(checkup.about("gitlab"), gitlab, DEVELOPER);
    let advice = format!(
        "Give a webhook to {} a secret token, and set {}.",
        webhook::WEBHOOK.path,
        webhook::SECRET_VARIABLE
    );
    if let Some(None) = checkup.expect(gitlab.secrets.text(webhook::SECRET_VARIABLE), &advice) {
        checkup.warn("There is no webhook secret, so labels are noticed only by polling.", &advice);
    }
}

fn token(checkup: &mut Checkup, gitlab: &GitLab, (role, level): (&str, u64)) -> Option<()> {
    let advice =
        format!("Set GITLAB_TOKEN to an access token with the scope `api` and the role {role}.");
    let user = checkup.expect(gitlab.user(), &advice)?;
    let project: Value = checkup
        .expect(gitlab.call("read the project", gitlab.request(Method::GET, &[])), &advice)?;
    let path = project["path_with_namespace"].as_str().unwrap_or(gitlab.project.as_str());
    checkup.ok(format!("It reaches {path} as {}.", user.username));

    let levels = ["project_access", "group_access"]
        .map(|source| project["permissions"][source]["access_level"].as_u64());
    if levels.into_iter().max().flatten() < Some(level) {
        checkup.problem(format!("{} lacks the role {role}.", user.username), &advice);
    }
    // Only an access token can be asked for its scopes.
    let request = gitlab.connection.request(Method::GET, &["personal_access_tokens", "self"]);
    let scopes = gitlab.call::<Value>("read the token's scopes", request).ok()?["scopes"].take();
    if !scopes.as_array()?.contains(&"api".into()) {
        checkup.problem("The token lacks the scope `api`, so it cannot write.", &advice);
    }
    Some(())
}
