//! The seam between the store's logic and the two databases.
//!
//! The store writes each statement once, in the SQL that both understand, with SQLite's parameters
//! and values. `postgres::dialect` lists what is translated.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::Fault;
use super::params::{Param, Params};
use super::postgres::PooledSession;
use super::row::Row;

/// How many rows PostgreSQL is first asked for in a walk. Most walks end within them.
const FIRST_PAGE: usize = 8;

pub enum Connection {
    Sqlite(rusqlite::Connection),
    Postgres(Box<PooledSession>),
}

impl Connection {
    /// Runs a statement that has no result. PostgreSQL gets it together with the next query, so an
    /// error may come from that query.
    pub fn run(&self, sql: &str, parameters: Params) -> Result<(), Fault> {
        match self {
            Self::Sqlite(_) => self.change(sql, parameters).map(drop),
            Self::Postgres(session) => session.defer(sql, parameters),
        }
    }

    /// Runs a statement, and returns whether it changed any row.
    pub fn change(&self, sql: &str, parameters: Params) -> Result<bool, Fault> {
        Ok(match self {
            Self::Sqlite(connection) => {
                connection.prepare_cached(sql)?.execute(bound(parameters))? > 0
            }
            Self::Postgres(session) => session.execute(sql, parameters)? > 0,
        })
    }

    pub fn all<T>(
        &self,
        sql: &str,
        parameters: Params,
        mut read: impl FnMut(&Row) -> Result<T, Fault>,
    ) -> Result<Vec<T>, Fault> {
        let mut all = Vec::new();
        self.for_each(sql, &[parameters], |_, row| read(row).map(|value| all.push(value)))?;
        Ok(all)
    }

    /// For a query with at most one row.
    pub fn optional<T>(
        &self,
        sql: &str,
        parameters: Params,
        read: impl FnMut(&Row) -> Result<T, Fault>,
    ) -> Result<Option<T>, Fault> {
        Ok(self.all(sql, parameters, read)?.pop())
    }

    /// For a query with exactly one row.
    pub fn one<T>(
        &self,
        sql: &str,
        parameters: Params,
        read: impl FnMut(&Row) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        self.optional(sql, parameters, read)?.ok_or(Fault::MissingRow)
    }

    pub fn exists(&self, sql: &str, parameters: Params) -> Result<bool, Fault> {
        self.one(&format!("SELECT EXISTS ({sql})"), parameters, |row| row.get(0))
    }

    /// Runs a query for each set of parameters, without a round trip for each. `visit` gets the
    /// set's position with each of its rows.
    pub fn for_each<'a>(
        &self,
        sql: &str,
        sets: &[impl AsRef<[&'a dyn Param]>],
        mut visit: impl FnMut(usize, &Row) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        match self {
            Self::Sqlite(connection) => {
                let mut statement = connection.prepare_cached(sql)?;
                for (position, parameters) in sets.iter().enumerate() {
                    let mut rows = statement.query(bound(parameters.as_ref()))?;
                    while let Some(row) = rows.next()? {
                        visit(position, &Row::Sqlite(row))?;
                    }
                }
            }
            Self::Postgres(session) => {
                for (position, rows) in session.query_each(sql, sets)?.iter().enumerate() {
                    rows.iter().try_for_each(|row| visit(position, &Row::of_postgres(row)?))?;
                }
            }
        }
        Ok(())
    }

    /// Visits rows until `visit` has seen enough. The query must put all its rows in one order.
    pub fn walk(
        &self,
        sql: &str,
        parameters: Params,
        mut visit: impl FnMut(&Row) -> Result<ControlFlow<()>, Fault>,
    ) -> Result<(), Fault> {
        match self {
            Self::Sqlite(connection) => {
                let mut statement = connection.prepare_cached(sql)?;
                let mut rows = statement.query(bound(parameters))?;
                while let Some(row) = rows.next()?
                    && visit(&Row::Sqlite(row))?.is_continue()
                {}
                Ok(())
            }
            Self::Postgres(session) => walk_pages(sql, visit, |page| {
                Ok(session.query_each(page, &[parameters])?.concat().into())
            }),
        }
    }

    /// Like [`walk`](Self::walk), for a query of the branches' own runs, which every check reads and
    /// none changes. PostgreSQL's answers are kept until [`note_new_history`](Self::note_new_history).
    pub fn walk_history(
        &self,
        sql: &str,
        parameters: Params,
        visit: impl FnMut(&Row) -> Result<ControlFlow<()>, Fault>,
    ) -> Result<(), Fault> {
        let Self::Postgres(session) = self else { return self.walk(sql, parameters, visit) };
        let select = "SELECT revision FROM history_revisions";
        let revision: String = self.optional(select, &[], |row| row.get(0))?.unwrap_or_default();
        walk_pages(sql, visit, |page| session.kept_query(&revision, page, parameters))
    }

    /// With hundreds of repositories, the pages that idle connections keep would be most of the memory.
    pub fn drop_cached_pages(&self) {
        if let Self::Sqlite(connection) = self {
            let _ = connection.release_memory();
        }
    }

    pub fn note_new_history(&self) -> Result<(), Fault> {
        let Self::Postgres(session) = self else { return Ok(()) };
        session.defer("DELETE FROM history_revisions", &[])?;
        session.defer("INSERT INTO history_revisions VALUES (gen_random_uuid())", &[])
    }

    /// Starts a transaction whose queries all see the same data.
    pub fn begin_read(&self) -> Result<(), Fault> {
        match self {
            Self::Sqlite(_) => self.run("BEGIN", &[]),
            Self::Postgres(session) => session.begin_read(),
        }
    }

    /// Starts a transaction once no other writes to this repository, in any process. So a write can
    /// rely on all that it reads.
    pub fn begin_write(&self) -> Result<(), Fault> {
        match self {
            Self::Sqlite(connection) => {
                self.run("BEGIN IMMEDIATE", &[])?;
                super::schema::require_known(connection)
            }
            Self::Postgres(session) => session.begin_write(),
        }
    }

    pub fn commit(&self) -> Result<(), Fault> {
        match self {
            Self::Sqlite(_) => self.run("COMMIT", &[]),
            Self::Postgres(session) => session.commit(),
        }
    }

    pub fn is_in_transaction(&self) -> bool {
        match self {
            Self::Sqlite(connection) => !connection.is_autocommit(),
            Self::Postgres(session) => session.is_in_transaction(),
        }
    }
}

fn walk_pages(
    sql: &str,
    mut visit: impl FnMut(&Row) -> Result<ControlFlow<()>, Fault>,
    read: impl Fn(&str) -> Result<Arc<[tokio_postgres::Row]>, Fault>,
) -> Result<(), Fault> {
    let (mut offset, mut limit) = (0, FIRST_PAGE);
    loop {
        let rows = read(&format!("{sql} LIMIT {limit} OFFSET {offset}"))?;
        for row in rows.iter() {
            if visit(&Row::of_postgres(row)?)?.is_break() {
                return Ok(());
            }
        }
        if rows.len() < limit {
            return Ok(());
        }
        offset += limit;
        limit *= if limit == FIRST_PAGE { 16 } else { 4 };
    }
}

fn bound(parameters: Params<'_>) -> impl rusqlite::Params {
    rusqlite::params_from_iter(parameters.iter().map(|parameter| parameter.value()))
}
