//! The thread that keeps a process in touch with the database. A few queries serve all its
//! repositories: they renew the leases, and read each [`Pulse`].

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use parking_lot::Mutex;

use super::address::Address;
use super::health::Health;
use super::lease::{self, Lease};
use super::schema;
use super::session::Session;
use crate::store::params::params;
use crate::store::{Fault, Pulse, Revision};

const INTERVAL: Duration = Duration::from_millis(200);
const BETWEEN_RENEWALS: Duration = Duration::from_secs(1);
/// After this long without an answer, the database counts as unavailable.
const TIMEOUT: Duration = Duration::from_secs(4);

const PULSES: &str = "
    SELECT id, queue_wakeups,
        (SELECT coalesce(max(revision), 0) FROM flakegate_rows.deployment WHERE repository = repositories.id),
        (SELECT count(*) FROM flakegate_rows.outbox WHERE repository = repositories.id AND due_ms <= ?)
    FROM repositories";

pub struct Heartbeat {
    address: Address,
    health: Arc<Health>,
    seats: Mutex<Vec<Weak<Seat>>>,
    state: Mutex<State>,
}

struct State {
    /// It is not from the pool, so that no load can hold up a lease.
    session: Option<Session>,
    renewed_at: Instant,
    is_stopped: bool,
}

/// What the heartbeat knows of one repository.
#[derive(Default)]
pub struct Seat {
    pub repository: i64,
    is_candidate: AtomicBool,
    lease: Mutex<Option<Arc<Lease>>>,
    pulse: Mutex<Pulse>,
}

impl Seat {
    /// From the first call on, the heartbeat tries to get the lease.
    pub fn lease(&self) -> Option<Arc<Lease>> {
        self.is_candidate.store(true, Ordering::Relaxed);
        self.lease.lock().clone().filter(|lease| lease.is_valid())
    }

    pub fn pulse(&self) -> Pulse {
        *self.pulse.lock()
    }
}

impl Heartbeat {
    /// The thread ends when the heartbeat is dropped.
    pub fn start(
        session: Session,
        address: Address,
        health: Arc<Health>,
    ) -> Result<Arc<Self>, Fault> {
        let state = State { session: Some(session), renewed_at: Instant::now(), is_stopped: false };
        let heartbeat =
            Arc::new(Self { address, health, seats: Mutex::default(), state: state.into() });
        let weak = Arc::downgrade(&heartbeat);
        thread::Builder::new().name("heartbeat".to_owned()).spawn(move || {
            while weak.upgrade().map(|heartbeat| heartbeat.beat()).is_some() {
                thread::sleep(INTERVAL);
            }
        })?;
        Ok(heartbeat)
    }

    pub fn seat(&self, repository: i64) -> Arc<Seat> {
        let seat = Arc::new(Seat { repository, ..Seat::default() });
        self.seats.lock().push(Arc::downgrade(&seat));
        seat
    }

    pub fn stop(&self) {
        let mut state = self.state.lock();
        state.is_stopped = true;
        let leases = leases_of(&self.seats());
        if let Some(session) = &state.session {
            session.give_up_at(Some(Instant::now() + TIMEOUT));
            // If this fails, the leases run out by themselves.
            let _ = lease::release(session, &leases.iter().map(Arc::as_ref).collect::<Vec<_>>());
        }
    }

    fn beat(&self) {
        let (mut state, seats) = (self.state.lock(), self.seats());
        let fault = self.exchange(&mut state, &seats).err();
        if fault.is_some() {
            // Work that is under way may have been cut off too, and a new term cleans up after it.
            for lease in leases_of(&seats) {
                lease.revoke();
            }
        }
        self.health.report(fault);
    }

    fn exchange(&self, state: &mut State, seats: &[Arc<Seat>]) -> Result<(), Fault> {
        let connect = || Session::connect(&self.address, Arc::default());
        let session = state.session.take().map_or_else(connect, Ok)?;
        session.give_up_at(Some(Instant::now() + TIMEOUT));
        schema::require_known(&session)?;
        read_pulses(&session, seats)?;
        if !state.is_stopped {
            if state.renewed_at.elapsed() >= BETWEEN_RENEWALS {
                state.renewed_at = Instant::now();
                lease::renew(
                    &session,
                    &leases_of(seats).iter().map(Arc::as_ref).collect::<Vec<_>>(),
                )?;
            }
            fill_vacancies(&session, seats)?;
        }
        state.session = Some(session);
        Ok(())
    }

    fn seats(&self) -> Vec<Arc<Seat>> {
        let mut seats = self.seats.lock();
        seats.retain(|seat| seat.strong_count() > 0);
        seats.iter().filter_map(Weak::upgrade).collect()
    }
}

fn leases_of(seats: &[Arc<Seat>]) -> Vec<Arc<Lease>> {
    seats
        .iter()
        .filter_map(|seat| seat.lease.lock().clone())
        .filter(|lease| lease.is_valid())
        .collect()
}

fn read_pulses(session: &Session, seats: &[Arc<Seat>]) -> Result<(), Fault> {
    let pulse = |[id, wakeups, revision, due]: [i64; 4]| {
        let deployment = Revision(revision.try_into().unwrap_or(u32::MAX));
        (id, Pulse { deployment, is_outbox_due: due > 0, queue_wakeups: wakeups.cast_unsigned() })
    };
    let rows = session.numbers(PULSES, params![Timestamp::now().as_millisecond()])?;
    let pulses: HashMap<i64, Pulse> = rows.into_iter().map(pulse).collect();
    for seat in seats {
        *seat.pulse.lock() = pulses.get(&seat.repository).copied().unwrap_or_default();
    }
    Ok(())
}

fn fill_vacancies(session: &Session, seats: &[Arc<Seat>]) -> Result<(), Fault> {
    let is_waiting =
        |seat: &&Arc<Seat>| seat.is_candidate.load(Ordering::Relaxed) && seat.lease().is_none();
    let waiting: HashMap<i64, &Arc<Seat>> =
        seats.iter().filter(is_waiting).map(|seat| (seat.repository, seat)).collect();
    if !waiting.is_empty() {
        for lease in lease::acquire(session, &waiting.keys().copied().collect::<Vec<_>>())? {
            if let Some(seat) = waiting.get(&lease.repository) {
                *seat.lease.lock() = Some(Arc::new(lease));
            }
        }
    }
    Ok(())
}
