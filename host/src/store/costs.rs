//! What tests have cost: blocked pull requests, lost runs of a merge queue, and time for reruns.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;

use super::params::params;
use super::{Connection, Fault, Store, StoreError, names};
use crate::model::{
    Batch, CommitId, Decision, Job, Judgement, Mode, PolicyOutcome, Run, Status, TestId, TestRun,
};

/// An occasion on which more tests fail is an outage, and no flaky test's fault.
const MAX_TESTS: usize = 200;

#[derive(Clone, Copy, Default)]
pub struct Costs {
    pub pulls_blocked: u32,
    pub queue_runs_lost: u32,
    pub rerun_ms: f64,
    /// The flakes that only reruns or the queue have shown.
    pub flakes: u32,
}

impl Store {
    /// By the test's id as text.
    pub fn costs(&self, since: Timestamp) -> Result<HashMap<String, Costs>, StoreError> {
        let select = "
            SELECT test, count(*) FILTER (WHERE kind = 'blocked'),
                CAST(sum(CASE WHEN kind = 'queue' AND is_flake THEN amount ELSE 0 END) AS BIGINT),
                CAST(sum(CASE WHEN kind = 'reruns' THEN amount ELSE 0 END) AS DOUBLE PRECISION),
                count(*) FILTER (WHERE is_flake)
            FROM costs WHERE at_ms >= ? GROUP BY test";
        let costs = self.rows(select, params![since.as_millisecond()], |row| {
            let (pulls_blocked, queue_runs_lost) = (row.get(1)?, row.get(2)?);
            Ok((
                row.get(0)?,
                Costs {
                    pulls_blocked,
                    queue_runs_lost,
                    rerun_ms: row.get(3)?,
                    flakes: row.get(4)?,
                },
            ))
        })?;
        Ok(costs.into_iter().collect())
    }

    /// For a branch's run, whose results already show its flakes.
    pub fn note_reruns(&self, run: &Run, batches: &[Batch]) -> Result<(), StoreError> {
        self.write(|connection| add_reruns(connection, run, batches, |_| false))
    }

    /// The run counts as lost once its commit has landed all the same.
    pub fn note_red_run(&self, run: &TestRun, failed: &[&String]) -> Result<(), StoreError> {
        self.write(|connection| {
            let mut tests = failed.iter().filter(|_| failed.len() <= MAX_TESTS);
            tests.try_for_each(|test| {
                add(connection, test, ("queue", run.commit.as_str()), run.started_at, 1, false)
            })
        })
    }

    /// The message of a test's latest failure that had one.
    pub fn latest_message(&self, test: &TestId) -> Result<Option<String>, StoreError> {
        self.read(|connection| {
            let select = "SELECT message FROM unreliable_results WHERE test_id = ? AND message != '' ORDER BY job_run_id DESC LIMIT 1";
            let number = names::numbers(connection, &[test])?.pop().flatten();
connection.optional(select, params![number], |row| row.get(0))
        })
    }
}

pub(super) fn note_decision(
    connection: &Connection,
    subject: &str,
    decision: &Decision,
    run: &Run,
) -> Result<(), Fault> {
    let evidence = PolicyOutcome::enforced_evidence(&decision.outcomes);
    let is = |test: &TestId, judgement| {
        evidence.iter().any(|own| own.test == *test && own.judgement == judgement)
    };
    let enforcing = decision.outcomes.iter().filter(|outcome| outcome.policy.mode == Mode::Enforce);
    let blocked: Vec<&TestId> = enforcing
        .flat_map(|outcome| outcome.assessment.blocking())
        .filter_map(|finding| finding.test.as_ref())
        .collect();
    for test in
        blocked.iter().filter(|test| blocked.len() <= MAX_TESTS && !is(test, Judgement::Broken))
    {
        add(connection, &test.to_string(), ("blocked", subject), run.at, 1, false)?;
    }
    let is_unseen_flake = |test: &TestId| {
        let has_flaked =
            |job: &Job| job.result(test).is_some_and(|result| result.status == Status::Flaky);
        (is(test, Judgement::Flaky) || is(test, Judgement::NewFlake))
            && !run.jobs.values().any(has_flaked)
    };
    add_reruns(
        connection,
        run,
        decision.attempts.as_ref().map_or(&[], |attempts| &attempts.batches),
        is_unseen_flake,
    )
}

pub(super) fn note_landed(connection: &Connection, commit: &CommitId) -> Result<(), Fault> {
    connection.run(
        "UPDATE costs SET is_flake = TRUE WHERE occasion = ? AND kind = 'queue'",
        params![commit.as_str()],
    )?;
    Ok(())
}

fn add_reruns(
    connection: &Connection,
    run: &Run,
    batches: &[Batch],
    is_flake: impl Fn(&TestId) -> bool,
) -> Result<(), Fault> {
    let mut times: BTreeMap<&TestId, u64> = BTreeMap::new();
    for batch in batches {
        let time = times.entry(&batch.test).or_default();
        *time = time.saturating_add(batch.duration_ms);
    }
    times.into_iter().try_for_each(|(test, ms)| {
        add(
            connection,
            &test.to_string(),
            ("reruns", run.id.as_str()),
            run.at,
            ms.try_into().unwrap_or(u32::MAX),
            is_flake(test),
        )
    })
}

fn add(
    connection: &Connection,
    test: &str,
    (kind, occasion): (&str, &str),
    at: Timestamp,
    amount: u32,
    is_flake: bool,
) -> Result<(), Fault> {
    let row = params![test, kind, occasion, at.as_millisecond(), amount, is_flake];
    let update = "UPDATE costs SET at_ms = ?4, amount = amount + ?5, is_flake = is_flake OR ?6
                  WHERE test = ?1 AND kind = ?2 AND occasion = ?3";
    connection.run(update, row)?;
    connection.run("INSERT INTO costs VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING", row)
}
