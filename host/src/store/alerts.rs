//! Each alert from when it was raised until it ended, and later evidence about its test.

use std::collections::HashMap;

use jiff::Timestamp;

use super::columns::{read_name, read_time};
use super::params::{Param, in_order, params};
use super::{Connection, Fault, Row, Store, StoreError, names, read_subject};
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
            let select = "
                SELECT class, name, subject, state, raised_ms AS at_ms, last_job_run,
                    json_extract(document, '$.pull_request.head_ref') AS head_ref,
                    CASE WHEN is_closed OR NOT is_blocked THEN standings.at_ms END AS mergeable_ms
                FROM alerts JOIN standings USING (subject) WHERE raised_ms >= ? AND NOT is_shadow
                ORDER BY raised_ms DESC, alerts.id DESC";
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
            Ok(connection
                .all(select, params![since.as_millisecond()], record)?
                .into_iter()
                .flatten()
                .collect())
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
    let select = "
        SELECT min(at_ms) FROM unreliable_results
        JOIN job_runs ON job_runs.id = job_run_id JOIN runs ON runs.id = run_id
        WHERE test_id IN (SELECT CAST(value AS BIGINT) FROM json_each(:cases)) AND job_run_id > :known
          AND tries IS DISTINCT FROM :subject AND sha NOT IN (SELECT sha FROM runs WHERE subject = :subject)
          AND coalesce(CASE subject WHEN '' THEN branch ELSE head_ref END != :ref, TRUE)";
    let parameters = [
        (":cases", &cases.to_string() as &dyn Param),
        (":known", &alert.get::<i64>("last_job_run")?),
        (":subject", &alert.get::<String>("subject")?),
        (":ref", &alert.get::<Option<String>>("head_ref")?),
    ];
    connection.one(select, &in_order(select, &parameters), |row| row.get(0))
}

/// An alert's policy and test, and its row id and state.
type StoredAlert = (String, TestId, (i64, AlertState));

pub(super) fn stored(store: &Store, subject: &str) -> Result<Vec<StoredAlert>, StoreError> {
    let select = "SELECT class, name, policy, id, state FROM alerts WHERE subject = ? ORDER BY id";
    store.rows(select, params![subject], |row| {
        Ok((row.get("policy")?, names::test_id(row)?, (row.get("id")?, read_name(row, "state")?)))
    })
}

/// Updates the stored alerts with the alerts that the decision's policies returned.
pub(super) fn update(
    connection: &Connection,
    subject: &str,
    stored: &[StoredAlert],
    decision: &Decision,
) -> Result<(), Fault> {
    for outcome in decision.outcomes.iter().filter(|outcome| outcome.error.is_none()) {
        let (policy, is_shadow) =
            (outcome.policy.name.as_str(), outcome.policy.mode == Mode::Shadow);
        let own = stored.iter().filter(|(own, ..)| own == policy);
        let mut latest: HashMap<&TestId, (i64, AlertState)> =
            own.map(|(_, test, alert)| (test, *alert)).collect();
        for alert in &outcome.assessment.alerts {
            // An alert that becomes active again after it has ended is a new alert.
            let known = latest
                .remove(&alert.test)
                .filter(|(_, state)| state.is_active() || !alert.state.is_active());
            let (TestId { class, name }, now) = (&alert.test, alert.state.to_string());
            match known {
                Some((_, state)) if state == alert.state && !state.is_active() => {}
                Some((id, _)) => connection.run("UPDATE alerts SET state = ?, is_shadow = ? WHERE id = ?", params![now, is_shadow, id])?,
                None => connection.run(
                    "INSERT INTO alerts (subject, policy, class, name, state, raised_ms, is_shadow, last_job_run)
                     VALUES (?, ?, ?, ?, ?, ?, ?, (SELECT coalesce(max(id), 0) FROM job_runs))",
                    params![subject, policy, class, name, now, decision.at.as_millisecond(), is_shadow],
                )?,
            }
        }
        // An active alert that was not returned continues under its test's new name.
        for (id, _) in latest.into_values().filter(|(_, state)| state.is_active()) {
            connection.run("DELETE FROM alerts WHERE id = ?", params![id])?;
        }
    }
    Ok(())
}
