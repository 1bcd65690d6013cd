//! Sets of test numbers. A job's tests are numbered together, so a set is mostly a few ranges.

use roaring::RoaringBitmap;
use rusqlite::Row;

use super::Fault;

pub fn encode(mut set: RoaringBitmap) -> Result<Vec<u8>, Fault> {
    set.optimize();
    let mut bytes = Vec::with_capacity(set.serialized_size());
    set.serialize_into(&mut bytes)?;
    Ok(bytes)
}

/// The `reported` and `skipped` columns of a job's run.
#[derive(Default)]
pub struct Roster {
    pub reported: RoaringBitmap,
    pub skipped: RoaringBitmap,
}

impl Roster {
    pub fn read(row: &Row) -> Result<Self, Fault> {
        let decode = |column| -> Result<RoaringBitmap, Fault> {
            Ok(RoaringBitmap::deserialize_from(row.get::<_, Vec<u8>>(column)?.as_slice())?)
        };
        Ok(Self { reported: decode("reported")?, skipped: decode("skipped")? })
    }

    /// The tests that really ran.
    pub fn ran(&self) -> RoaringBitmap {
        &self.reported - &self.skipped
    }
}
