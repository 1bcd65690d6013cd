//! The credentials and their permissions.

use super::Notes;
use crate::integrations::Secret;
use crate::integrations::github::{GitHub, webhook};

const APP_PERMISSIONS: [&str; 2] = ["pull_requests", "checks"];

pub fn of_workflow(notes: &mut Notes, github: &GitHub) {
    let advice = "Give the job `actions: read`, `checks: write` and `pull-requests: write`.";
    if reach(notes, github, advice).is_some() && notes.expect(github.probe_runs(), advice).is_some()
    {
        notes.ok(
            "It can read pull requests and runs. Whether it may write shows only when it does.",
        );
    }
}

pub fn of_server(notes: &mut Notes, github: &GitHub) {
    if reach(notes, github, "Check [github], and the token or the App's key.").is_some() {
        permissions(notes, github);
    }
    let advice = format!(
        "Give a webhook to /v1/github/webhook a secret, and set {}.",
        webhook::SECRET_VARIABLE
    );
    if let Some(None) = notes.expect(Secret::text_from_env(webhook::SECRET_VARIABLE), &advice) {
        notes.warn("There is no webhook secret, so labels are noticed only by polling.", &advice);
    }
}

fn reach(notes: &mut Notes, github: &GitHub, advice: &str) -> Option<()> {
    let login = notes.expect(github.login(), advice)?;
    notes.expect(github.probe_pulls(), advice)?;
    notes.ok(format!("It reaches {} as {login}.", github.repository()));
    Some(())
}

fn permissions(notes: &mut Notes, github: &GitHub) {
    let advice = "Change the App's permissions, and accept them for the installation.";
    let Some(Some(granted)) = notes.expect(github.app_permissions(), advice) else { return };
    for permission in APP_PERMISSIONS {
        if granted.get(permission).is_none_or(|level| level != "write") {
            notes.problem(format!("The App lacks `{permission}: write`."), advice);
        }
    }
}
