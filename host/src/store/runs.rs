//! Writing runs to the tables, and reading job runs back.

use std::collections::HashMap;
use std::iter;

use roaring::RoaringBitmap;

use super::columns::{read_problems, read_time};
use super::encoding::{TestSets, encode_set};
use super::looked_up::LookedUp;
use super::params::params;
use super::{
    Connection, Fault, Row, Store, StoreError, durations, names, outbox, subject_key, submissions,
};
use crate::model::{
    BranchBuild, BranchName, CommitId, Effect, Job, JobName, JobRun, Problem, PullRequest, Run,
    RunId, Status, Subject,
};

/// What [`read_job_run`] and [`TestSets::read`] need of `runs` and `job_runs`. The unreliable
/// results come along, because a query for each run would be a round trip for each.
pub(super) const JOB_RUN: &str = "
    job_runs.id, runs.name, subject, sha, at_ms, is_dirty, problems, reported, skipped, muted,
    (SELECT string_agg(test_id || ' ' || status, ' ') FROM unreliable_results AS own
     WHERE own.job_run_id = job_runs.id) AS unreliable";
pub(super) const FROM_JOB_RUNS: &str = "FROM runs JOIN job_runs ON run_id = runs.id";
const JOB_RUN_ID: &str = "SELECT id FROM job_runs WHERE run_id = ?1 AND job = ?2";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recorded {
    New,
    /// The run was already stored, and these jobs were merged into it.
    Merged,
}

pub(super) enum Origin<'a> {
    Branch(&'a BranchBuild),
    /// The pull request, and the id of the decision about the run, if there is a decision.
    PullRequest(&'a PullRequest, Option<&'a str>),
}

impl Store {
    /// Adds a run to a branch's history, and its effects to the outbox.
    pub fn record(
        &self,
        run: &Run,
        build: &BranchBuild,
        effects: &[Effect],
    ) -> Result<Recorded, StoreError> {
        self.write(|connection| {
            outbox::insert(connection, effects)?;
            Ok(insert(connection, run, &Origin::Branch(build), &LookedUp::default())?.1)
        })
    }

    /// Adds a pull request's run without deciding about it.
    pub fn record_undecided(
        &self,
        run: &Run,
        pull_request: &PullRequest,
    ) -> Result<(), StoreError> {
        self.write(|connection| {
            insert(connection, run, &Origin::PullRequest(pull_request, None), &LookedUp::default())
                .map(drop)
        })
    }
}

/// Stores a run, or merges it into the run with the same id and commit. Returns the row id.
pub(super) fn insert(
    connection: &Connection,
    run: &Run,
    origin: &Origin,
    looked_up: &LookedUp,
) -> Result<(i64, Recorded), Fault> {
    let (row, recorded) = insert_run(connection, run, &run.id, origin)?;
    if matches!(origin, Origin::Branch(_)) {
        connection.note_new_history()?;
    }
    let decision = match *origin {
        Origin::Branch(_) => None,
        Origin::PullRequest(_, decision) => decision,
    };
    submissions::insert(connection, row, run, decision)?;
    for (name, job) in &run.jobs {
        let tests: Vec<_> = job.results().iter().map(|result| &result.test).collect();
        let numbers = names::intern(connection, &tests, looked_up)?;
        let own_row = match &job.carried_from {
            Some(earlier) => insert_run(connection, run, earlier, origin)?,
            None => (row, recorded),
        };
        let before = insert_job(connection, own_row, name, job, &numbers)?;
        let is_branch = matches!(origin, Origin::Branch(_));
        if is_branch {
            let job_run =
                connection.one(JOB_RUN_ID, params![own_row.0, name.as_str()], |row| row.get(0))?;
            let taken = job.results().iter().map(|result| result.duration_ms);
            durations::save(connection, job_run, &before, numbers.iter().copied().zip(taken))?;
        }
        submissions::insert_job(connection, row, (name, job), &numbers, !is_branch)?;
    }
    Ok((row, recorded))
}

fn insert_run(
    connection: &Connection,
    run: &Run,
    id: &RunId,
    origin: &Origin,
) -> Result<(i64, Recorded), Fault> {
    let (subject, branch, head_ref, tries) = match *origin {
        Origin::Branch(build) => (
            String::new(),
            &build.branch,
            None,
            build.pr.map(|pr| subject_key(&Subject::Number(pr))),
        ),
        Origin::PullRequest(pr, _) => {
            (subject_key(&pr.subject), &pr.base, pr.head_ref.as_ref(), None)
        }
    };
    let (name, sha, branch) = (id.as_str(), run.commit.as_str(), branch.as_str());
    let (head_ref, at) = (head_ref.map(BranchName::as_str), run.at.as_millisecond());
    let inserted = connection.optional(
        "INSERT INTO runs (subject, sha, name, branch, head_ref, tries, at_ms, is_dirty)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING RETURNING id",
        params![subject, sha, name, branch, head_ref, tries, at, run.has_uncommitted_changes],
        |row| row.get(0),
    )?;
    if let Some(row) = inserted {
        return Ok((row, Recorded::New));
    }
    connection.one(
        "UPDATE runs SET is_dirty = is_dirty OR ?
         WHERE subject = ? AND sha = ? AND name = ? AND branch = ? RETURNING id",
        params![run.has_uncommitted_changes, subject, sha, name, branch],
        |row| Ok((row.get(0)?, Recorded::Merged)),
    )
}

/// Stores a job. A job that is reported twice in one run is merged, and keeps the results of both
/// calls. Returns the tests that the job already had.
fn insert_job(
    connection: &Connection,
    (run, recorded): (i64, Recorded),
    name: &JobName,
    job: &Job,
    numbers: &[u32],
) -> Result<RoaringBitmap, Fault> {
    let select = format!("SELECT {JOB_RUN} {FROM_JOB_RUNS} WHERE runs.id = ? AND job = ?");
    let read = |row: &Row| Ok((TestSets::read(row)?, read_problems(row)?, unreliable(row)?));
    let stored = match recorded {
        Recorded::New => None,
        Recorded::Merged => connection.optional(&select, params![run, name.as_str()], read)?,
    };
    let (TestSets { mut reported, mut skipped, mut muted }, mut problems, before) =
        stored.unwrap_or_default();

    let (reported_before, mut changed, mut duration_ms) = (reported.clone(), Vec::new(), 0_u32);
    for (result, &number) in job.results().iter().zip(numbers) {
        let is_first = reported.insert(number);
        if is_first {
            duration_ms =
                duration_ms.saturating_add(result.duration_ms.try_into().unwrap_or(u32::MAX));
        }
        if result.status != Status::Skipped {
            skipped.remove(number);
        } else if is_first {
            skipped.insert(number);
        }
        if result.muted {
            muted.insert(number);
        } else {
            muted.remove(number);
        }
        let status = before.get(&number).map_or(result.status, |first| first.then(result.status));
        if status.is_unreliable() {
            changed.push((number, status, result.failures.iter().rfind(|text| !text.is_empty())));
        }
    }
    problems.extend(job.problems());
    let problems = problems.iter().map(Problem::to_string).collect::<Vec<_>>().join(" ");

    let upsert = "
        INSERT INTO job_runs (run_id, job, problems, duration_ms, reported, skipped, muted)
        VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (run_id, job) DO UPDATE
        SET problems = ?3, duration_ms = job_runs.duration_ms + ?4, reported = ?5, skipped = ?6, muted = ?7";
    let (reported, skipped, muted) =
        (encode_set(reported)?, encode_set(skipped)?, encode_set(muted)?);
    let row = params![run, name.as_str(), problems, duration_ms, reported, skipped, muted];
    connection.run(upsert, row)?;
    let upsert = format!(
        "INSERT INTO unreliable_results VALUES (({JOB_RUN_ID}), ?3, ?4, coalesce(?5, ''))
         ON CONFLICT (job_run_id, test_id) DO UPDATE SET status = ?4, message = coalesce(?5, unreliable_results.message)"
    );
    for (number, status, message) in changed {
        connection
            .run(&upsert, params![run, name.as_str(), number, status.to_string(), message])?;
    }
    Ok(reported_before)
}

pub(super) fn read_job_run(row: &Row) -> Result<JobRun, Fault> {
    job_run(row, &TestSets::read(row)?, &unreliable(row)?)
}

pub(super) fn job_run(
    row: &Row,
    tests: &TestSets,
    unreliable: &HashMap<u32, Status>,
) -> Result<JobRun, Fault> {
    let counts =
        |(test, status): &(&u32, &Status)| status.is_failure() && !tests.muted.contains(**test);
    Ok(JobRun {
        run: RunId::new(row.text("name")?),
        commit: Some(CommitId::new(row.text("sha")?)),
        at: read_time(row)?,
        had_uncommitted_changes: row.get("is_dirty")?,
        problems: read_problems(row)?,
        tests: tests.reported.len(),
        failures: unreliable.iter().filter(counts).count(),
    })
}

/// The status of each test that was flaky, failed or errored in a job's run.
pub(super) fn unreliable(row: &Row) -> Result<HashMap<u32, Status>, Fault> {
    let listed = row.value("unreliable")?.as_str_or_null().map_err(Fault::damaged)?;
    let mut words = listed.unwrap_or_default().split(' ');
    let read = |(test, status): (&str, &str)| {
        Ok((test.parse().map_err(Fault::damaged)?, status.parse().map_err(Fault::damaged)?))
    };
    iter::from_fn(|| words.next().zip(words.next())).map(read).collect()
}
