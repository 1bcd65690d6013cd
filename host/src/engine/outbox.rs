//! Carries out the effects that the store holds.

use std::fmt::Display;

use jiff::SignedDuration;

use crate::engine::{EngineError, Repository};
use crate::integrations::Services;
use crate::integrations::http::HttpError;
use crate::integrations::mail::MailError;
use crate::integrations::slack::SlackError;
use crate::integrations::teamcity::TeamCity;
use crate::model::{Address, BuildOrder, Clock, Effect, Message, Recipient, with_causes};
use crate::store::{Claim, Store};

const NEWS_LIFETIME: SignedDuration = SignedDuration::from_hours(24);
const JIRA_LIFETIME: SignedDuration = SignedDuration::from_hours(7 * 24);

/// An effect that failed.
pub struct Undelivered {
    pub cause: String,
    pub is_first_try: bool,
    /// Whether the effect was given up. If not, it stays in the outbox.
    pub is_abandoned: bool,
}

impl Undelivered {
    pub fn describe(&self) -> String {
        let next = if self.is_abandoned { "it is given up" } else { "it will be tried again" };
        format!("{}; {next}", self.cause)
    }
}

/// Whether to retry after a failure, and which effects have to wait.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Retry {
    /// The recipient's other effects would most likely fail too.
    AllLater,
    ThisLater,
    Never,
}

/// Why an effect was not carried out.
struct DeliveryError {
    cause: String,
    retry: Retry,
}

impl<E: Into<EngineError>> From<E> for DeliveryError {
    fn from(error: E) -> Self {
        let error = error.into();
        Self { cause: with_causes(&error), retry: when_to_retry(&error) }
    }
}

/// Works through one recipient's effects that are due, and returns those that failed.
fn deliver(
    store: &Store,
    recipient: &Recipient,
    clock: Clock,
    carry_out: impl Fn(&Claim) -> Result<(), DeliveryError>,
) -> Result<Vec<Undelivered>, EngineError> {
    let (start, mut failures) = (clock.now(), Vec::new());
    while let Some(claim) = store.claim(recipient, start)? {
        let error = carry_out(&claim).err();
        let to_retry = error.as_ref().filter(|error| error.retry != Retry::Never);
        store.settle(&claim, to_retry.map(|error| error.cause.as_str()), clock.now())?;
        if let Some(DeliveryError { cause, retry }) = error {
            let is_abandoned = retry == Retry::Never;
            failures.push(Undelivered { cause, is_first_try: claim.failures == 0, is_abandoned });
            if retry == Retry::AllLater {
                break;
            }
        }
    }
    Ok(failures)
}

/// Whether this recipient is configured. Until it is, its effects wait in the outbox.
pub fn is_open(services: &Services, recipient: &Recipient) -> bool {
    match recipient {
        Recipient::BigQuery => services.uploads_to().is_some(),
        Recipient::Forge => services.forge.is_some(),
        Recipient::Jira => services.jira.is_some(),
        Recipient::Mail => services.mail.is_some(),
        Recipient::Slack => services.slack.is_some(),
        Recipient::TeamCity(name) => services.teamcity.contains_key(name),
    }
}

/// Carries out the effects that are due for the forge, and returns those that failed.
///
/// Such an effect names what to bring up to date, which may take a new decision. So each effect
/// asks `live` for the repository, and a swap takes hold in the middle of a long backlog.
pub fn send_to_forge(live: impl Fn() -> Repository) -> Result<Vec<Undelivered>, EngineError> {
    deliver(&live().data.store()?, &Recipient::Forge, Clock::default(), |claim| {
        match &claim.effect {
            Effect::Publish { pr } => Ok(live().publish(*pr)?),
            Effect::ShowPlace { pr } => Ok(live().show_place(*pr)?),
            // A missing permission for tickets must not hold up the verdicts.
            Effect::Ticket(order) => live()
                .services
                .forge
                .iter()
                .try_for_each(|forge| forge.change_ticket(order))
                .map_err(|error| DeliveryError { retry: Retry::ThisLater, ..error.into() }),
            _ => Ok(()),
        }
    })
}

impl<G> Repository<G> {
    /// Like [`send_to_forge`], for any other recipient. Their effects hold all that is to be sent.
    pub fn send(
        &self,
        recipient: &Recipient,
        clock: Clock,
    ) -> Result<Vec<Undelivered>, EngineError> {
        let services = &*self.services;
        if !is_open(services, recipient) {
            return Ok(Vec::new());
        }
        let store = &self.data.store()?;
        let closed = || EngineError::Invalid(format!("nothing here can reach {recipient}"));
        deliver(store, recipient, clock, |claim| {
            match &claim.effect {
                Effect::Notify { to, message } if is_older(message, NEWS_LIFETIME, clock) => {
                    return Err(stale(message, to));
                }
                Effect::Comment { ticket, message } if is_older(message, JIRA_LIFETIME, clock) => {
                    return Err(stale(message, ticket));
                }
                Effect::Ticket(order) if is_older(&order.message, JIRA_LIFETIME, clock) => {
                    return Err(stale(&order.message, recipient));
                }
                Effect::Upload { run, origin } => {
                    services.uploads_to().ok_or_else(closed)?.upload(run, origin)?;
                }
                Effect::Notify { to: Address::Mail(to), message } => {
                    services.mail.as_ref().ok_or_else(closed)?.send(to, message)?;
                }
                Effect::Notify { to: Address::Slack(channel), message } => {
                    services.slack.as_ref().ok_or_else(closed)?.post(channel, message)?;
                }
                Effect::Comment { ticket, message } => {
                    services.jira.as_ref().ok_or_else(closed)?.comment(ticket, message)?;
                }
                Effect::Ticket(order) => {
                    services.jira.as_ref().ok_or_else(closed)?.change_ticket(order)?;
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
}

/// Tries to start a build only once, since the trigger's conditions may not hold later. If TeamCity
/// turns out not to have the build, the start is forgotten and the triggers decide again.
fn start(
    store: &Store,
    server: &TeamCity,
    order: &BuildOrder,
    is_fresh: bool,
) -> Result<(), DeliveryError> {
    match if is_fresh { server.start(order).map(Some) } else { server.ordered_build(order) } {
        Ok(Some(_)) => Ok(()),
        Ok(None) => Ok(store.forget_start(order)?),
        Err(error) if error.cause().is_some_and(HttpError::is_ambiguous) => Err(error.into()),
        Err(error) => {
            store.forget_start(order)?;
            Err(DeliveryError { retry: Retry::Never, ..error.into() })
        }
    }
}

fn is_older(message: &Message, lifetime: SignedDuration, clock: Clock) -> bool {
    clock.now().duration_since(message.at) > lifetime
}

fn stale(message: &Message, to: &dyn Display) -> DeliveryError {
    DeliveryError {
        cause: format!("the message for {to} ({}) has failed for too long", message.title),
        retry: Retry::Never,
    }
}

fn when_to_retry(error: &EngineError) -> Retry {
    match error {
        EngineError::Mail(
            MailError::Unwritable { .. } | MailError::Refused { is_final: true, .. },
        ) => Retry::Never,
        EngineError::Jira(error) if error.is_final() => Retry::Never,
        EngineError::Mail(MailError::Refused { .. })
        | EngineError::Slack(SlackError::Refused { .. }) => Retry::ThisLater,
        EngineError::Jira(error) if error.concerns_one_item() => Retry::ThisLater,
        _ => Retry::AllLater,
    }
}
