//! Counts over many runs.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use jiff::Timestamp;
use rusqlite::{Row, params};

use super::browse::NEWEST_JOB_RUNS;
use super::runs::{self, read_job_run};
use super::{Slice, Store, StoreError, names};
use crate::model::{BranchName, JobRun, PolicyName, Status, TestId};

/// Policy latencies are taken from this many latest decisions, and as many latest rounds.
pub const TIMED_CALLS: u32 = 1000;

/// How often a test has failed and then recovered.
#[derive(Clone, Copy, Default)]
pub struct Flakiness {
    /// How often the test failed and then passed on a retry, on a branch or in a pull request.
    pub flakes: u32,
    /// How often the test failed in one run of a branch, but not in the previous or the next run.
    pub blips: u32,
}

/// A job's name, its run, and the run's duration in milliseconds.
pub type TimedRun = (String, JobRun, u64);

impl Store {
    /// The flakiest first.
    pub fn flakiest(
        &self,
        since: Timestamp,
        slice: Slice,
    ) -> Result<Vec<(TestId, Flakiness)>, StoreError> {
        type Failures = HashMap<u32, Status>;
        self.read(|connection| {
            let mut select = connection.prepare_cached(
                "SELECT job_runs.id, subject = '', branch, job FROM runs JOIN job_runs ON run_id = runs.id
                 WHERE at_ms >= ? ORDER BY at_ms DESC, runs.id DESC LIMIT ?",
            )?;
            let mut counts: HashMap<u32, Flakiness> = HashMap::new();
            // For each branch and job, the failures of the two runs after the current run.
            let mut later: HashMap<(String, String), [Option<Failures>; 2]> = HashMap::new();
            for row in select.query_map(params![since.as_millisecond(), NEWEST_JOB_RUNS], |row| row.try_into())? {
                let (job_run, is_branch, branch, job): (i64, bool, String, String) = row?;
                let mut failures = runs::unreliable(connection, job_run)?;
                for (test, _) in failures.extract_if(|_, status| *status == Status::Flaky) {
                    counts.entry(test).or_default().flakes += 1;
                }
                if !is_branch {
                    continue;
                }
                let [next, after] = later.entry((branch, job)).or_default();
                if let Some((next, after)) = next.as_ref().zip(after.as_ref()) {
                    let is_alone = |test: &&u32| !failures.contains_key(test) && !after.contains_key(test);
                    for test in next.keys().filter(is_alone) {
                        counts.entry(*test).or_default().blips += 1;
                    }
                }
                *after = next.replace(failures);
            }
            let mut ranked = Vec::from_iter(counts);
            ranked.sort_unstable_by_key(|(test, count)| (Reverse(count.flakes + count.blips), *test));
            let named = |(test, count): &(u32, Flakiness)| {
                Ok((names::tests(connection, &[*test].into())?.pop(), *count))
            };
            let page = slice.of(&ranked).iter().map(named).collect::<Result<Vec<_>, super::Fault>>()?;
            Ok(page.into_iter().filter_map(|(test, count)| Some((test?, count))).collect())
        })
    }

    /// A branch's runs of `job`, or of all jobs, oldest first.
    pub fn runs_between(
        &self,
        branch: &BranchName,
        job: Option<&str>,
        period: Range<Timestamp>,
    ) -> Result<Vec<TimedRun>, StoreError> {
        self.read(|connection| {
            let mut select = connection.prepare_cached(
                "SELECT job_runs.*, name, sha, at_ms, is_dirty FROM runs JOIN job_runs ON run_id = runs.id
                 WHERE subject = '' AND branch = ? AND ifnull(job = ?, TRUE) AND at_ms >= ? AND at_ms < ?
                 ORDER BY at_ms, runs.id",
            )?;
            let (start, end) = (period.start.as_millisecond(), period.end.as_millisecond());
            let timed = |row: &Row| {
                let duration = row.get::<_, i64>("duration_ms")?.cast_unsigned();
                Ok((row.get("job")?, read_job_run(connection, row)?, duration))
            };
            select.query_and_then(params![branch.as_str(), job, start, end], timed)?.collect()
        })
    }

    /// The durations of each policy's latest calls in microseconds, shortest first.
    pub fn latencies(&self) -> Result<BTreeMap<PolicyName, Vec<u64>>, StoreError> {
        let select = "SELECT key, value FROM (
                          SELECT * FROM (SELECT latencies FROM decisions ORDER BY rowid DESC LIMIT ?1) UNION ALL
                          SELECT * FROM (SELECT latencies FROM rounds ORDER BY rowid DESC LIMIT ?1)
                      ), json_each(latencies) ORDER BY value";
        let mut latencies: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (policy, micros) in
            self.rows(select, [TIMED_CALLS], |row| <(String, i64)>::try_from(row))?
        {
            latencies.entry(PolicyName::new(policy)).or_default().push(micros.cast_unsigned());
        }
        Ok(latencies)
    }
}
