//! Carries out the effects that the store holds.

use std::fmt::Display;

use jiff::SignedDuration;

use crate::engine::ServiceError;
use crate::integrations::Services;
use crate::integrations::http::HttpError;
use crate::integrations::mail::MailError;
use crate::integrations::slack::SlackError;
use crate::integrations::teamcity::TeamCity;
use crate::model::{Address, BuildOrder, Clock, Effect, Message, Recipient, with_causes};
use crate::store::{Claim, Store};

const NEWS_LIFETIME: SignedDuration = SignedDuration::from_hours(24);
const VISA_LIFETIME: SignedDuration = SignedDuration::from_hours(7 * 24);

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

/// Why an effect was not carried out.
pub struct Setback {
    cause: String,
    prospect: Prospect,
}

impl<E: Into<ServiceError>> From<E> for Setback {
    fn from(error: E) -> Self {
        let error = error.into();
        Self { cause: with_causes(&error), prospect: prospect(&error) }
    }
}

/// Works through one recipient's effects that are due, and returns those that failed.
pub fn deliver(
    store: &Store,
    recipient: &Recipient,
    clock: Clock,
    carry_out: impl Fn(&Claim) -> Result<(), Setback>,
) -> Result<Vec<Undelivered>, ServiceError> {
    let (start, mut failures) = (clock.now(), Vec::new());
    while let Some(claim) = store.claim(recipient, start)? {
        let setback = carry_out(&claim).err();
        let to_retry = setback.as_ref().filter(|setback| setback.prospect != Prospect::Hopeless);
        store.settle(&claim, to_retry.map(|setback| setback.cause.as_str()), clock.now())?;
        if let Some(Setback { cause, prospect }) = setback {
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
    deliver(store, recipient, clock, |claim| {
        match &claim.effect {
            Effect::Notify { to, message } if is_older(message, NEWS_LIFETIME, clock) => {
                return Err(stale(message, to));
            }
            Effect::Comment { ticket, message } if is_older(message, VISA_LIFETIME, clock) => {
                return Err(stale(message, ticket));
            }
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
            Effect::Start(order) => {
                let is_fresh = claim.failures == 0 && !order.is_stale(clock.now());
                start(store, services.server(&order.server)?, order, is_fresh)?;
            }
            Effect::Publish { .. } | Effect::ShowPlace { .. } => return Err(closed().into()),
        }
        Ok(())
    })
}

/// A start is tried once, since the conditions for it may not hold later. If it turns out not to
/// have got through, it does not count, and the triggers decide anew.
fn start(
    store: &Store,
    server: &TeamCity,
    order: &BuildOrder,
    is_fresh: bool,
) -> Result<(), Setback> {
    match if is_fresh { server.start(order).map(Some) } else { server.ordered_build(order) } {
        Ok(Some(_)) => Ok(()),
        Ok(None) => Ok(store.forget_start(order)?),
        Err(error) if error.cause().is_some_and(HttpError::is_ambiguous) => Err(error.into()),
        Err(error) => {
            store.forget_start(order)?;
            Err(Setback { prospect: Prospect::Hopeless, ..error.into() })
        }
    }
}

fn is_older(message: &Message, lifetime: SignedDuration, clock: Clock) -> bool {
    clock.now().duration_since(message.at) > lifetime
}

fn stale(message: &Message, to: &dyn Display) -> Setback {
    Setback {
        cause: format!("the message for {to} ({}) has failed for too long", message.title),
        prospect: Prospect::Hopeless,
    }
}

fn prospect(error: &ServiceError) -> Prospect {
    match error {
        ServiceError::Mail(
            MailError::Unwritable { .. } | MailError::Refused { is_final: true, .. },
        ) => Prospect::Hopeless,
        ServiceError::Jira(error) if error.is_final() => Prospect::Hopeless,
        ServiceError::Mail(MailError::Refused { .. })
        | ServiceError::Slack(SlackError::Refused { .. }) => Prospect::OneWaits,
        ServiceError::Jira(error) if error.is_particular() => Prospect::OneWaits,
        _ => Prospect::AllWait,
    }
}
