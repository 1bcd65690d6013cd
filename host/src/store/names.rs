//! The number that stands for each test id.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::iter;
use std::ops::Range;
use std::sync::Arc;

use roaring::RoaringBitmap;

use super::looked_up::LookedUp;
use super::params::{Param, params};
use super::{Connection, Fault, Row};
use crate::model::TestId;

/// Each test's number, if it has one. Sorted tests need only one query for each class.
pub fn numbers(connection: &Connection, tests: &[&TestId]) -> Result<Vec<Option<u32>>, Fault> {
    let select = "SELECT tests.name, tests.id FROM classes JOIN tests ON class_id = classes.id
                  WHERE classes.name = ?";
    let mut numbers = vec![None; tests.len()];
    let mut by_name: Vec<(&[u8], usize)> =
        tests.iter().map(|test| test.name.as_bytes()).zip(0..).collect();
    let (mut classes, mut places, mut start) = (Vec::new(), Vec::new(), 0);
    for same_class in tests.chunk_by(|a, b| a.class == b.class) {
        let place = start..start + same_class.len();
        by_name[place.clone()].sort_unstable();
        start = place.end;
        classes.push([&same_class[0].class as &dyn Param]);
        places.push(place);
    }
    let mut next = 0;
    connection.for_each(select, &classes, |class, row| {
        let (by_name, name) =
            (&by_name[places[class].clone()], row.value(0)?.as_bytes().map_err(Fault::damaged)?);
        // Most tests were numbered in sorted order, so a row usually follows the one before it.
        let is_first_match = by_name.get(next).is_some_and(|(own, _)| *own == name)
            && next.checked_sub(1).is_none_or(|before: usize| by_name[before].0 != name);
        if !is_first_match {
            next = by_name.partition_point(|(own, _)| *own < name);
        }
        while let Some((_, place)) = by_name.get(next).filter(|(own, _)| *own == name) {
            numbers[*place] = Some(row.get(1)?);
            next += 1;
        }
        Ok(())
    })?;
    Ok(numbers)
}

/// Each test's number. New tests are given a number. The tests must be distinct.
pub fn intern(
    connection: &Connection,
    tests: &[&TestId],
    looked_up: &LookedUp,
) -> Result<Vec<u32>, Fault> {
    let (mut known, mut unread) = (Vec::with_capacity(tests.len()), Vec::new());
    for same_class in tests.chunk_by(|a, b| a.class == b.class) {
        if let Some(kept) = looked_up.take(same_class) {
            known.extend(kept.into_iter().map(Some));
        } else {
            unread.extend(known.len()..known.len() + same_class.len());
            known.resize(known.len() + same_class.len(), None);
        }
    }
    let read = numbers(connection, &unread.iter().map(|place| tests[*place]).collect::<Vec<_>>())?;
    for (place, number) in unread.into_iter().zip(read) {
        known[place] = number;
    }
    let new = tests.iter().zip(&known).filter(|(_, number)| number.is_none());
    let mut added = add(connection, &new.map(|(test, _)| *test).collect::<Vec<_>>())?;
    known
        .into_iter()
        .map(|number| number.or_else(|| added.next()).ok_or(Fault::MissingRow))
        .collect()
}

/// Numbers new tests without gaps, which keeps the bitmaps small.
fn add(connection: &Connection, tests: &[&TestId]) -> Result<Range<u32>, Fault> {
    if tests.is_empty() {
        return Ok(0..0);
    }
    let select = "SELECT (SELECT coalesce(max(id), 0) FROM classes), (SELECT coalesce(max(id), 0) FROM tests)";
    let (mut last_class, last_test): (i64, u32) =
        connection.one(select, &[], |row| Ok((row.get(0)?, row.get(1)?)))?;
    let groups: Vec<_> = tests.chunk_by(|a, b| a.class == b.class).collect();
    let names: Vec<_> = groups.iter().map(|group| [&group[0].class as &dyn Param]).collect();
    let mut classes: HashMap<&str, i64> = HashMap::new();
    connection.for_each("SELECT id FROM classes WHERE name = ?", &names, |group, row| {
        classes.insert(&groups[group][0].class, row.get(0)?);
        Ok(())
    })?;
    let mut number = last_test;
    for test in tests {
        let class = match classes.entry(&test.class) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(slot) => {
                last_class += 1;
                connection
                    .run("INSERT INTO classes VALUES (?, ?)", params![last_class, test.class])?;
                *slot.insert(last_class)
            }
        };
        number += 1;
        connection.run("INSERT INTO tests VALUES (?, ?, ?)", params![number, class, test.name])?;
    }
    Ok(last_test + 1..number + 1)
}

/// The tests that have these numbers, ordered by number.
pub fn tests(connection: &Connection, numbers: &RoaringBitmap) -> Result<Vec<TestId>, Fault> {
    let mut numbers_left = numbers.iter();
    let ranges: Vec<_> = iter::from_fn(|| numbers_left.next_range()).collect();
    let ranges: Vec<_> =
        ranges.iter().map(|range| [range.start() as &dyn Param, range.end()]).collect();
    let mut rows: Vec<(i64, String)> = Vec::new();
    let select = "SELECT class_id, name FROM tests WHERE id BETWEEN ? AND ? ORDER BY id";
    connection.for_each(select, &ranges, |_, row| {
        rows.push((row.get(0)?, row.get(1)?));
        Ok(())
    })?;
    if rows.len() as u64 != numbers.len() {
        return Err(Fault::MissingRow);
    }
    let mut ids: Vec<_> = rows.iter().map(|(class, _)| *class).collect();
    ids.sort_unstable();
    ids.dedup();
    let mut classes: HashMap<i64, Arc<str>> = HashMap::new();
    let sets: Vec<_> = ids.iter().map(|id| [id as &dyn Param]).collect();
    connection.for_each("SELECT name FROM classes WHERE id = ?", &sets, |position, row| {
        classes.insert(ids[position], row.get(0)?);
        Ok(())
    })?;
    let test = |(class, name)| Some(TestId::new(classes.get(&class)?.clone(), name));
    rows.into_iter().map(test).collect::<Option<_>>().ok_or(Fault::MissingRow)
}

/// The tests that have this key, with their numbers.
pub fn cases_of(connection: &Connection, key: &TestId) -> Result<Vec<(u32, TestId)>, Fault> {
    // Each case starts with its key. In a class name, any suffix after the key sorts before `A`.
    let select =
        "SELECT classes.name, tests.name, tests.id FROM classes JOIN tests ON class_id = classes.id
                  WHERE classes.name >= ?1 AND classes.name < ?1 || 'A' 
                    AND tests.name >= ?2 AND tests.name < ?3
                  ORDER BY classes.name, tests.id";
    let mut cases = connection.all(
        select,
        params![key.class, key.name, format!("{}{}", key.name, char::MAX)],
        numbered_test,
    )?;
    cases.retain(|(_, case)| case.key() == *key);
    Ok(cases)
}

/// The tests whose keys have this class and that were flaky, failed or errored in any run.
pub fn ever_unreliable(connection: &Connection, class: &str) -> Result<Vec<(u32, TestId)>, Fault> {
    let select =
        "SELECT classes.name, tests.name, tests.id FROM classes JOIN tests ON class_id = classes.id
                  WHERE classes.name >= ?1 AND classes.name < ?1 || 'A'
                    AND EXISTS (SELECT 1 FROM unreliable_results WHERE test_id = tests.id)
                  ORDER BY classes.name, tests.id";
    let mut tests = connection.all(select, params![class], numbered_test)?;
    tests.retain(|(_, test)| test.key_parts().0 == class);
    Ok(tests)
}

/// Reads a row whose first two columns are a class name and a test name.
pub fn test_id(row: &Row) -> Result<TestId, Fault> {
    Ok(TestId::new(row.text(0)?, row.get::<String>(1)?))
}

fn numbered_test(row: &Row) -> Result<(u32, TestId), Fault> {
    Ok((row.get(2)?, test_id(row)?))
}
