//! The issues that detectors have found, and who has been told of them.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde_json::json;

use super::columns::read_time;
use super::params::params;
use super::{Connection, Fault, Row, Store, StoreError};
use crate::model::{Address, BranchName, IssueDetails, JobName, OpenIssue};

impl Store {
    /// Oldest first.
    pub fn open_issues(&self) -> Result<Vec<OpenIssue>, StoreError> {
        let select = "SELECT id, detected_ms AS at_ms, sighting,
                          (SELECT '[' || coalesce(string_agg(address, ',' ORDER BY address), '') || ']'
                           FROM told WHERE issue_id = issues.id) AS told
                      FROM issues WHERE closed_ms IS NULL ORDER BY id";
        self.rows(select, &[], |row| {
            Ok(OpenIssue {
                id: row.get::<i64>("id")?.cast_unsigned(),
                detected_at: read_time(row)?,
                details: row.json("sighting")?,
                told: row.json("told")?,
            })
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
    let latest = "SELECT id, sighting, closed_ms IS NOT NULL AS is_closed FROM issues
                  WHERE branch = ? AND job = ? AND test = ? AND policy = ? ORDER BY id DESC LIMIT 1";
    let (mut open, mut has_changed) = (BTreeSet::new(), false);
    for details in issues {
        let (job, test) = (&details.issue.job, json!(details.issue.test_id).to_string());
        let (policy, document) = (details.policy.as_str(), serde_json::to_string(details)?);
        let read = |row: &Row| Ok((row.get::<i64>(0)?, row.json(1)?, row.get(2)?));
        let known =
            connection.optional(latest, params![branch.as_str(), job, test, policy], read)?;
        if let Some((id, _, is_closed)) =
            known.filter(|(_, earlier, is_closed)| details.continues(earlier, *is_closed))
        {
            connection.run(
                "UPDATE issues SET sighting = ?, closed_ms = NULL WHERE id = ?",
                params![document, id],
            )?;
            has_changed |= is_closed;
            open.insert(id);
        } else {
            let insert = "INSERT INTO issues (branch, job, test, policy, sighting, detected_ms)
                              VALUES (?, ?, ?, ?, ?, ?) RETURNING id";
            let row = params![branch.as_str(), job, test, policy, document, at.as_millisecond()];
            has_changed = true;
            open.insert(connection.one(insert, row, |row| row.get(0))?);
        }
    }
    let has_closed = connection.change(
        "UPDATE issues SET closed_ms = ? WHERE closed_ms IS NULL AND branch = ?
             AND job IN (SELECT value FROM json_each(?)) 
             AND id NOT IN (SELECT CAST(value AS BIGINT) FROM json_each(?))",
        params![
            at.as_millisecond(),
            branch.as_str(),
            json!(jobs).to_string(),
            json!(open).to_string()
        ],
    )?;
    Ok(has_changed || has_closed)
}

pub(super) fn note_told(connection: &Connection, told: &[(u64, Address)]) -> Result<(), Fault> {
    for (issue, address) in told {
        connection.run(
            "INSERT INTO told VALUES (?, ?)",
            params![issue.cast_signed(), serde_json::to_string(address)?],
        )?;
    }
    Ok(())
}
