//! One connection, for blocking code.
//!
//! A session drives its connection on the caller's thread. It holds back statements that have no
//! result, and sends them with the next query, because round trips are most of a write's cost.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::error::Error;
use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use futures_util::future::{join, maybe_done, poll_immediate, try_join_all};
use tokio::runtime::{self, Runtime};
use tokio_postgres::{Client, Row, Statement};

use super::address::Address;
use super::dialect;
use super::health::Health;
use super::kept::KeptAnswers;
use super::values::{self, cells};
use crate::model::with_causes;
use crate::store::Fault;
use crate::store::params::{Param, params};

/// The timeouts free the locks of a replica that is paused or cut off. The planner is kept to what SQLite does, which is
/// to follow indexes, because its statistics mix large repositories with small ones.
const SETTINGS: &str = "
    SET search_path = flakegate;
    SET standard_conforming_strings = on;
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = '5s';
    SET tcp_user_timeout = '5s';
    SET statement_timeout = '60s';
    SET client_min_messages = warning;
    SET plan_cache_mode = force_generic_plan;
    SET jit = off;
    SET enable_seqscan = off;
    SET enable_bitmapscan = off;
    SET enable_hashjoin = off;
    SET enable_mergejoin = off";
/// The first half of the key of flakegate's advisory locks. The second half is the repository.
pub const LOCKS: i32 = i32::from_be_bytes(*b"flkg");
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// A little longer than `statement_timeout`, whose error says more.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(70);
const BETWEEN_LOOKS: Duration = Duration::from_millis(250);
/// Bounds the memory and the time for what is sent at once.
const MAX_PIPELINED: usize = 1000;

type Deferred = (Statement, Vec<values::Cell>);

pub struct Session {
    client: Client,
    driver: Driver,
    statements: RefCell<HashMap<String, Statement>>,
    deferred: RefCell<Vec<Deferred>>,
    repository: Cell<Option<i64>>,
    kept: RefCell<Arc<KeptAnswers>>,
    is_in_transaction: Cell<bool>,
}

/// Runs a connection's futures.
struct Driver {
    runtime: Option<Runtime>,
    health: Arc<Health>,
    deadline: Cell<Option<Instant>>,
    /// Whether it is unknown what the server has done with the last request.
    is_broken: Cell<bool>,
}

impl Session {
    pub fn connect(address: &Address, health: Arc<Health>) -> Result<Self, Fault> {
        let runtime = Some(runtime::Builder::new_current_thread().enable_all().build()?);
        let deadline = Cell::new(Some(Instant::now() + HANDSHAKE_TIMEOUT));
        let driver = Driver { runtime, health, deadline, is_broken: Cell::new(false) };
        let client = driver.wait(async {
            let (client, connection) = address.config.connect(address.tls.clone()).await?;
            tokio::spawn(connection);
            client.batch_execute(SETTINGS).await.map(|()| client)
        })?;
        driver.deadline.set(None);
        Ok(Self {
            client,
            driver,
            statements: RefCell::default(),
            deferred: RefCell::default(),
            repository: Cell::new(None),
            kept: RefCell::default(),
            is_in_transaction: Cell::new(false),
        })
    }

    /// Makes the views show this repository's rows. Call it outside a transaction.
    pub fn work_for(
        &self,
        repository: i64,
        kept: Arc<KeptAnswers>,
        deadline: Option<Instant>,
    ) -> Result<(), Fault> {
        self.kept.replace(kept);
        self.give_up_at(deadline);
        if self.repository.get() != Some(repository) {
            let set = "SELECT set_config('flakegate.repository', ?, false)";
            self.defer(set, params![repository.to_string()])?;
            self.repository.set(Some(repository));
        }
        Ok(())
    }

    pub fn give_up_at(&self, deadline: Option<Instant>) {
        self.driver.deadline.set(deadline);
    }

    pub fn begin_read(&self) -> Result<(), Fault> {
        self.is_in_transaction.set(true);
        self.defer("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", &[])
    }

    pub fn begin_write(&self) -> Result<(), Fault> {
        self.is_in_transaction.set(true);
        self.defer("BEGIN", &[])?;
        self.defer("SELECT pg_advisory_xact_lock(?, ?)", params![LOCKS, self.repository.get()])
    }

    pub fn commit(&self) -> Result<(), Fault> {
        self.execute("COMMIT", &[]).map(|_| self.is_in_transaction.set(false))
    }

    pub fn is_in_transaction(&self) -> bool {
        self.is_in_transaction.get() && !self.driver.is_broken.get()
    }

    /// Whether another caller can have this session.
    pub fn is_reusable(&self) -> bool {
        !self.is_in_transaction.get() && !self.driver.is_broken.get() && !self.client.is_closed()
    }

    /// Finds out whether the server has closed the connection, without a round trip.
    pub fn catch_up(&self) -> Result<(), Fault> {
        self.give_up_at(None);
        self.driver.wait(async {
            // The first turn notices the socket, and the second reads from it.
            tokio::task::yield_now().await;
            tokio::task::yield_now().await;
            Ok(())
        })
    }

    pub fn defer(&self, sql: &str, parameters: &[&dyn Param]) -> Result<(), Fault> {
        let deferred = (self.statement(sql)?, cells(parameters)?);
        self.deferred.borrow_mut().push(deferred);
        if self.deferred.borrow().len() < MAX_PIPELINED {
            Ok(())
        } else {
            self.send(async { Ok(()) })
        }
    }

    /// Returns the number of rows that were changed or found.
    pub fn execute(&self, sql: &str, parameters: &[&dyn Param]) -> Result<u64, Fault> {
        self.send(self.client.execute_raw(&self.statement(sql)?, cells(parameters)?))
    }

    /// The rows for each set of parameters.
    pub fn query_each<'a>(
        &self,
        sql: &str,
        sets: &[impl AsRef<[&'a dyn Param]>],
    ) -> Result<Vec<Vec<Row>>, Fault> {
        let mut rows = Vec::with_capacity(sets.len());
        for sets in sets.chunks(MAX_PIPELINED) {
            let statement = &self.statement(sql)?;
            let sets: Vec<_> =
                sets.iter().map(|set| cells(set.as_ref())).collect::<Result<_, _>>()?;
            let query = |set| async move {
                self.client.query_raw(statement, set).await?.try_collect().await
            };
            rows.extend(self.send(try_join_all(sets.into_iter().map(query)))?);
        }
        Ok(rows)
    }

    /// Runs a query, unless it was answered at this revision of the history.
    pub fn kept_query(
        &self,
        revision: &str,
        sql: &str,
        parameters: &[&dyn Param],
    ) -> Result<Arc<[Row]>, Fault> {
        let (kept, query) = (self.kept.borrow(), format!("{:?} {sql}", cells(parameters)?));
        if let Some(rows) = kept.get(revision, &query) {
            return Ok(rows);
        }
        let rows = self.query_each(sql, &[parameters])?.concat().into();
        kept.keep(revision, query, &rows);
        Ok(rows)
    }

    /// For a query whose columns are all of the type `bigint`.
    pub fn numbers<const N: usize>(
        &self,
        sql: &str,
        parameters: &[&dyn Param],
    ) -> Result<Vec<[i64; N]>, Fault> {
        let read = |row: &Row| {
            let mut numbers = [0; N];
            for (position, number) in numbers.iter_mut().enumerate() {
                *number = row.try_get(position).map_err(Fault::damaged)?;
            }
            Ok(numbers)
        };
        self.query_each(sql, &[parameters])?.iter().flatten().map(read).collect()
    }

    pub fn number(&self, sql: &str, parameters: &[&dyn Param]) -> Result<i64, Fault> {
        self.numbers(sql, parameters)?.pop().map(|[number]| number).ok_or(Fault::MissingRow)
    }

    /// Runs several statements in PostgreSQL's own SQL.
    pub fn run_script(&self, sql: &str) -> Result<(), Fault> {
        self.send(self.client.batch_execute(sql))
    }

    fn statement(&self, sql: &str) -> Result<Statement, Fault> {
        if let Some(known) = self.statements.borrow().get(sql) {
            return Ok(known.clone());
        }
        let statement = self.send(self.client.prepare(&dialect::translate(sql)))?;
        self.statements.borrow_mut().insert(sql.to_owned(), statement.clone());
        Ok(statement)
    }

    /// Sends the deferred statements and then the request, and waits for all their answers.
    fn send<T>(
        &self,
        request: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T, Fault> {
        let deferred = self.deferred.take();
        let earlier =
            deferred.iter().map(|(statement, set)| self.client.execute_raw(statement, set));
        let sent = self.driver.wait(pipelined(earlier, request));
        // The choice of a repository may have been among the statements that failed.
        sent.inspect_err(|_| self.repository.set(None))
    }
}

impl Driver {
    fn wait<T>(
        &self,
        request: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T, Fault> {
        let usable = self.runtime.as_ref().filter(|_| !self.is_broken.get());
        let runtime =
            usable.ok_or_else(|| Fault::Unavailable("the connection was lost".to_owned()))?;
        let deadline = self.deadline.get().unwrap_or_else(|| Instant::now() + ANSWER_TIMEOUT);
        let outcome = runtime.block_on(async {
            let mut request = pin!(request);
            loop {
                if let Ok(outcome) = tokio::time::timeout(BETWEEN_LOOKS, &mut request).await {
                    return outcome.map_err(|error| fault_of(&error));
                }
                self.health.check()?;
                if Instant::now() > deadline {
                    return Err(Fault::Unavailable("it did not answer in time".to_owned()));
                }
            }
        });
        self.is_broken.set(matches!(outcome, Err(Fault::Unavailable(_))));
        outcome
    }
}

/// An ordinary drop of a runtime would panic on a thread of the server's own runtime.
impl Drop for Driver {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

/// The driver sends a request when it is first polled. So each is polled once, in order, before any is
/// awaited. The first error is the cause of any others.
async fn pipelined<T, E>(
    earlier: impl Iterator<Item = impl Future<Output = Result<u64, E>>>,
    last: impl Future<Output = Result<T, E>>,
) -> Result<T, E> {
    let mut earlier: Vec<_> = earlier.map(|request| Box::pin(maybe_done(request))).collect();
    for request in &mut earlier {
        poll_immediate(request.as_mut()).await;
    }
    let answered = async {
        for request in &mut earlier {
            request.as_mut().await;
            request.as_mut().take_output().transpose()?;
        }
        Ok(())
    };
    let (answered, last) = join(answered, last).await;
    answered.and(last)
}

fn fault_of(error: &tokio_postgres::Error) -> Fault {
    // A lost connection, a lack of resources, a shutdown, a standby, and a session that was ended.
    const PASSING: [&str; 5] = ["08", "53", "57", "25006", "25P03"];
    match error.as_db_error() {
        Some(refusal) if PASSING.iter().any(|code| refusal.code().code().starts_with(code)) => {
            Fault::Unavailable(refusal.message().to_owned())
        }
        Some(refusal) => Fault::Other(refusal.message().to_owned()),
        None if error.is_closed() || error.source().is_some_and(<dyn Error>::is::<io::Error>) => {
            Fault::Unavailable(with_causes(error))
        }
        None => Fault::Other(with_causes(error)),
    }
}
