//! The number that stands for each test id.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use roaring::RoaringBitmap;
use rusqlite::{Connection, OptionalExtension, Row, params};

use super::Fault;
use super::looked_up::LookedUp;
use crate::model::TestId;

/// Each test's number, if it has one. Sorted tests need only one query for each class.
pub fn numbers(connection: &Connection, tests: &[&TestId]) -> Result<Vec<Option<u32>>, Fault> {
    let mut select = connection.prepare_cached(
        "SELECT tests.name, tests.id FROM classes JOIN tests ON class_id = classes.id
         WHERE classes.name = ?",
    )?;
    let mut numbers = Vec::with_capacity(tests.len());
    for same_class in tests.chunk_by(|a, b| a.class == b.class) {
        let start = numbers.len();
        numbers.resize(start + same_class.len(), None);
        let mut by_name: Vec<(&[u8], usize)> = same_class
            .iter()
            .zip(start..)
            .map(|(test, place)| (test.name.as_bytes(), place))
            .collect();
        by_name.sort_unstable();
        let mut rows = select.query([&*same_class[0].class])?;
        let mut next = 0;
        while let Some(row) = rows.next()? {
            let name = row.get_ref(0)?.as_bytes().map_err(rusqlite::Error::from)?;
            // Most tests were numbered in sorted order, so a row usually follows the one before it.
            if by_name.get(next).is_none_or(|(own, _)| *own != name) {
                next = by_name.partition_point(|(own, _)| *own < name);
            }
            while let Some((_, place)) = by_name.get(next).filter(|(own, _)| *own == name) {
                numbers[*place] = Some(row.get(1)?);
                next += 1;
            }
        }
    }
    Ok(numbers)
}

/// Each test's number. New tests are given a number. The tests must be distinct.
pub fn intern(
    connection: &Connection,
    tests: &[&TestId],
    looked_up: &LookedUp,
) -> Result<Vec<u32>, Fault> {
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
    let mut known = Vec::with_capacity(tests.len());
    for same_class in tests.chunk_by(|a, b| a.class == b.class) {
        match looked_up.take(same_class) {
            Some(kept) => known.extend(kept.into_iter().map(Some)),
            None => known.extend(numbers(connection, same_class)?),
        }
    }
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

/// The tests that have these numbers, ordered by number.
pub fn tests(connection: &Connection, numbers: &RoaringBitmap) -> Result<Vec<TestId>, Fault> {
    let mut select =
        connection.prepare_cached("SELECT class_id, name FROM tests WHERE id BETWEEN ? AND ?")?;
    let mut select_class = connection.prepare_cached("SELECT name FROM classes WHERE id = ?")?;
    let mut classes: HashMap<i64, Arc<str>> = HashMap::new();
    let (mut tests, mut ranges) = (Vec::new(), numbers.iter());
    while let Some(range) = ranges.next_range() {
        for row in select.query_map([range.start(), range.end()], |row| row.try_into())? {
            let (class, name): (i64, String) = row?;
            let class = match classes.entry(class) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(slot) => {
                    slot.insert(select_class.query_one([class], |row| row.get(0))?)
                }
            };
            tests.push(TestId::new(class.clone(), name));
        }
    }
    if tests.len() as u64 == numbers.len() {
        Ok(tests)
    } else {
        Err(rusqlite::Error::QueryReturnedNoRows.into())
    }
}

/// The tests that have this key, with their numbers.
pub fn cases_of(connection: &Connection, key: &TestId) -> Result<Vec<(u32, TestId)>, Fault> {
    // Each case starts with its key. In a class name, any suffix after the key sorts before `A`.
    let mut select = connection.prepare_cached(
        "SELECT classes.name, tests.name, tests.id FROM classes JOIN tests ON class_id = classes.id
         WHERE classes.name >= ?1 AND classes.name < ?1 || 'A' AND instr(tests.name, ?2) = 1",
    )?;
    let cases =
        select.query_map([&*key.class, &key.name], |row| Ok((row.get(2)?, test_id(row)?)))?;
    let mut cases: Vec<(u32, TestId)> = cases.collect::<Result<_, _>>()?;
    cases.retain(|(_, case)| case.key() == *key);
    Ok(cases)
}

/// The tests whose keys have this class and that were flaky, failed or errored in any run.
pub fn ever_unreliable(connection: &Connection, class: &str) -> Result<Vec<(u32, TestId)>, Fault> {
    let mut select = connection.prepare_cached(
        "SELECT classes.name, tests.name, tests.id FROM classes JOIN tests ON class_id = classes.id
         WHERE classes.name >= ?1 AND classes.name < ?1 || 'A'
           AND EXISTS (SELECT 1 FROM unreliable_results WHERE test_id = tests.id)",
    )?;
    let tests = select.query_map([class], |row| Ok((row.get(2)?, test_id(row)?)))?;
    let mut tests: Vec<(u32, TestId)> = tests.collect::<Result<_, _>>()?;
    tests.retain(|(_, test)| test.key_parts().0 == class);
    Ok(tests)
}

/// Reads a row whose first two columns are a class name and a test name.
pub fn test_id(row: &Row) -> rusqlite::Result<TestId> {
    Ok(TestId::new(row.get::<_, String>(0)?, row.get::<_, String>(1)?))
}
