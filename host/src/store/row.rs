//! A row from either database. Its values have SQLite's types.

use rusqlite::types::{FromSql, Value, ValueRef};
use serde::de::DeserializeOwned;

use super::{Fault, postgres};

pub enum Row<'a> {
    Sqlite(&'a rusqlite::Row<'a>),
    Postgres(&'a [tokio_postgres::Column], Vec<Value>),
}

/// A column's position or name.
pub trait Column: rusqlite::RowIndex {
    fn position_in(&self, columns: &[tokio_postgres::Column]) -> Option<usize>;
}

impl Column for usize {
    fn position_in(&self, _: &[tokio_postgres::Column]) -> Option<usize> {
        Some(*self)
    }
}

impl Column for &str {
    fn position_in(&self, columns: &[tokio_postgres::Column]) -> Option<usize> {
        columns.iter().position(|column| column.name() == *self)
    }
}

impl<'a> Row<'a> {
    pub fn of_postgres(row: &'a tokio_postgres::Row) -> Result<Self, Fault> {
        Ok(Self::Postgres(row.columns(), postgres::values_of(row)?))
    }

    pub fn value(&self, column: impl Column) -> Result<ValueRef<'_>, Fault> {
        match self {
            Self::Sqlite(row) => Ok(row.get_ref(column)?),
            Self::Postgres(columns, values) => {
                let value = column.position_in(columns).and_then(|position| values.get(position));
                value.map(ValueRef::from).ok_or(Fault::MissingRow)
            }
        }
    }

    pub fn get<T: FromSql>(&self, column: impl Column) -> Result<T, Fault> {
        T::column_result(self.value(column)?).map_err(Fault::damaged)
    }

    pub fn text(&self, column: impl Column) -> Result<&str, Fault> {
        self.value(column)?.as_str().map_err(Fault::damaged)
    }

    pub fn blob(&self, column: impl Column) -> Result<&[u8], Fault> {
        self.value(column)?.as_blob().map_err(Fault::damaged)
    }

    pub fn json<T: DeserializeOwned>(&self, column: impl Column) -> Result<T, Fault> {
        Ok(serde_json::from_str(self.text(column)?)?)
    }
}
