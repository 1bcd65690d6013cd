//! Reads the columns that many tables have.

use std::collections::BTreeSet;
use std::str::FromStr;

use jiff::Timestamp;
use rusqlite::types::Type;
use rusqlite::{Row, RowIndex};

use crate::model::Problem;

pub fn read_time(row: &Row) -> rusqlite::Result<Timestamp> {
    Timestamp::from_millisecond(row.get("at_ms")?).map_err(damaged)
}

/// Parses a column as the name of an enum variant.
pub fn read_name<T: FromStr<Err = strum::ParseError>>(
    row: &Row,
    column: impl RowIndex,
) -> rusqlite::Result<T> {
    row.get_ref(column)?.as_str()?.parse().map_err(damaged)
}

pub fn read_problems(row: &Row) -> rusqlite::Result<BTreeSet<Problem>> {
    let names: String = row.get("problems")?;
    names.split_whitespace().map(|name| name.parse().map_err(damaged)).collect()
}

fn damaged(error: impl std::error::Error + Send + Sync + 'static) -> rusqlite::Error {
    rusqlite::Error::FromSqlConversionFailure(0, Type::Text, Box::new(error))
}
