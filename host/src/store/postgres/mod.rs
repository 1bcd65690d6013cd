//! The stores of any number of repositories in one PostgreSQL database, which replicas share.
//!
//! Each table has a column `repository`, and a view of the same name that shows only the rows of the
//! session's repository. The store's SQL uses the views, so it cannot reach another's rows.

mod address;
mod dialect;
mod health;
mod heartbeat;
mod kept;
mod lease;
mod pool;
mod schema;
mod session;
mod tls;
mod values;

use std::sync::Arc;
use std::time::Instant;

use self::address::Address;
use self::health::Health;
use self::heartbeat::{Heartbeat, Seat};
use self::kept::KeptAnswers;
pub(super) use self::lease::Lease;
use self::pool::Pool;
pub(super) use self::pool::PooledSession;
use self::session::Session;
pub(super) use self::values::values_of;
use super::{Fault, Pulse, StoreError};
use crate::store::params::params;

#[derive(Clone)]
pub struct Database(Arc<Shared>);

struct Shared {
    place: String,
    pool: Pool,
    health: Arc<Health>,
    heartbeat: Arc<Heartbeat>,
}

impl Database {
    /// Creates or migrates the schema as needed. No error repeats the URL, which may hold a password.
    pub fn connect(url: &str) -> Result<Self, StoreError> {
        let address = Address::parse(url)
            .map_err(|fault| StoreError { place: "in PostgreSQL".to_owned(), fault })?;
        let (place, health) = (format!("in PostgreSQL at {address}"), Arc::<Health>::default());
        let start = || {
            let session = Session::connect(&address, Arc::default())?;
            schema::migrate(&session)?;
            let heartbeat = Heartbeat::start(session, address.clone(), health.clone())?;
            Ok((Pool::new(address.clone(), health.clone()), heartbeat))
        };
        match start() {
            Ok((pool, heartbeat)) => Ok(Self(Arc::new(Shared { place, pool, health, heartbeat }))),
            Err(fault) => Err(StoreError { place, fault }),
        }
    }

    /// Fails while the database is away. It does not wait for the database.
    pub fn check(&self) -> Result<(), StoreError> {
        self.0.health.check().map_err(|fault| self.failure(fault))
    }

    /// Gives up every lease for good, so that other replicas need not wait for those to run out.
    pub fn resign(&self) {
        self.0.heartbeat.stop();
    }

    pub(super) fn tenant(&self, name: &str) -> Result<Tenant, StoreError> {
        let register = || {
            let session = self.0.pool.session()?;
            session.execute(
                "INSERT INTO repositories (name) VALUES (?) ON CONFLICT DO NOTHING",
                params![name],
            )?;
            session.number("SELECT id FROM repositories WHERE name = ?", params![name])
        };
        let id = register().map_err(|fault| self.failure(fault))?;
        Ok(Tenant { database: self.clone(), seat: self.0.heartbeat.seat(id), kept: Arc::default() })
    }

    pub(super) fn failure(&self, fault: Fault) -> StoreError {
        StoreError { place: self.0.place.clone(), fault }
    }
}

/// One repository's part of the database.
pub(super) struct Tenant {
    pub database: Database,
    seat: Arc<Seat>,
    kept: Arc<KeptAnswers>,
}

impl Tenant {
    pub fn session(&self, deadline: Option<Instant>) -> Result<Box<PooledSession>, Fault> {
        let session = self.database.0.pool.session()?;
        session.work_for(self.seat.repository, self.kept.clone(), deadline)?;
        Ok(Box::new(session))
    }

    pub fn lease(&self) -> Option<Arc<Lease>> {
        self.seat.lease()
    }

    pub fn pulse(&self) -> Result<Pulse, Fault> {
        self.database.0.health.check().map(|()| self.seat.pulse())
    }

    /// This is no part of a transaction, which could keep the row locked and so hold up the leases.
    pub fn wake_queues(&self) -> Result<(), Fault> {
        let update = "UPDATE repositories SET queue_wakeups = queue_wakeups + 1 WHERE id = ?";
        self.session(None)?.execute(update, params![self.seat.repository]).map(drop)
    }
}
