//! A compact log of each `record` and `check` call, so that a backtest can repeat them in order.

use std::collections::{BTreeMap, BTreeSet};
use std::iter;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::columns::read_time;
use super::encoding::{decode_document, decode_set, encode_document, encode_set};
use super::params::{Param, params};
use super::{Connection, Fault, Row, Store, StoreError, names, subject_key};
use crate::model::{
    BranchBuild, BranchName, CommitId, Digest, Evidence, Job, JobName, Problem, Run, RunId, Status,
    Subject, TestId, TestResult,
};

/// Shorter durations are not kept. They differ in every run, and would take most of the space.
const MIN_KEPT_DURATION_MS: u64 = 1000;

/// One call of `record` or `check`, without its results.
pub struct Submission {
    row: i64,
    pub at: Timestamp,
    /// For a pull request's run, this holds only the base branch.
    pub build: BranchBuild,
    /// The same for all calls about one pull request.
    pub subject: String,
    pub decision: Option<String>,
}

/// Refers to each of a job's results by its position, with the results sorted by test id.
#[derive(Serialize, Deserialize)]
struct Details {
    problems: BTreeSet<Problem>,
    /// Position, status, duration and messages of each result that is not a quick pass.
    notable: Vec<(usize, Status, u64, Vec<String>)>,
    /// The source file of each result, run-length encoded as (count, file).
    files: Vec<(usize, Option<Arc<str>>)>,
    muted: BTreeSet<usize>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    cached: BTreeSet<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    evidence: Vec<Evidence>,
}

impl Store {
    /// All calls, in the order in which they arrived.
    pub fn submissions(&self) -> Result<Vec<Submission>, StoreError> {
        let select = "SELECT submissions.id, submissions.at_ms, branch, subject, decision_id,
                          CAST(substr(tries, length('pr:') + 1) AS BIGINT) AS tries
                      FROM submissions JOIN runs ON runs.id = run_id ORDER BY submissions.id";
        self.rows(select, &[], |row| {
            Ok(Submission {
                row: row.get("id")?,
                at: read_time(row)?,
                build: BranchBuild {
                    pr: row.get::<Option<i64>>("tries")?.map(i64::cast_unsigned),
                    ..BranchName::new(row.text("branch")?).into()
                },
                subject: row.get("subject")?,
                decision: row.get("decision_id")?,
            })
        })
    }

    /// The run of a call. Durations under a second, and all durations of a branch's run, are zero.
    pub fn submitted_run(&self, submission: &Submission) -> Result<Run, StoreError> {
        self.read(|connection| read_run(connection, "submissions.id", submission.row))
    }

    /// Like [`submitted_run`](Self::submitted_run), for the run that a decision judged.
    pub fn decided_run(&self, decision: &str) -> Result<Run, StoreError> {
        self.read(|connection| read_run(connection, "decision_id", decision))
    }

    /// Each job's latest run on one of `subject`'s commits, merged from all its calls. Each job's
    /// `carried_from` names the run in which the job ran.
    pub fn standing_jobs(
        &self,
        subject: &Subject,
        commit: &CommitId,
    ) -> Result<BTreeMap<JobName, Job>, StoreError> {
        self.read(|connection| {
            let select = "WITH calls AS (
                     SELECT submission_id, job, reports, coalesce(carried_from, name) AS origin
                     FROM runs JOIN submissions ON run_id = runs.id
                     JOIN submitted_jobs ON submission_id = submissions.id
                     WHERE subject = ?1 AND sha = ?2
                 ), latest AS (
                     SELECT job, name AS origin FROM runs JOIN job_runs ON run_id = runs.id
                     WHERE subject = ?1 AND sha = ?2 AND job_runs.id IN (
                         SELECT max(job_runs.id) FROM runs JOIN job_runs ON run_id = runs.id
                         WHERE subject = ?1 AND sha = ?2 GROUP BY job)
                 ), wanted AS (
                     SELECT job, origin, max(submission_id) AS submission_id
                     FROM calls JOIN latest USING (job, origin)
                     GROUP BY job, origin, reports, CASE WHEN reports IS NULL THEN submission_id END
                 )
                 SELECT job, reports, tests, details, origin AS carried_from
                 FROM wanted JOIN submitted_jobs USING (submission_id, job) ORDER BY submission_id";
            let mut jobs: BTreeMap<JobName, Job> = BTreeMap::new();
            let parameters = params![subject_key(subject), commit.as_str()];
            for (name, job) in
                connection.all(select, parameters, |row| read_job(connection, row))?
            {
                let whole = match jobs.remove(&name) {
                    Some(earlier) => earlier.followed_by(job),
                    None => job,
                };
                jobs.insert(name, whole);
            }
            Ok(jobs)
        })
    }
}

fn read_run(connection: &Connection, column: &str, value: impl Param) -> Result<Run, Fault> {
    let select = format!(
        "SELECT submissions.id, name, sha, submissions.at_ms, submissions.is_dirty
         FROM submissions JOIN runs ON runs.id = run_id WHERE {column} = ?"
    );
    connection.one(&select, params![value], |row| {
        let (select, id) =
            ("SELECT * FROM submitted_jobs WHERE submission_id = ?", row.get::<i64>("id")?);
        let jobs = connection.all(select, params![id], |row| read_job(connection, row))?;
        Ok(Run {
            id: RunId::new(row.text("name")?),
            commit: CommitId::new(row.text("sha")?),
            at: read_time(row)?,
            has_uncommitted_changes: row.get("is_dirty")?,
            jobs: jobs.into_iter().collect(),
        })
    })
}

pub(super) fn insert(
    connection: &Connection,
    row: i64,
    run: &Run,
    decision: Option<&str>,
) -> Result<(), Fault> {
    connection.run(
        "INSERT INTO submissions (run_id, at_ms, is_dirty, decision_id) VALUES (?, ?, ?, ?)",
        params![row, run.at.as_millisecond(), run.has_uncommitted_changes, decision],
    )
}

/// Adds a job to the latest call for the run in `row`. Keeps durations only if `is_judged`, since no
/// policy can ask for a branch's durations.
pub(super) fn insert_job(
    connection: &Connection,
    row: i64,
    (name, job): (&JobName, &Job),
    numbers: &[u32],
    is_judged: bool,
) -> Result<(), Fault> {
    let notable = job.results().iter().enumerate().filter_map(|(position, result)| {
        let duration = if is_judged && result.duration_ms >= MIN_KEPT_DURATION_MS {
            result.duration_ms
        } else {
            0
        };
        (result.status != Status::Passed || duration > 0)
            .then(|| (position, result.status, duration, result.failures.clone()))
    });
    let positions = |is_wanted: fn(&TestResult) -> bool| {
        let wanted = job.results().iter().enumerate().filter(|(_, result)| is_wanted(result));
        wanted.map(|(position, _)| position).collect()
    };
    let same_file = job.results().chunk_by(|a, b| a.file == b.file);
    let details = Details {
        problems: job.problems().clone(),
        notable: notable.collect(),
        muted: positions(|result| result.muted),
        cached: positions(|result| result.cached),
        evidence: job.evidence.clone(),
        files: same_file.map(|results| (results.len(), results[0].file.clone())).collect(),
    };
    let reports = job.reports().map(|digest| digest.0);
    let carried_from = job.carried_from.as_ref().map(RunId::as_str);
    let (tests, details) = (encode_set(numbers.iter().collect())?, encode_document(&details)?);
    connection.run(
        "INSERT INTO submitted_jobs
         VALUES ((SELECT max(id) FROM submissions WHERE run_id = ?), ?, ?, ?, ?, ?)",
        params![row, name.as_str(), reports, carried_from, tests, details],
    )?;
    Ok(())
}

fn read_job(connection: &Connection, row: &Row) -> Result<(JobName, Job), Fault> {
    let Details { problems, notable, files, muted, cached, evidence } =
        decode_document(row, "details")?;
    let mut tests: Vec<TestId> = names::tests(connection, &decode_set(row, "tests")?)?;
    tests.sort_unstable();

    let files = files.into_iter().flat_map(|(count, file)| iter::repeat_n(file, count));
    let mut notable = notable.into_iter().peekable();
    let results = tests.into_iter().zip(files).enumerate().map(|(position, (test, file))| {
        let (_, status, duration_ms, failures) = notable
            .next_if(|(at, ..)| *at == position)
            .unwrap_or((position, Status::Passed, 0, Vec::new()));
        let (muted, cached) = (muted.contains(&position), cached.contains(&position));
        TestResult { test, status, muted, cached, duration_ms, failures, file }
    });
    let reports = row.get::<Option<[u8; 32]>>("reports")?.map(Digest);
    let mut job = Job::new(results.collect(), problems, reports);
    job.evidence = evidence;
    job.carried_from = row.get::<Option<String>>("carried_from")?.map(RunId::new);
    Ok((JobName::new(row.text("job")?), job))
}
