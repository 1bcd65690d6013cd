//! Each alert from when it was raised until it ended, and later evidence about its test.

use std::collections::HashMap;

use jiff::Timestamp;
use rusqlite::{Connection, Row, named_params, params};

use super::columns::{read_name, read_time};
use super::{Cached, Fault, Store, StoreError, names, read_subject};
use crate::model::{AlertState, Decision, Mode, Subject, TestId};

pub struct AlertRecord {
    pub subject: Subject,
    pub test: TestId,
    pub state: AlertState,
    pub raised_at: Timestamp,
    pub later_evidence: LaterEvidence,
}

/// What runs outside the pull request have shown about the test since the alert was raised.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LaterEvidence {
    Nothing,
    /// The test flaked or failed elsewhere, but the change may have been merged by then.
    Doubtful,
    /// The test flaked or failed without the change.
    FalseAlert,
}

impl Store {
    /// Newest first.
    pub fn alerts_since(&self, since: Timestamp) -> Result<Vec<AlertRecord>, StoreError> {
        self.read(|connection| {
            let mut select = connection.prepare_cached(
                "SELECT class, name, subject, state, raised_ms AS at_ms, last_job_run,
                     document ->> '$.pull_request.head_ref' AS head_ref,
                     iif(is_blocked AND NOT is_closed, NULL, standings.at_ms) AS mergeable_ms
                 FROM alerts JOIN standings USING (subject) WHERE raised_ms >= ? AND NOT is_shadow
                 ORDER BY raised_ms DESC",
            )?;
            let record = |row: &Row| {
                let (test, state) = (names::test_id(row)?, read_name(row, "state")?);
                let mergeable: Option<i64> = row.get("mergeable_ms")?;
                let is_without_change =
                    |at| state == AlertState::Dropped || mergeable.is_none_or(|since| at <= since);
                let later_evidence = match first_unreliable_elsewhere(connection, row, &test)? {
                    Some(at) if is_without_change(at) => LaterEvidence::FalseAlert,
                    Some(_) => LaterEvidence::Doubtful,
                    None => LaterEvidence::Nothing,
                };
                let (subject, raised_at) = (read_subject(row)?, read_time(row)?);
                Ok(subject.map(|subject| AlertRecord {
                    subject,
                    test,
                    state,
                    raised_at,
                    later_evidence,
                }))
            };
            let records = select.query_and_then([since.as_millisecond()], record)?;
            records.filter_map(Result::transpose).collect()
        })
    }
}

fn first_unreliable_elsewhere(
    connection: &Connection,
    alert: &Row,
    key: &TestId,
) -> Result<Option<i64>, Fault> {
    let cases: serde_json::Value =
        names::cases_of(connection, key)?.into_iter().map(|(number, _)| number).collect();
    let mut select = connection.prepare_cached(
        "SELECT min(at_ms) FROM unreliable_results
         JOIN job_runs ON job_runs.id = job_run_id JOIN runs ON runs.id = run_id
         WHERE test_id IN (SELECT value FROM json_each(:cases)) AND job_run_id > :known
           AND tries IS NOT :subject AND sha NOT IN (SELECT sha FROM runs WHERE subject = :subject)
           AND (:ref IS NULL OR iif(subject = '', branch, head_ref) IS NOT :ref)",
    )?;
    let parameters = named_params! {
        ":cases": cases.to_string(),
        ":known": alert.get::<_, i64>("last_job_run")?,
        ":subject": alert.get::<_, String>("subject")?,
        ":ref": alert.get::<_, Option<String>>("head_ref")?,
    };
    Ok(select.query_one(parameters, |row| row.get(0))?)
}

/// Updates the stored alerts with the alerts that the decision's policies returned.
pub(super) fn update(
    connection: &Connection,
    subject: &str,
    decision: &Decision,
) -> Result<(), Fault> {
    let mut select = connection.prepare_cached(
        "SELECT class, name, id, state FROM alerts WHERE subject = ? AND policy = ? ORDER BY id",
    )?;
    let mut upsert = connection.prepare_cached(
        "INSERT INTO alerts VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, (SELECT coalesce(max(id), 0) FROM job_runs), ?8)
         ON CONFLICT DO UPDATE SET state = ?6, is_shadow = ?8",
    )?;
    for outcome in decision.outcomes.iter().filter(|outcome| outcome.error.is_none()) {
        let policy = outcome.policy.name.as_str();
        let rows = select.query_map([subject, policy], |row| {
            Ok((names::test_id(row)?, (row.get("id")?, read_name(row, "state")?)))
        })?;
        let mut latest: HashMap<TestId, (i64, AlertState)> = rows.collect::<Result<_, _>>()?;
        for alert in &outcome.assessment.alerts {
            // An alert that becomes active again after it has ended is a new alert.
            let known = latest
                .remove(&alert.test)
                .filter(|(_, state)| state.is_active() || !alert.state.is_active());
            if known.is_none_or(|(_, state)| state != alert.state || state.is_active()) {
                upsert.execute(params![
                    known.map(|(id, _)| id),
                    subject,
                    policy,
                    &*alert.test.class,
                    alert.test.name,
                    alert.state.to_string(),
                    decision.at.as_millisecond(),
                    outcome.policy.mode == Mode::Shadow
                ])?;
            }
        }
        // An active alert that was not returned continues under its test's new name.
        for (id, _) in latest.into_values().filter(|(_, state)| state.is_active()) {
            connection.run("DELETE FROM alerts WHERE id = ?", [id])?;
        }
    }
    Ok(())
}
