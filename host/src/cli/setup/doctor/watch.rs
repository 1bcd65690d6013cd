//! Checks TeamCity and the notification services. Nothing is started or sent.

use std::collections::BTreeSet;

use crate::integrations::jira::Jira;
use crate::integrations::teamcity::{BuildServer, TeamCity};
use crate::integrations::{Services, Settings};
use crate::model::api::Checkup;
use crate::model::{Chain, Tracker, with_causes};
use crate::render::counted;

pub fn examine(checkup: &mut Checkup, services: &Services) {
    for server in services.teamcity.values() {
        teamcity(checkup.about("teamcity"), services, server);
    }
    for (name, _) in
        services.settings.watchlist.subscribers.iter().filter(|(_, subscriber)| {
            subscriber.branches.is_empty() && subscriber.owners.is_empty()
        })
    {
        checkup.about("subscriber").warn(
            format!("`{name}` follows no branch, so the stock routing tells it nothing."),
            "Give it `branches`.",
        );
    }
    if let Some(client) = &services.jira {
        let tracker = services.settings.tickets.as_ref().map(|tickets| tickets.tracker);
        jira(checkup.about("jira"), client, tracker == Some(Tracker::Jira));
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
    let Settings { watchlist, queue, .. } = &services.settings;
    let chains: Vec<&Chain> = watchlist.chains().filter(|chain| chain.server == name).collect();
    let advice = "Check the id, and that the user may see its project.";
    for chain in &chains {
        if let Some(suites) = checkup.expect(server.suites(&chain.suite, &chain.branch), advice) {
            checkup.ok(format!(
                "It has {}, with {} to watch.",
                chain.suite,
                counted(suites.len(), "suite")
            ));
        }
    }
    let has_queue = queue.teamcity.as_ref().map_or(server.settings().is_primary, |own| own == name);
    let of_queue = queue.suite.iter().filter(|_| has_queue);
    for suite in server.settings().visa_suite.iter().chain(of_queue.clone()) {
        checkup.confirm(server.check_suite(suite), &format!("It has {suite}."), advice);
    }

    let triggered = chains.iter().filter(|chain| chain.is_triggered).map(|chain| &chain.suite);
    for suite in triggered.clone().chain(of_queue).collect::<BTreeSet<_>>() {
        // An older server does not list permissions.
        if server.has_permission("run_build", suite).is_ok_and(|has| !has) {
            checkup.problem(
                format!("{user} may not start {suite}."),
                "Give the user the permission \"Run build\".",
            );
        }
    }
    let advice = "Give the user the permission \"View agent details\".";
    if triggered.count() > 0 && checkup.expect(server.agents(), advice)?.is_empty() {
        checkup.warn(format!("{user} sees no agent, so no chain would be started."), advice);
    }
    Some(())
}

fn jira(checkup: &mut Checkup, jira: &Jira, files_tickets: bool) -> Option<()> {
    checkup.expect(jira.check_project(), "Check [jira] and its token.")?;
    checkup.ok("The project is there.");
    match jira.missing_permissions(files_tickets) {
        Ok(missing) if missing.is_empty() => {
            checkup.ok("The user has the permissions that it needs.");
        }
        Ok(missing) => checkup.problem(
            format!("The user lacks {}.", missing.join(" and ")),
            "Change the project's permission scheme.",
        ),
        Err(error) => checkup.warn(with_causes(&error), "Check by hand that the user may comment."),
    }
    Some(())
}
