//! Checks TeamCity and the notification services. Nothing is started or sent.

use crate::integrations::Services;
use crate::integrations::teamcity::{BuildServer, TeamCity};
use crate::model::api::Checkup;

pub fn examine(checkup: &mut Checkup, services: &Services) {
    for server in services.teamcity.values() {
        teamcity(checkup.about("teamcity"), services, server);
    }
    for (name, _) in services
        .settings
        .watchlist
        .subscribers
        .iter()
        .filter(|(_, subscriber)| subscriber.branches.is_empty())
    {
        checkup.about("subscriber").warn(
            format!("`{name}` follows no branch, so the stock routing tells it nothing."),
            "Give it `branches`.",
        );
    }
    if let Some(jira) = &services.jira {
        checkup.about("jira").confirm(
            jira.check_project(),
            "The project is there.",
            "Check [jira] and its token.",
        );
    }
    if let Some(slack) = &services.slack {
        checkup.about("slack").confirm(
            slack.check_token(),
            "It takes the token.",
            "Check the token.",
        );
    }
    if let Some(mail) = &services.mail {
        checkup.about("mail").confirm(
            mail.check(),
            "The server answers.",
            "Check [smtp] and its password.",
        );
    }
}

fn teamcity(checkup: &mut Checkup, services: &Services, server: &TeamCity) -> Option<()> {
    let name = server.name();
    let user =
        checkup.expect(server.user(), &format!("Check [teamcity.{name}] and its secret."))?;
    checkup.ok(format!("`{name}` knows flakegate as {user}."));
    let chains = services.settings.watchlist.chains().filter(|chain| chain.server == name);
    let mut suites: Vec<&String> =
        chains.map(|chain| &chain.suite).chain(&server.settings().visa_suite).collect();
    suites.sort_unstable();
    suites.dedup();
    for suite in suites {
        checkup.confirm(
            server.check_suite(suite),
            &format!("It has {suite}."),
            "Check the id, and that the user may see its project.",
        );
    }
    Some(())
}
