//! The one connection through which a process writes.
//!
//! Threads queue for the connection in order, whereas SQLite would make each thread sleep and
//! retry. Writes that arrive together share a transaction, and so one sync of the disk. Each write
//! has its own savepoint, and returns only after the transaction is committed.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use parking_lot::FairMutex;

use super::{Connection, Fault};

/// A batch is limited because its first write must wait for all the others.
const MAX_BATCH: usize = 8;

#[derive(Default)]
pub struct Writer {
    waiting: AtomicUsize,
    state: FairMutex<State>,
}

#[derive(Default)]
struct State {
    connection: Option<Connection>,
    was_used: bool,
    /// The outcome of the open transaction, shared by every write in the batch.
    batch: Arc<OnceLock<Result<(), Fault>>>,
}

impl Writer {
    /// `connect` is called if the writer has no connection yet.
    pub fn write<T>(
        &self,
        connect: impl FnOnce() -> Result<Connection, Fault>,
        changes: impl FnOnce(&Connection) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        self.waiting.fetch_add(1, Ordering::SeqCst);
        let mut state = self.state.lock();
        self.waiting.fetch_sub(1, Ordering::SeqCst);
        let connection = state.connection.take().map_or_else(connect, Ok)?;
        state.was_used = true;
        let batch = state.batch.clone();

        // Catch a panic, so that the other writes in the batch still get their outcome.
        let done = panic::catch_unwind(AssertUnwindSafe(|| apply(&connection, changes)));
        let has_room =
            Arc::strong_count(&batch) <= MAX_BATCH && self.waiting.load(Ordering::SeqCst) > 0;
        let ending = match &done {
            Ok(Ok(Ok(_) | Err(_))) if has_room => None,
            Ok(Ok(_)) => Some(connection.commit()),
            Ok(Err(fault)) => Some(Err(fault.repeated())),
            Err(_) => {
                Some(Err(Fault::Other("another write in the same transaction panicked".to_owned())))
            }
        };
        // After a failure the connection is closed, which rolls back any open transaction. One to
        // PostgreSQL goes back to the pool between batches, since all repositories share those.
        let is_kept =
            matches!((&ending, &connection), (None, _) | (Some(Ok(())), Connection::Sqlite(_)));
        if ending.is_some() && self.waiting.load(Ordering::SeqCst) == 0 {
            connection.drop_cached_pages();
        }
        state.connection = is_kept.then_some(connection);
        if let Some(ending) = ending {
            std::mem::take(&mut state.batch).get_or_init(|| ending);
        }
        drop(state);

        let value = done.unwrap_or_else(|cause| panic::resume_unwind(cause))??;
        batch.wait().as_ref().map(|()| value).map_err(Fault::repeated)
    }

    /// Closes the connection if there was no write since the last call, and returns whether so.
    pub fn close_if_unused(&self) -> bool {
        let Some(mut state) = self.state.try_lock() else { return false };
        let is_unused = !std::mem::take(&mut state.was_used);
        state.connection.take_if(|connection| is_unused && !connection.is_in_transaction());
        is_unused
    }
}

/// An inner error means that only this write was rolled back. An outer error ends the transaction.
fn apply<T>(
    connection: &Connection,
    changes: impl FnOnce(&Connection) -> Result<T, Fault>,
) -> Result<Result<T, Fault>, Fault> {
    if !connection.is_in_transaction() {
        connection.begin_write()?;
    }
    connection.run("SAVEPOINT own", &[])?;
    // Waiting for the release also brings out an error in any statement before it.
    let release = || connection.change("RELEASE own", &[]);
    match changes(connection).and_then(|value| release().map(|_| value)) {
        // Some errors, such as a full disk, end the whole transaction.
        Err(fault) if !connection.is_in_transaction() => Err(fault),
        Err(fault) => {
            connection.run("ROLLBACK TO own", &[]).and_then(|()| release()).map(|_| Err(fault))
        }
        done => Ok(done),
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    /// Inserts 1, 2 and 3 in one batch, and calls `second` after inserting 2. Returns which writes
    /// succeeded, and the stored rows.
    fn batch(second: fn(&Connection) -> Result<(), Fault>) -> (Vec<bool>, String) {
        let (folder, writer) = (tempfile::TempDir::new().unwrap(), &Writer::default());
        let connect =
            || Ok(Connection::Sqlite(rusqlite::Connection::open(folder.path().join("db"))?));
        connect().unwrap().run("CREATE TABLE t (n)", &[]).unwrap();
        let outcomes = thread::scope(|scope| {
            let turn = writer.state.lock();
            let start = |number: u8| {
                let write = move |connection: &Connection| {
                    connection.run("INSERT INTO t VALUES (?)", &[&u32::from(number)])?;
                    if number == 2 { second(connection) } else { Ok(()) }
                };
                let thread = scope.spawn(move || writer.write(connect, write));
                while writer.waiting.load(Ordering::SeqCst) < number.into() {
                    thread::yield_now();
                }
                // The thread increments `waiting` just before it joins the lock's queue.
                thread::sleep(std::time::Duration::from_millis(200));
                thread
            };
            let threads = [1, 2, 3].map(start);
            drop(turn);
            threads.map(|thread| matches!(thread.join(), Ok(Ok(())))).to_vec()
        });
        let rows = connect().unwrap().one("SELECT group_concat(n) FROM t", &[], |row| row.get(0));
        (outcomes, rows.unwrap())
    }

    #[test]
    fn a_write_is_acknowledged_exactly_if_it_is_stored() {
        assert_eq!(batch(|_| Ok(())), (vec![true; 3], "1,2,3".to_owned()));
        assert_eq!(batch(|_| Err(Fault::Foreign)), (vec![true, false, true], "1,3".to_owned()));
        let all_lost = |connection: &Connection| {
            connection.run("ROLLBACK", &[]).map(|()| Err(Fault::Foreign))?
        };
        assert_eq!(batch(all_lost), (vec![false, false, true], "3".to_owned()));
        assert_eq!(batch(|_| panic!("on purpose")), (vec![false, false, true], "3".to_owned()));
    }
}
