//! The version of SQLite's schema, which is the number of migrations applied.

use rusqlite::{Connection, TransactionBehavior};

use super::Fault;

/// Only append to this list: a released migration has already run on users' stores.
pub const MIGRATIONS: &[&str] =
    &[include_str!("migrations/1_initial.sql"), include_str!("migrations/2_quarantine.sql")];

const APPLICATION_ID: u32 = u32::from_be_bytes(*b"flkg");

/// Applies the missing migrations, all or none.
pub fn migrate(connection: &mut Connection, migrations: &[&str]) -> Result<(), Fault> {
    if missing(connection, migrations)?.is_empty() {
        return Ok(());
    }
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    // Check again under the lock, since another process may have migrated the store.
    for migration in missing(&transaction, migrations)? {
        transaction.execute_batch(migration)?;
    }
    transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
    transaction.pragma_update(None, "user_version", latest_version(migrations))?;
    Ok(transaction.commit()?)
}

/// Fails if a newer flakegate has migrated the store while this process had it open.
pub fn require_known(connection: &Connection) -> Result<(), Fault> {
    let (found, known) = (
        connection.prepare_cached("PRAGMA user_version")?.query_one([], |row| row.get(0))?,
        latest_version(MIGRATIONS),
    );
    if found > known { Err(Fault::Newer { found, known }) } else { Ok(()) }
}

fn missing<'a>(connection: &Connection, migrations: &'a [&str]) -> Result<&'a [&'a str], Fault> {
    let (application, version, is_empty): (i64, u32, bool) = connection
        .prepare_cached(
            "SELECT application_id, user_version, NOT EXISTS (SELECT 1 FROM sqlite_schema)
         FROM pragma_application_id, pragma_user_version",
        )?
        .query_one([], |row| row.try_into())?;
    if application != i64::from(APPLICATION_ID) && !is_empty {
        return Err(Fault::Foreign);
    }
    let known = latest_version(migrations);
    migrations.get(version as usize..).ok_or(Fault::Newer { found: version, known })
}

pub fn latest_version(migrations: &[&str]) -> u32 {
    u32::try_from(migrations.len()).unwrap_or(u32::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST: &str = "CREATE TABLE t (a); INSERT INTO t VALUES (7)";
    const SECOND: &str = "ALTER TABLE t ADD b DEFAULT 1";

    fn at_first_version() -> Connection {
        let mut connection = Connection::open_in_memory().unwrap();
        migrate(&mut connection, &[FIRST]).unwrap();
        connection
    }

    #[test]
    fn only_the_missing_migrations_run() {
        let mut connection = at_first_version();
        migrate(&mut connection, &[FIRST, SECOND]).unwrap();
        let sum = connection.query_one("SELECT a + b FROM t", [], |row| row.get::<_, u8>(0));
        assert_eq!(sum.unwrap(), 8);
    }

    #[test]
    fn a_failed_upgrade_leaves_the_old_version_whole() {
        let mut connection = at_first_version();
        migrate(&mut connection, &[FIRST, SECOND, "not SQL"]).unwrap_err();
        assert_eq!(missing(&connection, &[FIRST, SECOND]).unwrap(), [SECOND]);
        connection.prepare("SELECT b FROM t").unwrap_err();
    }

    #[test]
    fn a_newer_or_foreign_store_is_refused() {
        let newer = migrate(&mut at_first_version(), &[]);
        assert!(matches!(newer, Err(Fault::Newer { found: 1, known: 0 })));

        let mut foreign = Connection::open_in_memory().unwrap();
        foreign.execute_batch("CREATE TABLE theirs (a)").unwrap();
        assert!(matches!(migrate(&mut foreign, &[FIRST]), Err(Fault::Foreign)));
    }
}
