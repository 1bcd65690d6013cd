//! How sets of tests and large documents are kept in blobs.

use std::collections::HashMap;
use std::io::{BufWriter, IntoInnerError, Read};

use flate2::Compression;
use flate2::bufread::ZlibDecoder;
use flate2::write::ZlibEncoder;
use roaring::RoaringBitmap;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Fault, Row};
use crate::model::{PastResult, PolicyOutcome, Status};

pub fn encode_document(document: &impl Serialize) -> Result<Vec<u8>, Fault> {
    let mut blob = BufWriter::new(ZlibEncoder::new(Vec::new(), Compression::fast()));
    serde_json::to_writer(&mut blob, document)?;
    Ok(blob.into_inner().map_err(IntoInnerError::into_error)?.finish()?)
}

pub fn decode_document<T: DeserializeOwned>(row: &Row, column: &str) -> Result<T, Fault> {
    let mut json = Vec::new();
    ZlibDecoder::new(row.blob(column)?).read_to_end(&mut json)?;
    Ok(serde_json::from_slice(&json)?)
}

pub fn decode_set(row: &Row, column: &str) -> Result<RoaringBitmap, Fault> {
    Ok(RoaringBitmap::deserialize_from(row.blob(column)?)?)
}

/// A JSON object with each policy's duration in microseconds.
pub fn encode_latencies<T>(outcomes: &[PolicyOutcome<T>]) -> String {
    let latency =
        |outcome: &PolicyOutcome<T>| (outcome.policy.name.to_string(), outcome.duration_us);
    outcomes.iter().map(latency).collect::<serde_json::Value>().to_string()
}

/// A job's tests get consecutive numbers, so most sets compress to a few ranges.
pub fn encode_set(mut set: RoaringBitmap) -> Result<Vec<u8>, Fault> {
    set.optimize();
    let mut bytes = Vec::with_capacity(set.serialized_size());
    set.serialize_into(&mut bytes)?;
    Ok(bytes)
}

/// The `reported`, `skipped` and `muted` columns of a job's run.
#[derive(Default)]
pub struct TestSets {
    pub reported: RoaringBitmap,
    pub skipped: RoaringBitmap,
    pub muted: RoaringBitmap,
}

impl TestSets {
    pub fn read(row: &Row) -> Result<Self, Fault> {
        Ok(Self {
            reported: decode_set(row, "reported")?,
            skipped: decode_set(row, "skipped")?,
            muted: decode_set(row, "muted")?,
        })
    }

    /// A test's result, given the run's `unreliable` results. `None` if the test was absent.
    pub fn result(&self, test: u32, unreliable: &HashMap<u32, Status>) -> Option<PastResult> {
        let reliable = if self.skipped.contains(test) { Status::Skipped } else { Status::Passed };
        let status = unreliable.get(&test).copied().unwrap_or(reliable);
        self.reported.contains(test).then(|| PastResult::new(status, self.muted.contains(test)))
    }

    /// The tests that were reported and not skipped.
    pub fn ran(&self) -> RoaringBitmap {
        &self.reported - &self.skipped
    }
}
