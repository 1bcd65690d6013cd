//! The issues that detectors have found, and who has been told of them.

use std::collections::BTreeSet;

use jiff::Timestamp;
use rusqlite::{Connection, Row, params};
use serde_json::json;

use super::columns::read_time;
use super::{Cached, Fault, Store, StoreError};
use crate::model::{Address, BranchName, IssueDetails, JobName, OpenIssue};

impl Store {
    /// Oldest first.
    pub fn open_issues(&self) -> Result<Vec<OpenIssue>, StoreError> {
        self.read(|connection| {
            let mut select = connection.prepare_cached(
                "SELECT id, detected_ms AS at_ms, sighting,
                     (SELECT json_group_array(json(address)) FROM told WHERE issue_id = issues.id) AS told
                 FROM issues WHERE closed_ms IS NULL ORDER BY id",
            )?;
            let issue = |row: &Row| {
                Ok(OpenIssue {
                    id: row.get::<_, i64>("id")?.cast_unsigned(),
                    detected_at: read_time(row)?,
                    details: read_details(row)?,
                    told: serde_json::from_str(&row.get::<_, String>("told")?)?,
                })
            };
            select.query_and_then([], issue)?.collect()
        })
    }
}

/// Makes `issues` the open issues of `jobs`. Returns whether an issue was opened or closed.
pub(super) fn track(
    connection: &Connection,
    branch: &BranchName,
    jobs: &[JobName],
    issues: &[IssueDetails],
    at: Timestamp,
) -> Result<bool, Fault> {
    let mut latest = connection.prepare_cached(
        "SELECT id, sighting, closed_ms IS NOT NULL AS is_closed FROM issues
         WHERE branch = ? AND job = ? AND test = ? AND policy = ? ORDER BY id DESC LIMIT 1",
    )?;
    let (mut open, mut has_changed) = (BTreeSet::new(), false);
    for details in issues {
        let (job, test) = (&details.issue.job, json!(details.issue.test_id).to_string());
        let (policy, document) = (details.policy.as_str(), serde_json::to_string(details)?);
        let mut known = None;
        if let Some(row) = latest.query([branch.as_str(), job, &test, policy])?.next()? {
            let is_closed = row.get("is_closed")?;
            if details.continues(&read_details(row)?, is_closed) {
                known = Some(row.get::<_, i64>("id")?);
                has_changed |= is_closed;
            }
        }
        has_changed |= known.is_none();
        open.insert(connection.one(
            "INSERT INTO issues VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, NULL)
             ON CONFLICT DO UPDATE SET sighting = ?6, closed_ms = NULL RETURNING id",
            params![known, branch.as_str(), job, test, policy, document, at.as_millisecond()],
            |row| row.get::<_, i64>(0),
        )?);
    }
    let closed = connection.run(
        "UPDATE issues SET closed_ms = ? WHERE closed_ms IS NULL AND branch = ?
             AND job IN (SELECT value FROM json_each(?)) AND id NOT IN (SELECT value FROM json_each(?))",
        params![at.as_millisecond(), branch.as_str(), json!(jobs).to_string(), json!(open).to_string()],
    )?;
    Ok(has_changed || closed > 0)
}

pub(super) fn note_told(connection: &Connection, told: &[(u64, Address)]) -> Result<(), Fault> {
    let mut insert = connection.prepare_cached("INSERT INTO told VALUES (?, ?)")?;
    for (issue, address) in told {
        insert.execute(params![issue.cast_signed(), serde_json::to_string(address)?])?;
    }
    Ok(())
}

fn read_details(row: &Row) -> Result<IssueDetails, Fault> {
    Ok(serde_json::from_str(&row.get::<_, String>("sighting")?)?)
}
