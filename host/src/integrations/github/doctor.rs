//! The `doctor` checks of the GitHub credentials and their permissions.

use crate::integrations::github::{GitHub, webhook};
use crate::model::api::Checkup;

const APP_PERMISSIONS: [&str; 2] = ["pull_requests", "checks"];

pub fn of_workflow(checkup: &mut Checkup, github: &GitHub) {
    let checkup = checkup.about("github");
    let advice = "Give the job `actions: read`, `checks: write` and `pull-requests: write`.";
    if reach(checkup, github, advice).is_some()
        && checkup.expect(github.probe_runs(), advice).is_some()
    {
        checkup.ok(
            "It can read pull requests and runs. Whether it may write shows only when it does.",
        );
    }
}

pub fn of_server(checkup: &mut Checkup, github: &GitHub) {
    let checkup = checkup.about("github");
    if reach(checkup, github, "Check [github], and the token or the App's key.").is_some() {
        permissions(checkup, github);
    }
    let advice = format!(
        "Give a webhook to /v1/github/webhook a secret, and set {}.",
        webhook::SECRET_VARIABLE
    );
    if let Some(None) = checkup.expect(github.secrets.text(webhook::SECRET_VARIABLE), &advice) {
        checkup.warn("There is no webhook secret, so labels are noticed only by polling.", &advice);
    }
}

fn reach(checkup: &mut Checkup, github: &GitHub, advice: &str) -> Option<()> {
    let login = checkup.expect(github.login(), advice)?;
    checkup.expect(github.probe_pulls(), advice)?;
    checkup.ok(format!("It reaches {} as {login}.", github.repository()));
    Some(())
}

fn permissions(checkup: &mut Checkup, github: &GitHub) {
    let advice = "Change the App's permissions, and accept them for the installation.";
    let Some(Some(granted)) = checkup.expect(github.app_permissions(), advice) else { return };
    for permission in APP_PERMISSIONS {
        if granted.get(permission).is_none_or(|level| level != "write") {
            checkup.problem(format!("The App lacks `{permission}: write`."), advice);
        }
    }
}
