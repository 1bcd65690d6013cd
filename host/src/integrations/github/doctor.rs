//! The `doctor` checks of the GitHub credentials and their permissions.

use crate::integrations::forge::Duties;
use crate::integrations::github::{GitHub, webhook};
use crate::model::api::Checkup;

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

pub fn of_server(checkup: &mut Checkup, github: &GitHub, duties: Duties) {
    let checkup = checkup.about("github");
    if reach(checkup, github, "Check [github], and the token or the App's key.").is_some() {
        permissions(checkup, github, duties);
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

fn permissions(
    checkup: &mut Checkup,
    github: &GitHub,
    Duties { has_queue, files_tickets }: Duties,
) {
    let advice = "Change the App's permissions, and accept them for the installation.";
    let Some(granted) = checkup.expect(github.app_permissions(), advice) else { return };
    let Some(granted) = granted else {
        let message =
            "The token can read the contents. Whether it may write shows only when it does.";
        return checkup.confirm(github.probe_contents(), message, "Let the token read Contents.");
    };
    let level = |writes| if writes { "write" } else { "read" };
    let mut needed = vec![
        ("checks", "write", "to post verdicts"),
        ("pull_requests", "write", "to comment"),
        (
            "issues",
            level(files_tickets),
            if files_tickets { "to file tickets" } else { "to hear of comments" },
        ),
        ("contents", level(has_queue), if has_queue { "to merge" } else { "to fetch commits" }),
    ];
    needed.extend(has_queue.then_some((
        "statuses",
        "read",
        "to see the results of the queue's runs",
    )));
    let has = |name: &str, level: &str| {
        granted.get(name).is_some_and(|own| own == level || own != "read")
    };
    for (name, level, purpose) in needed.into_iter().filter(|(name, level, _)| !has(name, level)) {
        checkup
            .problem(format!("The App lacks `{name}: {level}`, which it needs {purpose}."), advice);
    }
    for (name, loss) in [
        ("workflows", "merge a change to a workflow"),
        ("actions", "cancel the workflows that the queue no longer needs"),
    ] {
        if has_queue && !has(name, "write") {
            checkup.warn(format!("The App lacks `{name}: write`, so it cannot {loss}."), advice);
        }
    }
}
