//! Converts between SQLite's values and PostgreSQL's.
//!
//! PostgreSQL's text cannot hold U+0000, and a test's name or message can. So U+0001 escapes both
//! that and itself, in a way that keeps the order and the prefixes of texts.

use std::error::Error;

use bytes::BytesMut;
use rusqlite::types::{Value, ValueRef};
use tokio_postgres::types::{FromSql, IsNull, ToSql, Type, to_sql_checked};

use crate::store::Fault;
use crate::store::params::Params;

type Converted<T> = Result<T, Box<dyn Error + Sync + Send>>;

#[derive(Debug)]
pub struct Cell(Value);

pub fn cells(parameters: Params) -> Result<Vec<Cell>, Fault> {
    let cell = |value: ValueRef| Value::try_from(value).map(Cell).map_err(Fault::damaged);
    parameters.iter().map(|parameter| cell(parameter.value())).collect()
}

pub(in crate::store) fn values_of(row: &tokio_postgres::Row) -> Result<Vec<Value>, Fault> {
    let value = |position| row.try_get(position).map(|Cell(value)| value).map_err(Fault::damaged);
    (0..row.len()).map(value).collect()
}

impl ToSql for Cell {
    fn to_sql(&self, kind: &Type, out: &mut BytesMut) -> Converted<IsNull> {
        match (&self.0, kind) {
            (Value::Null, _) => Ok(IsNull::Yes),
            (Value::Integer(number), &Type::BOOL) => (*number != 0).to_sql(kind, out),
            (Value::Integer(number), &Type::INT4) => i32::try_from(*number)?.to_sql(kind, out),
            (Value::Integer(number), _) => number.to_sql_checked(kind, out),
            (Value::Real(number), _) => number.to_sql_checked(kind, out),
            (Value::Text(text), _) if text.contains(['\0', '\x01']) => {
                text.replace('\x01', "\x01\x02").replace('\0', "\x01\x01").to_sql_checked(kind, out)
            }
            (Value::Text(text), _) => text.to_sql_checked(kind, out),
            (Value::Blob(bytes), _) => bytes.to_sql_checked(kind, out),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

impl<'a> FromSql<'a> for Cell {
    fn from_sql(kind: &Type, raw: &'a [u8]) -> Converted<Self> {
        Ok(Self(match *kind {
            Type::BOOL => bool::from_sql(kind, raw)?.into(),
            Type::INT4 => i32::from_sql(kind, raw)?.into(),
            Type::INT8 => i64::from_sql(kind, raw)?.into(),
            Type::FLOAT8 => f64::from_sql(kind, raw)?.into(),
            Type::BYTEA => raw.to_vec().into(),
            Type::TEXT => unescape(str::from_utf8(raw)?).into(),
            _ => return Err(format!("it has the type {kind}").into()),
        }))
    }

    fn from_sql_null(_: &Type) -> Converted<Self> {
        Ok(Self(Value::Null))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

fn unescape(text: &str) -> String {
    if text.contains('\x01') {
        text.replace("\x01\x01", "\0").replace("\x01\x02", "\x01")
    } else {
        text.to_owned()
    }
}
