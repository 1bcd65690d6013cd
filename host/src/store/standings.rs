//! The [`Standing`] of each pull request.

use jiff::Timestamp;
use serde_json::json;

use super::browse::containing;
use super::encoding::decode_document;
use super::params::params;
use super::{Connection, Fault, Params, Slice, Store, StoreError, subject_key};
use crate::model::{Decision, JobName, Run, Standing, Subject};

impl Store {
    pub fn standing(&self, subject: &Subject) -> Result<Option<Standing>, StoreError> {
        let select = "SELECT document FROM standings WHERE subject = ?";
        Ok(self.documents(select, params![subject_key(subject)])?.pop())
    }

    /// One page of the blocked (or unblocked) standings that were judged since `since`, newest
    /// first, and their total count. Pull requests that are known to be closed are left out.
    pub fn standings(
        &self,
        is_blocked: bool,
        since: Timestamp,
        Slice { offset, limit }: Slice,
    ) -> Result<(Vec<Standing>, u32), StoreError> {
        const WANTED: &str = "WHERE is_blocked = ? AND at_ms >= ? AND NOT is_closed";
        let since = since.as_millisecond();
        self.read(|connection| {
            let count = format!("SELECT count(*) FROM standings {WANTED}");
            let count = connection.one(&count, params![is_blocked, since], |row| row.get(0))?;
            let page = format!("{WANTED} ORDER BY at_ms DESC LIMIT ? OFFSET ?");
            Ok((select(connection, &page, params![is_blocked, since, limit, offset])?, count))
        })
    }

    /// Finds standings by pull request number, or by part of the branch's name.
    pub fn find_standings(
        &self,
        text: &str,
        Slice { offset, limit }: Slice,
    ) -> Result<Vec<Standing>, StoreError> {
        let condition =
            "WHERE subject = ?1 OR json_extract(document, '$.pull_request.head_ref') LIKE ?2 ESCAPE '\\'
                         ORDER BY subject = ?1 DESC, at_ms DESC LIMIT ?3 OFFSET ?4";
        let number = format!("pr:{}", text.trim_start_matches('#'));
        self.read(|connection| {
            select(connection, condition, params![number, containing(text), limit, offset])
        })
    }

    /// Marks all pull requests except `numbers` as closed, until they are judged again.
    pub fn note_open_pulls(&self, numbers: &[u64]) -> Result<(), StoreError> {
        let update =
            "UPDATE standings SET is_closed = NOT is_closed WHERE substr(subject, 1, 3) = 'pr:'
                      AND is_closed = (subject IN (SELECT 'pr:' || value FROM json_each(?)))";
        self.write(|connection| connection.run(update, params![json!(numbers).to_string()]))
    }
}

pub(super) fn update(
    connection: &Connection,
    subject: &str,
    stored: Option<Standing>,
    decision: &Decision,
    run: &Run,
) -> Result<(), Fault> {
    let before = match stored {
        Some(other) if !other.is_about(decision) => of_same_change(connection, subject, decision)?,
        before => before,
    };
    let standing = Standing::after(before, decision, run.jobs.keys());
    connection.run(
        "INSERT INTO standings VALUES (?1, ?2, ?3, FALSE, ?4)
         ON CONFLICT (subject) DO UPDATE SET at_ms = ?2, is_blocked = ?3, is_closed = FALSE, document = ?4",
        params![
            subject,
            standing.at.as_millisecond(),
            standing.blocking() > 0,
            serde_json::to_string(&standing)?
        ],
    )?;
    Ok(())
}

/// Rebuilds the standing for the decision's commit and base from earlier decisions. This is needed
/// when a run of another commit or base has replaced that standing.
fn of_same_change(
    connection: &Connection,
    subject: &str,
    decision: &Decision,
) -> Result<Option<Standing>, Fault> {
    let select = "SELECT record, decisions.id FROM runs JOIN decisions ON run_id = runs.id
                  WHERE runs.subject = ? AND sha = ? AND branch = ? ORDER BY sequence";
    let select_jobs =
        "SELECT job FROM submissions JOIN submitted_jobs ON submission_id = submissions.id
                       WHERE decision_id = ? ORDER BY job";
    let (change, mut standing) =
        (params![subject, decision.commit.as_str(), decision.pull_request.base.as_str()], None);
    connection.for_each(select, &[change], |_, row| {
        let jobs = connection
            .all(select_jobs, params![row.text("id")?], |job| Ok(JobName::new(job.text(0)?)))?;
        standing = Some(Standing::after(standing.take(), &decode_document(row, "record")?, &jobs));
        Ok(())
    })?;
    Ok(standing)
}

fn select(
    connection: &Connection,
    condition: &str,
    parameters: Params,
) -> Result<Vec<Standing>, Fault> {
    connection
        .all(&format!("SELECT document FROM standings {condition}"), parameters, |row| row.json(0))
}
