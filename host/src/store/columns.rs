//! Reads the columns that many tables have.

use std::collections::BTreeSet;
use std::str::FromStr;

use jiff::Timestamp;

use super::row::Column;
use super::{Fault, Row};
use crate::model::Problem;

pub fn read_time(row: &Row) -> Result<Timestamp, Fault> {
    Timestamp::from_millisecond(row.get("at_ms")?).map_err(Fault::damaged)
}

/// Parses a column as the name of an enum variant.
pub fn read_name<T: FromStr<Err = strum::ParseError>>(
    row: &Row,
    column: impl Column,
) -> Result<T, Fault> {
    row.text(column)?.parse().map_err(Fault::damaged)
}

pub fn read_problems(row: &Row) -> Result<BTreeSet<Problem>, Fault> {
    row.text("problems")?
        .split_whitespace()
        .map(|name| name.parse().map_err(Fault::damaged))
        .collect()
}
