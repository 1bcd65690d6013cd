//! The threads that work through the outbox. Each service has its own, so that one that is down
//! holds up no other.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};
use std::{io, thread};

use super::App;
use crate::model::{Effect, Recipient, with_causes};
use crate::outbox::{self, Undelivered};
use crate::service::ServiceError;
use crate::store::Store;

const INTERVAL: Duration = Duration::from_millis(200);

type Round = Result<Option<Undelivered>, ServiceError>;

/// The threads end with the app.
pub fn spawn(app: &Arc<App>) -> io::Result<()> {
    repeat(app, "bigquery", |app, store| outbox::upload(store, &app.live().services))?;
    repeat(app, "github", |app, store| {
        outbox::deliver(store, Recipient::GitHub, |effect| match effect {
            Effect::Publish { pr } => app.publish(*pr),
            Effect::Upload { .. } => Ok(()),
        })
    })?;
    let mut last_poll: Option<Instant> = None;
    repeat(app, "github-poll", move |app, store| {
        let seconds = app.live().settings().github.as_ref().map(|github| github.poll_seconds);
        let is_due =
            |seconds: u32| last_poll.is_none_or(|at| at.elapsed().as_secs() >= seconds.into());
        if seconds.is_some_and(is_due) {
            last_poll = Some(Instant::now());
            app.poll_github(store)?;
        }
        Ok(None)
    })
}

fn repeat(
    app: &Arc<App>,
    name: &'static str,
    mut round: impl FnMut(&App, &Store) -> Round + Send + 'static,
) -> io::Result<()> {
    let store = Store::open(&app.service.data).map_err(io::Error::other)?;
    let app: Weak<App> = Arc::downgrade(app);
    let work = move || {
        while let Some(outcome) = app.upgrade().map(|app| round(&app, &store)) {
            let failure =
                outcome.map_or_else(|error| Some(with_causes(&error)), |left| Some(left?.cause));
            if let Some(reason) = failure {
                tracing::warn!(task = name, reason, "failed, and will be tried again");
            }
            thread::sleep(INTERVAL);
        }
    };
    thread::Builder::new().name(name.to_owned()).spawn(work).map(drop)
}
