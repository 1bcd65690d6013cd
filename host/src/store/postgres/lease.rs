//! The right to lead a repository for a few seconds. Each new leader starts a new term.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde_json::json;

use super::session::Session;
use crate::store::Fault;
use crate::store::params::params;

/// By the database's clock. A failover takes this long, and up to a second more.
const SECONDS: u32 = 5;
/// By the leader's clock, from before it asked. So it stops a second before another can start.
const TRUSTED: Duration = Duration::from_secs(4);

pub(in crate::store) struct Lease {
    pub repository: i64,
    pub term: i64,
    asked_at: Mutex<Option<Instant>>,
}

impl Lease {
    pub fn is_valid(&self) -> bool {
        self.asked_at.lock().is_some_and(|at| at.elapsed() < TRUSTED)
    }

    pub fn revoke(&self) {
        self.asked_at.lock().take();
    }

    /// Fails if the term is over. Otherwise nobody can end it before the session's transaction ends.
    pub fn hold_until_commit(&self, session: &Session) -> Result<(), Fault> {
        let select = "SELECT 1 FROM repositories WHERE id = ? AND term = ? FOR KEY SHARE";
        let is_current = session.execute(select, params![self.repository, self.term])? > 0;
        is_current.then_some(()).ok_or(Fault::Deposed)
    }
}

/// Takes the leases of those of the repositories that have no leader.
pub fn acquire(session: &Session, repositories: &[i64]) -> Result<Vec<Lease>, Fault> {
    let update = "
        UPDATE repositories SET term = term + 1, lease_end = clock_timestamp() + ? * interval '1s'
        WHERE id IN (SELECT id FROM repositories WHERE lease_end <= clock_timestamp()
                     AND id IN (SELECT CAST(value AS bigint) FROM json_each(?)) FOR UPDATE SKIP LOCKED)
        RETURNING id, term";
    let asked_at = Instant::now();
    let taken =
        session.numbers(update, params![f64::from(SECONDS), json!(repositories).to_string()])?;
    let lease =
        |[repository, term]: [i64; 2]| Lease { repository, term, asked_at: Some(asked_at).into() };
    Ok(taken.into_iter().map(lease).collect())
}

/// Revokes each lease whose term is over.
pub fn renew(session: &Session, leases: &[&Lease]) -> Result<(), Fault> {
    let asked_at = Instant::now();
    let renewed = end_after(session, leases, SECONDS)?;
    for lease in leases {
        *lease.asked_at.lock() = renewed.contains(&[lease.repository]).then_some(asked_at);
    }
    Ok(())
}

pub fn release(session: &Session, leases: &[&Lease]) -> Result<(), Fault> {
    for lease in leases {
        lease.revoke();
    }
    end_after(session, leases, 0).map(drop)
}

fn end_after(session: &Session, leases: &[&Lease], seconds: u32) -> Result<Vec<[i64; 1]>, Fault> {
    let update = "UPDATE repositories SET lease_end = clock_timestamp() + ? * interval '1s'
                  WHERE id || ' ' || term = ANY (ARRAY(SELECT value FROM json_each(?))) RETURNING id";
    let terms: Vec<_> =
        leases.iter().map(|lease| format!("{} {}", lease.repository, lease.term)).collect();
    session.numbers(update, params![f64::from(seconds), json!(terms).to_string()])
}
