//! Copies a SQLite store: into another file, or into PostgreSQL.

use std::path::Path;
use std::{fs, io};

use rusqlite::types::{Value, ValueRef};
use xxhash_rust::xxh3::Xxh3;

use super::params::{Param, params};
use super::{Connection, DataFolder, Fault, Row, Store, StoreError};

/// The tables whose queries rely on the order of SQLite's hidden column.
const WITH_ROWID: [&str; 3] = ["decisions", "rounds", "observations"];
const ROWS_AT_A_TIME: u32 = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Copied {
    pub rows: u64,
    /// False if the database already had exactly these rows.
    pub is_new: bool,
}

struct Table {
    name: String,
    columns: Vec<String>,
}

/// Does not depend on the order of the rows.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Checksum {
    rows: u64,
    sum: u128,
}

impl Store {
    /// Writes the store as it is at one moment to a new file, while others go on using it.
    pub fn back_up(&self, file: &Path) -> Result<(), StoreError> {
        let back_up = || {
            let (Some(Connection::Sqlite(source)), false) = (&self.reader, file.try_exists()?)
            else {
                return Err(io::Error::from(io::ErrorKind::AlreadyExists).into());
            };
            let folder = std::path::absolute(file.with_file_name("."))?;
            fs::create_dir_all(&folder)?;
            // A backup that was cut short must not look like one.
            let partial = tempfile::NamedTempFile::new_in(folder)?;
            source.execute("VACUUM INTO ?", [partial.path().to_string_lossy()])?;
            partial.as_file().sync_all()?;
            Ok(partial.persist_noclobber(file).map(drop).map_err(io::Error::from)?)
        };
        back_up().map_err(|fault| StoreError { place: format!("`{}`", file.display()), fault })
    }

    /// Copies all rows in one transaction, which counts only if they all read back the same.
    pub fn copy_to(&self, target: &DataFolder) -> Result<Copied, StoreError> {
        self.read(|source| {
            let tables = tables(source)?;
            let expected: Vec<Checksum> = tables
                .iter()
                .map(|table| table.checksum_in_file(source))
                .collect::<Result<_, _>>()?;
            Ok(target.write(|target| copy(source, target, &tables, &expected)))
        })?
    }
}

fn copy(
    source: &Connection,
    target: &Connection,
    tables: &[Table],
    expected: &[Checksum],
) -> Result<Copied, Fault> {
    target.run("SET LOCAL idle_in_transaction_session_timeout = 0", &[])?;
    let found = || {
        tables.iter().map(|table| table.checksum_in_database(target)).collect::<Result<Vec<_>, _>>()
    };
    let (before, rows) = (found()?, expected.iter().map(|checksum| checksum.rows).sum());
    if before == expected {
        return Ok(Copied { rows, is_new: false });
    }
    if before.iter().any(|checksum| checksum.rows > 0) {
        return Err(Fault::Other(
            "it already has other data for this repository; copy before a server first serves it there".to_owned(),
        ));
    }
    target.note_new_history()?;
    for table in tables {
        table.copy(source, target)?;
    }
    match tables
        .iter()
        .zip(found()?)
        .zip(expected)
        .find(|((_, found), expected)| found != *expected)
    {
        Some(((table, _), _)) => {
            Err(Fault::Other(format!("the copy of `{}` differs, so nothing was kept", table.name)))
        }
        None => Ok(Copied { rows, is_new: true }),
    }
}

fn tables(source: &Connection) -> Result<Vec<Table>, Fault> {
    let select = "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT GLOB 'sqlite_*'";
    source.all(select, &[], |row| {
        let name: String = row.get(0)?;
        let mut columns =
            source.all("SELECT name FROM pragma_table_info(?)", params![name], |row| row.get(0))?;
        columns.extend(WITH_ROWID.contains(&name.as_str()).then(|| "rowid".to_owned()));
        Ok(Table { name, columns })
    })
}

impl Table {
    fn select(&self) -> String {
        format!("SELECT {} FROM {}", self.columns.join(", "), self.name)
    }

    fn copy(&self, source: &Connection, target: &Connection) -> Result<(), Fault> {
        let Self { name, columns } = self;
        let insert = format!(
            "INSERT INTO {name} ({}) VALUES ({})",
            columns.join(", "),
            vec!["?"; columns.len()].join(", ")
        );
        source.for_each(&self.select(), &[[]], |_, row| {
            let values: Vec<Value> =
                (0..columns.len()).map(|column| row.get(column)).collect::<Result<_, _>>()?;
            target.run(&insert, &values.iter().map(|value| value as &dyn Param).collect::<Vec<_>>())
        })?;
        self.continue_numbering(source, target)
    }

    /// New rows must get higher numbers than any that SQLite has given, even to a deleted row.
    fn continue_numbering(&self, source: &Connection, target: &Connection) -> Result<(), Fault> {
        let name = &self.name;
        for column in
            self.columns.iter().filter(|column| ["id", "rowid"].contains(&column.as_str()))
        {
            let find = "SELECT pg_get_serial_sequence('flakegate_rows.' || ?, ?)";
            let sequence: Option<String> =
                target.one(find, params![name, column], |row| row.get(0))?;
            let Some(sequence) = sequence else { continue };
            let highest = format!(
                "SELECT max((SELECT coalesce(max({column}), 0) FROM {name}),
                            (SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = ?))"
            );
            let highest: i64 = source.one(&highest, params![name], |row| row.get(0))?;
            let raise =
                format!("SELECT setval('{sequence}', ?1) FROM {sequence} WHERE last_value <= ?1");
            target.run(&raise, params![highest])?;
        }
        Ok(())
    }

    fn checksum_in_file(&self, source: &Connection) -> Result<Checksum, Fault> {
        let mut checksum = Checksum::default();
        source.for_each(&self.select(), &[[]], |_, row| checksum.add(row, self.columns.len()))?;
        Ok(checksum)
    }

    fn checksum_in_database(&self, target: &Connection) -> Result<Checksum, Fault> {
        let (mut checksum, name) = (Checksum::default(), &self.name);
        target.run(&format!("DECLARE {name} NO SCROLL CURSOR FOR {}", self.select()), &[])?;
        let fetch = format!("FETCH {ROWS_AT_A_TIME} FROM {name}");
        while !target.all(&fetch, &[], |row| checksum.add(row, self.columns.len()))?.is_empty() {}
        target.run(&format!("CLOSE {name}"), &[]).map(|()| checksum)
    }
}

impl Checksum {
    fn add(&mut self, row: &Row, columns: usize) -> Result<(), Fault> {
        let mut hasher = Xxh3::new();
        let mut add = |kind: u8, bytes: &[u8]| {
            hasher.update(&[kind]);
            hasher.update(&bytes.len().to_le_bytes());
            hasher.update(bytes);
        };
        for column in 0..columns {
            match row.value(column)? {
                ValueRef::Null => add(0, &[]),
                ValueRef::Integer(number) => add(1, &number.to_le_bytes()),
                ValueRef::Real(number) => add(2, &number.to_le_bytes()),
                ValueRef::Text(bytes) => add(3, bytes),
                ValueRef::Blob(bytes) => add(4, bytes),
            }
        }
        *self = Self { rows: self.rows + 1, sum: self.sum.wrapping_add(hasher.digest128()) };
        Ok(())
    }
}
