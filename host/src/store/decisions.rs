//! Decisions, and the policy state that they leave behind.

use std::io::{self, BufWriter};

use flate2::Compression;
use flate2::write::ZlibEncoder;
use rusqlite::{Connection, OptionalExtension, params};

use super::runs::{self, Origin};
use super::{Fault, Store, StoreError, subject_key};
use crate::model::{Decision, PolicyName, Run, Subject};

/// How many decisions have been made about a subject.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sequence(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Commit {
    Done,
    /// Another decision about the subject came first. Nothing was written.
    Overtaken,
}

impl Store {
    pub fn sequence(&self, subject: &Subject) -> Result<Sequence, StoreError> {
        self.read(|connection| sequence(connection, &subject_key(subject)))
    }

    /// A policy's document about a subject.
    pub fn state(
        &self,
        subject: &Subject,
        policy: &PolicyName,
    ) -> Result<Option<String>, StoreError> {
        self.read(|connection| {
            let select = "SELECT document FROM policy_states WHERE subject = ? AND policy = ?";
            let parameters = [&subject_key(subject), policy.as_str()];
            Ok(connection.query_one(select, parameters, |row| row.get(0)).optional()?)
        })
    }

    /// Stores the run, each policy's new state and the decision's record together, provided that
    /// the subject's sequence is still `read_at`.
    pub fn commit(
        &self,
        run: &Run,
        decision: &Decision,
        read_at: Sequence,
    ) -> Result<Commit, StoreError> {
        let subject = subject_key(&decision.pull_request.subject);
        let record = compress(decision);
        self.write(|connection| {
            if sequence(connection, &subject)? != read_at {
                return Ok(Commit::Overtaken);
            }
            let (run, _) =
                runs::insert(connection, run, &Origin::PullRequest(&decision.pull_request))?;
            for outcome in &decision.outcomes {
                if let Some(document) = &outcome.state {
                    connection.execute(
                        "INSERT OR REPLACE INTO policy_states VALUES (?, ?, ?)",
                        [&subject, outcome.name.as_str(), document],
                    )?;
                }
            }
            connection.execute(
                "INSERT INTO decisions VALUES (?, ?, ? + 1, ?, ?, ?)",
                params![
                    decision.id,
                    subject,
                    read_at.0,
                    run,
                    decision.verdict().to_string(),
                    record?
                ],
            )?;
            Ok(Commit::Done)
        })
    }
}

fn sequence(connection: &Connection, subject: &str) -> Result<Sequence, Fault> {
    let select = "SELECT coalesce(max(sequence), 0) FROM decisions WHERE subject = ?";
    Ok(Sequence(connection.query_one(select, [subject], |row| row.get(0))?))
}

fn compress(decision: &Decision) -> io::Result<Vec<u8>> {
    let mut record = BufWriter::new(ZlibEncoder::new(Vec::new(), Compression::fast()));
    serde_json::to_writer(&mut record, decision)?;
    record.into_inner()?.finish()
}
