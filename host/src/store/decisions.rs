//! Decisions, and the policy state that they save.

use serde::de::DeserializeOwned;

use super::deployment::{Component, keep_components};
use super::encoding::{decode_document, encode_document, encode_latencies};
use super::params::params;
use super::runs::{self, Origin};
use super::{
    Connection, Fault, Params, RunRef, Sequence, Slice, Store, StoreError, WriteResult, alerts,
    costs, outbox, standings, subject_key,
};
use crate::model::{CommitId, Decision, Effect, Mode, PolicyName, PolicyOutcome, Run, Subject};

const LATEST_SEQUENCE: &str = "SELECT coalesce(max(sequence), 0) FROM decisions WHERE subject = ?";

impl Store {
    pub fn sequence(&self, subject: &Subject) -> Result<Sequence, StoreError> {
        self.value(LATEST_SEQUENCE, params![subject_key(subject)]).map(Sequence)
    }

    /// A policy's saved state for a subject.
    pub fn state(
        &self,
        subject: &Subject,
        policy: &PolicyName,
    ) -> Result<Option<String>, StoreError> {
        self.state_of(&subject_key(subject), policy)
    }

    /// Stores the run, the policies' new states, the decision, its components and its effects in
    /// one transaction. Writes nothing unless the subject's sequence is still `read_at`.
    pub fn commit(
        &self,
        run: &Run,
        decision: &Decision,
        components: &[Component],
        effects: &[Effect],
        read_at: Sequence,
    ) -> Result<WriteResult, StoreError> {
        let subject = subject_key(&decision.pull_request.subject);
        let record = encode_document(decision);
        let missing = self.missing_components(components)?;
        // Writes take turns, so these are read beforehand. Only a decision changes them, and that
        // would overtake this one.
        let standing = self.standing(&decision.pull_request.subject)?;
        let alerts = alerts::stored(self, &subject)?;
        self.write(|connection| {
            if connection.one(LATEST_SEQUENCE, params![subject], |row| row.get(0).map(Sequence))?
                != read_at
            {
                return Ok(WriteResult::Overtaken);
            }
            keep_components(connection, &missing)?;
            outbox::insert(connection, effects)?;
            let origin = Origin::PullRequest(&decision.pull_request, Some(&decision.id));
            let (row, _) = runs::insert(connection, run, &origin, self.folder.looked_up())?;
            standings::update(connection, &subject, standing, decision, run)?;
            alerts::update(connection, &subject, &alerts, decision)?;
            costs::note_decision(connection, &subject, decision, run)?;
            save_states(connection, &subject, &decision.outcomes)?;
            connection.run(
                "INSERT INTO decisions VALUES (?, ?, ?, ?, ?, ?, ?)",
                params![
                    decision.id,
                    subject,
                    read_at.0 + 1,
                    row,
                    decision.verdict().to_string(),
                    encode_latencies(&decision.outcomes),
                    record?
                ],
            )?;
            let disagreements = decision.disagreements();
            let policies = decision.outcomes.iter().map(|outcome| &outcome.policy);
            for shadow in policies.filter(|policy| policy.mode == Mode::Shadow) {
                let disagreed =
                    disagreements.iter().any(|disagreement| disagreement.shadow == shadow.name);
                connection.run(
                    "INSERT INTO shadowed (decision_id, shadow, disagreed) VALUES (?, ?, ?)",
                    params![decision.id, shadow.name.as_str(), disagreed],
                )?;
            }
            Ok(WriteResult::Done)
        })
    }

    /// The latest decision about `commit`, or else about any of the subject's commits.
    pub fn latest_decision(
        &self,
        subject: &Subject,
        commit: &CommitId,
    ) -> Result<Option<Decision>, StoreError> {
        let latest = self.records(
            "SELECT record FROM decisions WHERE id = (
                 SELECT decisions.id FROM decisions JOIN runs ON runs.id = run_id
                 WHERE decisions.subject = ? ORDER BY sha = ? DESC, sequence DESC LIMIT 1)",
            params![subject_key(subject), commit.as_str()],
        );
        Ok(latest?.pop())
    }

    /// For each decision about a subject: its id, its run and whether it blocked. Newest first.
    pub fn verdicts(
        &self,
        subject: &Subject,
        Slice { offset, limit }: Slice,
    ) -> Result<Vec<(String, RunRef, bool)>, StoreError> {
        let select = "SELECT decisions.id AS decision, runs.*, verdict = 'block' AS blocked
                      FROM decisions JOIN runs ON runs.id = run_id
                      WHERE decisions.subject = ? ORDER BY sequence DESC LIMIT ? OFFSET ?";
        self.rows(select, params![subject_key(subject), limit, offset], |row| {
            Ok((row.get("decision")?, RunRef::read(row)?, row.get("blocked")?))
        })
    }

    /// Whether the subject has had a run on this commit.
    pub fn has_judged(&self, subject: &Subject, commit: &CommitId) -> Result<bool, StoreError> {
        let select = "SELECT EXISTS (SELECT 1 FROM runs WHERE subject = ? AND sha = ?)";
        self.value(select, params![subject_key(subject), commit.as_str()])
    }

    /// Whether this is the latest decision about its subject.
    pub fn is_latest(&self, decision: &Decision) -> Result<bool, StoreError> {
        let select =
            "SELECT id = ? FROM decisions WHERE subject = ? ORDER BY sequence DESC LIMIT 1";
        self.value(select, params![decision.id, subject_key(&decision.pull_request.subject)])
    }

    /// Up to two decisions whose id starts with `id`. Two show that the prefix is ambiguous.
    pub fn decisions_starting(&self, id: &str) -> Result<Vec<Decision>, StoreError> {
        self.records(
            "SELECT record FROM decisions WHERE id >= ?1 AND id < ?1 || 'g' LIMIT 2",
            params![id],
        )
    }

    /// How many decisions `shadow` took part in, and the newest decisions that it disagreed with.
    /// `None` means any shadow policy.
    pub fn disputed_decisions(
        &self,
        shadow: Option<&PolicyName>,
        Slice { offset, limit }: Slice,
    ) -> Result<(u32, Vec<Decision>), StoreError> {
        let shadow = shadow.map(PolicyName::as_str);
        let count =
            "SELECT count(DISTINCT decision_id) FROM shadowed WHERE shadow = ?1 OR ?1 IS NULL";
        let judged = self.value(count, params![shadow])?;
        let disputed = self.records(
            "SELECT record FROM decisions JOIN (
                 SELECT decision_id, max(id) AS position FROM shadowed
                 WHERE disagreed AND (shadow = ?1 OR ?1 IS NULL)
                 GROUP BY decision_id ORDER BY position DESC LIMIT ?2 OFFSET ?3
             ) AS disputed ON decision_id = decisions.id ORDER BY position DESC",
            params![shadow, limit, offset],
        )?;
        Ok((judged, disputed))
    }

    pub(super) fn records<T: DeserializeOwned>(
        &self,
        select: &str,
        parameters: Params,
    ) -> Result<Vec<T>, StoreError> {
        self.rows(select, parameters, |row| decode_document(row, "record"))
    }

    /// `subject` is a subject's or a topic's key.
    pub(super) fn state_of(
        &self,
        subject: &str,
        policy: &PolicyName,
    ) -> Result<Option<String>, StoreError> {
        let select = "SELECT document FROM policy_states WHERE subject = ? AND policy = ?";
        self.value(select, params![subject, policy.as_str()])
    }
}

pub(super) fn save_states<T>(
    connection: &Connection,
    subject: &str,
    outcomes: &[PolicyOutcome<T>],
) -> Result<(), Fault> {
    for outcome in outcomes {
        if let Some(document) = &outcome.state {
            connection.run(
                "INSERT INTO policy_states VALUES (?1, ?2, ?3)
                 ON CONFLICT (subject, policy) DO UPDATE SET document = ?3",
                params![subject, outcome.policy.name.as_str(), document],
            )?;
        }
    }
    Ok(())
}
