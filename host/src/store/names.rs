//! The number that stands for each test id.

use std::collections::HashMap;

use roaring::RoaringBitmap;
use rusqlite::{Connection, OptionalExtension, Row, params};

use super::Fault;
use crate::model::TestId;

/// Each test's number, if it has one. It costs a query for each class if the tests are sorted.
pub fn numbers(connection: &Connection, tests: &[&TestId]) -> Result<Vec<Option<u32>>, Fault> {
    let mut select = connection.prepare_cached(
        "SELECT tests.name, tests.id FROM classes JOIN tests ON class_id = classes.id
         WHERE classes.name = ?",
    )?;
    let mut numbers = Vec::with_capacity(tests.len());
    for same_class in tests.chunk_by(|a, b| a.class == b.class) {
        let rows = select.query_map([&*same_class[0].class], |row| row.try_into())?;
        let known: HashMap<String, u32> = rows.collect::<Result<_, _>>()?;
        numbers.extend(same_class.iter().map(|test| known.get(&test.name).copied()));
    }
    Ok(numbers)
}

/// Each test's number, giving one to those that have none. The tests must be distinct.
pub fn intern(connection: &Connection, tests: &[&TestId]) -> Result<Vec<u32>, Fault> {
    let mut insert =
        connection.prepare_cached("INSERT INTO tests (class_id, name) VALUES (?, ?)")?;
    let mut last_class = None;
    let mut add = |test: &TestId| -> Result<u32, Fault> {
        let class = match last_class.take() {
            Some((name, id)) if name == test.class => id,
            _ => intern_class(connection, &test.class)?,
        };
        last_class = Some((test.class.clone(), class));
        let number = insert.insert(params![class, test.name])?;
        Ok(u32::try_from(number)
            .map_err(|_| rusqlite::Error::IntegralValueOutOfRange(0, number))?)
    };
    let known = numbers(connection, tests)?;
    known
        .into_iter()
        .zip(tests)
        .map(|(number, test)| number.map_or_else(|| add(test), Ok))
        .collect()
}

fn intern_class(connection: &Connection, name: &str) -> Result<i64, Fault> {
    let mut select = connection.prepare_cached("SELECT id FROM classes WHERE name = ?")?;
    Ok(match select.query_one([name], |row| row.get(0)).optional()? {
        Some(id) => id,
        None => {
            connection.prepare_cached("INSERT INTO classes (name) VALUES (?)")?.insert([name])?
        }
    })
}

/// The tests that have these numbers.
pub fn tests(connection: &Connection, numbers: &RoaringBitmap) -> Result<Vec<TestId>, Fault> {
    let mut select = connection.prepare_cached(
        "SELECT classes.name, tests.name FROM tests JOIN classes ON classes.id = class_id WHERE tests.id = ?",
    )?;
    Ok(numbers
        .iter()
        .map(|number| select.query_one([number], test_id))
        .collect::<Result<_, _>>()?)
}

/// Reads a row of a class's name and a test's.
pub fn test_id(row: &Row) -> rusqlite::Result<TestId> {
    Ok(TestId::new(row.get::<_, String>(0)?, row.get::<_, String>(1)?))
}
