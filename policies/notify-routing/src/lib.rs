//! Sends each recent issue to every subscriber who follows the issue's branch, may receive issues
//! from its server, and does not filter it out by tag or by owner.

mod settings;
mod tags;
#[cfg(test)]
mod tests;

use flakegate_sdk::news::{self, Delivery, OpenIssue, Subscriber};
use flakegate_sdk::{Result, log};

pub use crate::settings::Settings;
use crate::tags::Tagger;

const HOUR_MS: f64 = 3_600_000.0;

flakegate_sdk::export_notifier!(route);

pub fn route(settings: &Settings) -> Result<Vec<Delivery>> {
    let (now, subscribers, tagger) =
        (news::time().as_millisecond(), news::subscribers(), Tagger::new(&settings.tags)?);
    let followed: Vec<Vec<String>> = subscribers.iter().map(news::followed_owners).collect();
    let mut deliveries = Vec::new();
    for issue in news::issues() {
        if let Some(reason) = staleness(settings, &issue, now) {
            log!("issue {}: {reason}", issue.id);
            continue;
        }
        let is_enabled = |branch: &&String| !news::disabled_kinds(branch).contains(&issue.kind);
        let branches: Vec<&String> = issue.tracked_branches.iter().filter(is_enabled).collect();
        let tags = tagger.tags(&issue);
        log!("issue {}: announced on {branches:?}, with the tags {tags:?}", issue.id);

        let owners = news::owners(&issue);
        let wants = |(subscriber, followed): &(&Subscriber, &Vec<String>)| {
            let access = subscriber.servers.as_ref().zip(issue.server.as_ref());
            let follows =
                |owner: &String| followed.iter().any(|own| own.eq_ignore_ascii_case(owner));
            // Who follows an owner, and names no branch, follows that owner everywhere.
            let is_everywhere =
                subscriber.branches.is_empty() && !followed.is_empty() && !branches.is_empty();
            (is_everywhere || subscriber.branches.iter().any(|branch| branches.contains(&branch)))
                && (followed.is_empty() || owners.iter().any(follows))
                && access.is_none_or(|(allowed, server)| allowed.contains(server))
                && (subscriber.tags.is_empty()
                    || subscriber.tags.iter().any(|tag| tags.contains(&tag.as_str())))
        };
        deliveries.extend(
            subscribers
                .iter()
                .zip(&followed)
                .filter(wants)
                .map(|(subscriber, _)| issue.to(subscriber)),
        );
    }
    Ok(deliveries)
}

fn staleness(settings: &Settings, issue: &OpenIssue, now: i64) -> Option<&'static str> {
    #[expect(clippy::cast_precision_loss, reason = "times are far below 2^52")]
    let hours_since = |then: i64| (now - then) as f64 / HOUR_MS;
    let allowed = if issue.announced { settings.announced_hours } else { settings.new_hours };
    if hours_since(issue.detected_at) > allowed {
        return Some("it was detected too long ago");
    }
    (hours_since(issue.started_at) > 24.0 * settings.build_days)
        .then_some("its first run is too old")
}
