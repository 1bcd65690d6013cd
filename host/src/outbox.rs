//! Carries out the effects that the store holds.

use crate::model::{Address, Clock, Effect, Recipient, with_causes};
use crate::service::ServiceError;
use crate::services::Services;
use crate::services::mail::MailError;
use crate::services::slack::SlackError;
use crate::store::Store;

/// An effect that failed.
pub struct Undelivered {
    pub cause: String,
    pub is_first_try: bool,
    /// Otherwise it stays in the outbox.
    pub is_abandoned: bool,
}

impl Undelivered {
    pub fn with_outlook(&self) -> String {
        let outlook = if self.is_abandoned { "it is given up" } else { "it will be tried again" };
        format!("{}; {outlook}", self.cause)
    }
}

/// What a failure says about trying again.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Prospect {
    /// The recipient's other effects would most likely fail too.
    AllWait,
    OneWaits,
    Hopeless,
}

/// Works through one recipient's effects that are due, and returns those that failed.
pub fn deliver(
    store: &Store,
    recipient: &Recipient,
    clock: Clock,
    carry_out: impl Fn(&Effect) -> Result<(), ServiceError>,
) -> Result<Vec<Undelivered>, ServiceError> {
    let (start, mut failures) = (clock.now(), Vec::new());
    while let Some(claim) = store.claim(recipient, start)? {
        let failure = if claim.effect.is_stale(clock.now()) {
            Some((format!("something has waited too long for {recipient}"), Prospect::Hopeless))
        } else {
            carry_out(&claim.effect).err().map(|error| (with_causes(&error), prospect(&error)))
        };
        let to_retry = failure.as_ref().filter(|(_, prospect)| *prospect != Prospect::Hopeless);
        store.settle(&claim, to_retry.map(|(cause, _)| cause.as_str()), clock.now())?;
        if let Some((cause, prospect)) = failure {
            let is_abandoned = prospect == Prospect::Hopeless;
            failures.push(Undelivered { cause, is_first_try: claim.failures == 0, is_abandoned });
            if prospect == Prospect::AllWait {
                break;
            }
        }
    }
    Ok(failures)
}

/// Whether the configuration has this recipient. Its effects wait while it does not.
pub fn is_open(services: &Services, recipient: &Recipient) -> bool {
    match recipient {
        Recipient::BigQuery => services.uploads_to().is_some(),
        Recipient::GitHub => services.github.is_some(),
        Recipient::Jira => services.jira.is_some(),
        Recipient::Mail => services.settings.smtp.is_some(),
        Recipient::Slack => services.slack.is_some(),
        Recipient::TeamCity(name) => services.teamcity.contains_key(name),
    }
}

/// [`deliver`], for any recipient but GitHub, which takes a server.
pub fn send(
    store: &Store,
    services: &Services,
    recipient: &Recipient,
    clock: Clock,
) -> Result<Vec<Undelivered>, ServiceError> {
    if !is_open(services, recipient) {
        return Ok(Vec::new());
    }
    let closed = || ServiceError::Invalid(format!("nothing here can reach {recipient}"));
    deliver(store, recipient, clock, |effect| {
        match effect {
            Effect::Upload { run, origin } => {
                services.uploads_to().ok_or_else(closed)?.upload(run, origin)?;
            }
            Effect::Notify { to: Address::Mail(to), message } => {
                services.settings.smtp.as_ref().ok_or_else(closed)?.send(to, message)?;
            }
            Effect::Notify { to: Address::Slack(channel), message } => {
                services.slack.as_ref().ok_or_else(closed)?.post(channel, message)?;
            }
            Effect::Comment { ticket, message } => {
                services.jira.as_ref().ok_or_else(closed)?.comment(ticket, message)?;
            }
            Effect::Start(order) => drop(services.server(&order.server)?.start(order)?),
            Effect::Publish { .. } => return Err(closed()),
        }
        Ok(())
    })
}

fn prospect(error: &ServiceError) -> Prospect {
    match error {
        ServiceError::Mail(
            MailError::Unwritable { .. } | MailError::Refused { is_final: true, .. },
        ) => Prospect::Hopeless,
        ServiceError::Jira(error) if error.is_final() => Prospect::Hopeless,
        ServiceError::Mail(MailError::Refused { .. })
        | ServiceError::Slack(SlackError::Refused { .. }) => Prospect::OneWaits,
        ServiceError::TeamCity(error) if error.is_particular() => Prospect::OneWaits,
        _ => Prospect::AllWait,
    }
}
