//! The sessions that a process's repositories share.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::address::Address;
use super::health::Health;
use super::session::Session;
use crate::store::Fault;

/// A session is held for one read or one batch of writes, and never while a policy runs.
const SIZE: u32 = 10;
const TIMEOUT: Duration = Duration::from_secs(30);
const BETWEEN_LOOKS: Duration = Duration::from_millis(500);

pub(in crate::store) type PooledSession = r2d2::PooledConnection<Manager>;

pub struct Pool {
    sessions: r2d2::Pool<Manager>,
    health: Arc<Health>,
}

pub(in crate::store) struct Manager {
    address: Address,
    health: Arc<Health>,
}

impl Pool {
    pub fn new(address: Address, health: Arc<Health>) -> Self {
        let sessions = r2d2::Pool::builder()
            .max_size(SIZE)
            .min_idle(Some(0))
            .connection_timeout(BETWEEN_LOOKS)
            .error_handler(Box::new(r2d2::NopErrorHandler))
            .build_unchecked(Manager { address, health: health.clone() });
        Self { sessions, health }
    }

    pub fn session(&self) -> Result<PooledSession, Fault> {
        let start = Instant::now();
        loop {
            self.health.check()?;
            match self.sessions.get() {
                Err(_) if start.elapsed() < TIMEOUT => {}
                session => return session.map_err(|error| Fault::Unavailable(error.to_string())),
            }
        }
    }
}

impl r2d2::ManageConnection for Manager {
    type Connection = Session;
    type Error = Fault;

    fn connect(&self) -> Result<Session, Fault> {
        Session::connect(&self.address, self.health.clone())
    }

    fn is_valid(&self, session: &mut Session) -> Result<(), Fault> {
        session.catch_up()?;
        let closed = || Fault::Unavailable("the connection was closed".to_owned());
        session.is_reusable().then_some(()).ok_or_else(closed)
    }

    fn has_broken(&self, session: &mut Session) -> bool {
        !session.is_reusable()
    }
}
