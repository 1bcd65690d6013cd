//! Counts over many runs.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use jiff::Timestamp;

use super::browse::NEWEST_JOB_RUNS;
use super::params::params;
use super::runs::{self, FROM_JOB_RUNS, JOB_RUN, read_job_run};
use super::{Fault, Row, Slice, Store, StoreError, names};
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
            let select = format!(
                "SELECT unreliable, subject = '', branch, job FROM (
                     SELECT {JOB_RUN}, branch, job, run_id {FROM_JOB_RUNS}
                     WHERE at_ms >= ? ORDER BY at_ms DESC, runs.id DESC LIMIT ?
                 ) AS newest ORDER BY at_ms DESC, run_id DESC"
            );
            let read = |row: &Row| {
                Ok((runs::unreliable(row)?, row.get::<bool>(1)?, row.get(2)?, row.get(3)?))
            };
            let mut counts: HashMap<u32, Flakiness> = HashMap::new();
            // For each branch and job, the failures of the two runs after the current run.
            let mut later: HashMap<(String, String), [Option<Failures>; 2]> = HashMap::new();
            for (mut failures, is_branch, branch, job) in
                connection.all(&select, params![since.as_millisecond(), NEWEST_JOB_RUNS], read)?
            {
                for (test, _) in failures.extract_if(|_, status| *status == Status::Flaky) {
                    counts.entry(test).or_default().flakes += 1;
                }
                if !is_branch {
                    continue;
                }
                let [next, after] = later.entry((branch, job)).or_default();
                if let Some((next, after)) = next.as_ref().zip(after.as_ref()) {
                    let is_alone =
                        |test: &&u32| !failures.contains_key(test) && !after.contains_key(test);
                    for test in next.keys().filter(is_alone) {
                        counts.entry(*test).or_default().blips += 1;
                    }
                }
                *after = next.replace(failures);
            }
            let mut ranked = Vec::from_iter(counts);
            ranked
                .sort_unstable_by_key(|(test, count)| (Reverse(count.flakes + count.blips), *test));
            let named = |(test, count): &(u32, Flakiness)| {
                Ok((names::tests(connection, &[*test].into())?.pop(), *count))
            };
            let page = slice.of(&ranked).iter().map(named).collect::<Result<Vec<_>, Fault>>()?;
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
        let select = format!(
            "SELECT {JOB_RUN}, job, duration_ms {FROM_JOB_RUNS}
             WHERE subject = '' AND branch = ? AND coalesce(job = ?, TRUE) AND at_ms >= ? AND at_ms < ?
             ORDER BY at_ms, runs.id"
        );
        let (start, end) = (period.start.as_millisecond(), period.end.as_millisecond());
        self.rows(&select, params![branch.as_str(), job, start, end], |row| {
            Ok((
                row.get("job")?,
                read_job_run(row)?,
                row.get::<i64>("duration_ms")?.cast_unsigned(),
            ))
        })
    }

    /// The durations of each policy's latest calls in microseconds, shortest first.
    pub fn latencies(&self) -> Result<BTreeMap<PolicyName, Vec<u64>>, StoreError> {
        let mut latencies: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for table in ["decisions", "rounds"] {
            let select = format!("SELECT latencies FROM {table} ORDER BY rowid DESC LIMIT ?");
            let calls: Vec<BTreeMap<String, u64>> =
                self.documents(&select, params![TIMED_CALLS])?;
            for (policy, micros) in calls.into_iter().flatten() {
                latencies.entry(PolicyName::new(policy)).or_default().push(micros);
            }
        }
        for micros in latencies.values_mut() {
            micros.sort_unstable();
        }
        Ok(latencies)
    }
}
