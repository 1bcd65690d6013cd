//! Deleting old data. Policy state is never deleted.

use jiff::Timestamp;

use serde_json::json;

use super::params::{Param, in_order, params};
use super::{Connection, Fault, Store, StoreError};

/// Runs are deleted in batches, so that other writers get their turn.
const RUNS_AT_A_TIME: u32 = 200;

/// The number for each job on each branch. Policies look back a number of runs, however old.
const RUNS_ALWAYS_KEPT: u32 = 100;

/// A pull request's runs expire together, and never while it is blocked or has an active alert.
const EXPIRED_RUNS: &str = "
    WITH recent AS (
        SELECT run_id, row_number() OVER (PARTITION BY branch, job ORDER BY at_ms DESC, run_id DESC) AS age
        FROM runs JOIN job_runs ON run_id = runs.id WHERE subject = '')
    SELECT id FROM runs WHERE at_ms < :cutoff AND NOT CASE subject
        WHEN '' THEN id IN (SELECT run_id FROM recent WHERE age <= :kept)
        ELSE EXISTS (SELECT 1 FROM alerts WHERE subject = runs.subject AND state IN ('unfixed', 'proving'))
            OR EXISTS (SELECT 1 FROM standings WHERE subject = runs.subject
                       AND (at_ms >= :cutoff OR (is_blocked AND NOT is_closed)))
            OR EXISTS (SELECT 1 FROM runs AS other WHERE subject = runs.subject AND at_ms >= :cutoff)
    END ORDER BY at_ms LIMIT :limit";

/// The rows to delete with a run, in foreign-key order. `doomed` stands for the ids of the runs.
const OF_RUNS: [&str; 11] = [
    "standings WHERE subject IN (SELECT subject FROM runs WHERE id IN doomed)",
    "alerts WHERE subject IN (SELECT subject FROM runs WHERE id IN doomed)",
    "builds WHERE (job, run, branch) IN
         (SELECT job, name, branch FROM runs JOIN job_runs ON run_id = runs.id WHERE runs.id IN doomed AND subject = '')",
    "submitted_jobs WHERE submission_id IN (SELECT id FROM submissions WHERE run_id IN doomed)",
    "submissions WHERE run_id IN doomed",
    "shadowed WHERE decision_id IN (SELECT id FROM decisions WHERE run_id IN doomed)",
    "decisions WHERE run_id IN doomed",
    "durations WHERE job_run_id IN (SELECT id FROM job_runs WHERE run_id IN doomed)",
    "unreliable_results WHERE job_run_id IN (SELECT id FROM job_runs WHERE run_id IN doomed)",
    "job_runs WHERE run_id IN doomed",
    "runs WHERE id IN doomed",
];

const OTHERS: [&str; 5] = [
    "costs WHERE at_ms < ?1",
    "rounds WHERE at_ms < ?1 AND sequence < (SELECT max(sequence) FROM rounds AS other WHERE topic = rounds.topic)",
    "told WHERE issue_id IN (SELECT id FROM issues WHERE closed_ms < ?1)",
    "issues WHERE closed_ms < ?1",
    "ended_entries WHERE unixepoch(json_extract(document, '$.ended_at')) * 1000 < ?1",
];

impl Store {
    /// The file does not shrink, but new runs reuse the space.
    pub fn forget_before(&self, cutoff: Timestamp) -> Result<(), StoreError> {
        while self.write(|connection| forget_some(connection, cutoff.as_millisecond()))? {}
        Ok(())
    }
}

/// Deletes one batch. Returns whether there may be more to delete.
fn forget_some(connection: &Connection, cutoff: i64) -> Result<bool, Fault> {
    let parameters = [
        (":cutoff", &cutoff as &dyn Param),
        (":kept", &RUNS_ALWAYS_KEPT),
        (":limit", &RUNS_AT_A_TIME),
    ];
    let runs: Vec<i64> =
        connection.all(EXPIRED_RUNS, &in_order(EXPIRED_RUNS, &parameters), |row| row.get(0))?;
    if runs.is_empty() {
        for rows in OTHERS {
            connection.run(&format!("DELETE FROM {rows}"), params![cutoff])?;
        }
        return Ok(false);
    }
    connection.note_new_history()?;
    for rows in OF_RUNS {
        let rows = rows.replace("doomed", "(SELECT CAST(value AS BIGINT) FROM json_each(?))");
        connection.run(&format!("DELETE FROM {rows}"), params![json!(runs).to_string()])?;
    }
    Ok(true)
}
