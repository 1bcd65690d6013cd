//! Test durations in a branch's latest runs. Each duration is one byte, on a logarithmic scale.

use roaring::RoaringBitmap;

use super::params::params;
use super::{Connection, Fault};

/// The limit for each job of each branch. Durations differ in every run, so keeping them all would
/// take more space than all other data.
pub const RUNS_WITH_DURATIONS: u32 = 20;
/// This gives a precision of 4%, and a range of up to 13 hours.
const STEPS_PER_DOUBLING: f64 = 10.0;

/// `before` is the tests that the job run already had. `new` is this call's test numbers, each with
/// its duration in milliseconds.
pub(super) fn save(
    connection: &Connection,
    job_run: i64,
    before: &RoaringBitmap,
    new: impl Iterator<Item = (u32, u64)>,
) -> Result<(), Fault> {
    let select = "SELECT steps FROM durations WHERE job_run_id = ?";
    let known: Vec<u8> =
        connection.optional(select, params![job_run], |row| row.get(0))?.unwrap_or_default();
    if known.len() as u64 != before.len() {
        return Ok(());
    }
    let mut steps: Vec<(u32, u8)> =
        new.map(|(test, ms)| (test, encode(ms))).chain(before.iter().zip(known)).collect();
    steps.sort_by_key(|(test, _)| *test);
    steps.dedup_by_key(|(test, _)| *test);
    let steps: Vec<u8> = steps.into_iter().map(|(_, step)| step).collect();
    connection.run("DELETE FROM durations WHERE job_run_id = ?", params![job_run])?;
    connection.run(
        "INSERT INTO durations SELECT job_runs.id, branch, job, at_ms, ? FROM job_runs
         JOIN runs ON runs.id = run_id WHERE job_runs.id = ?",
        params![steps, job_run],
    )?;
    connection.run(
        "DELETE FROM durations WHERE job_run_id IN (
             SELECT other.job_run_id FROM durations AS own JOIN durations AS other USING (branch, job)
             WHERE own.job_run_id = ? ORDER BY other.at_ms DESC, other.job_run_id DESC LIMIT ? OFFSET ?)",
        params![job_run, u32::MAX, RUNS_WITH_DURATIONS],
    )
}

/// `rank` is the test's position among the tests of the job run, counted from 1.
pub(super) fn read(connection: &Connection, job_run: i64, rank: u64) -> Result<Option<u64>, Fault> {
    let select = "SELECT substr(steps, ?, 1) FROM durations WHERE job_run_id = ?";
    let step =
        connection.optional(select, params![rank.cast_signed(), job_run], |row| row.get(0))?;
    Ok(step.map(|[step]: [u8; 1]| decode(step)))
}

#[expect(
    clippy::cast_possible_truncation,
    clippy::cast_precision_loss,
    clippy::cast_sign_loss,
    reason = "it is meant to lose precision, and the cast saturates"
)]
fn encode(ms: u64) -> u8 {
    ((ms as f64 + 1.0).log2() * STEPS_PER_DOUBLING).round() as u8
}

#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "it is from 0 to 2^26")]
fn decode(step: u8) -> u64 {
    ((f64::from(step) / STEPS_PER_DOUBLING).exp2() - 1.0).round() as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_comes_back_within_four_percent() {
        for ms in [0, 1, 2, 7, 50, 999, 61_000, 3_600_000, 45_000_000] {
            assert!(decode(encode(ms)).abs_diff(ms) * 25 <= ms, "{ms}");
        }
        assert_eq!(encode(u64::MAX), u8::MAX);
    }
}
