//! The version of PostgreSQL's schema, which is the number of migrations applied.

use super::session::{LOCKS, Session};
use crate::store::Fault;
use crate::store::schema::latest_version;

/// Only append to this list. A change to SQLite's schema needs a migration here too.
const MIGRATIONS: &[&str] = &[include_str!("migrations/1_initial.sql")];

/// Applies the missing migrations, all or none. Replicas that start together take turns.
pub fn migrate(session: &Session) -> Result<(), Fault> {
    session.run_script(&format!(
        "BEGIN; SET LOCAL statement_timeout = 0; SELECT pg_advisory_xact_lock({LOCKS}, 0)"
    ))?;
    if session.execute(
        "SELECT 1 WHERE current_setting('server_encoding') IN ('UTF8', 'SQL_ASCII')",
        &[],
    )? == 0
    {
        return Err(Fault::Other("the database's encoding must be UTF8".to_owned()));
    }
    let is_new =
        session.execute("SELECT 1 WHERE to_regclass('flakegate.version') IS NULL", &[])? > 0;
    let applied = if is_new { 0 } else { require_known(session)? };
    for migration in MIGRATIONS.iter().skip(applied) {
        session.run_script(migration)?;
        session.execute("UPDATE version SET migrations = migrations + 1", &[])?;
    }
    session.commit()
}

/// Returns the version. Fails if a newer flakegate has migrated the database.
pub fn require_known(session: &Session) -> Result<usize, Fault> {
    let found = session.number("SELECT migrations FROM version", &[])?;
    let (found, known) = (found.try_into().unwrap_or(u32::MAX), latest_version(MIGRATIONS));
    if found > known { Err(Fault::Newer { found, known }) } else { Ok(found as usize) }
}
