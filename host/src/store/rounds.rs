//! Rounds, and what the host does about them.

use jiff::Timestamp;

use super::decisions::save_states;
use super::deployment::{Component, keep_components};
use super::encoding::{encode_document, encode_latencies};
use super::params::params;
use super::{
    Connection, Fault, Sequence, Store, StoreError, WriteResult, issues, marks, outbox, quarantine,
    queues,
};
use crate::model::{
    Address, BranchName, BuildOrder, Chain, Effect, IssueDetails, JobName, PolicyName,
    QuarantineChange, Queue, Round, Topic,
};

/// A round that changed nothing is deleted once its topic has this many newer rounds.
const IDLE_ROUNDS_KEPT: u32 = 20;

/// What is stored together with a round.
pub enum RoundUpdate {
    /// Only the round is stored. Even the policies' state is not saved.
    Nothing,
    /// Makes `issues` the open issues of `jobs`.
    Track {
        branch: BranchName,
        jobs: Vec<JobName>,
        issues: Vec<IssueDetails>,
    },
    Announce {
        told: Vec<(u64, Address)>,
        effects: Vec<Effect>,
    },
    Start {
        chains: Vec<Chain>,
        effects: Vec<Effect>,
    },
    Review {
        changes: Vec<QuarantineChange>,
        effects: Vec<Effect>,
    },
    /// Saves `next` if the queue's revision is still `read_at`. `None` leaves the queue unchanged.
    Queue {
        base: BranchName,
        read_at: Sequence,
        next: Option<Box<Queue>>,
    },
}

impl Store {
    /// How many rounds there have been about a topic.
    pub fn round_sequence(&self, topic: &Topic) -> Result<Sequence, StoreError> {
        self.read(|connection| sequence(connection, &key(topic)))
    }

    pub fn topic_state(
        &self,
        topic: &Topic,
        policy: &PolicyName,
    ) -> Result<Option<String>, StoreError> {
        self.state_of(&key(topic), policy)
    }

    /// When a round last ordered a build of this chain.
    pub fn last_started(&self, chain: &Chain) -> Result<Option<Timestamp>, StoreError> {
        self.mark(&started_key(&chain.server, &chain.suite, &chain.branch))
    }

    /// Forgets a start that did not happen. The previous start is not restored, because it had
    /// already stopped delaying new builds.
    pub fn forget_start(
        &self,
        BuildOrder { server, suite, branch, at, .. }: &BuildOrder,
    ) -> Result<(), StoreError> {
        self.write(|connection| {
            marks::remove_if(connection, &started_key(server, suite, branch), at)
        })
    }

    /// Stores a round, its components and its update in one transaction. Writes nothing unless the
    /// topic's sequence is still `read_at`.
    pub fn commit_round(
        &self,
        round: &Round,
        components: &[Component],
        update: &RoundUpdate,
        read_at: Sequence,
    ) -> Result<WriteResult, StoreError> {
        let (topic, record) = (key(&round.topic), encode_document(round));
        let missing = self.missing_components(components)?;
        self.write(|connection| {
            let is_stale = match update {
                RoundUpdate::Queue { base, read_at, .. } => {
                    queues::read(connection, base)?.1 != *read_at
                }
                _ => false,
            };
            if is_stale || sequence(connection, &topic)? != read_at {
                return Ok(WriteResult::Overtaken);
            }
            keep_components(connection, &missing)?;
            if !matches!(update, RoundUpdate::Nothing) {
                save_states(connection, &topic, &round.outcomes)?;
            }
            let acted = carry_out(connection, update, round.at)?;
            connection.run(
                "INSERT INTO rounds VALUES (?, ?, ?, ?, ?, ?, ?)",
                params![
                    round.id,
                    topic,
                    read_at.0 + 1,
                    round.at.as_millisecond(),
                    acted,
                    encode_latencies(&round.outcomes),
                    record?
                ],
            )?;
            connection.run(
                "DELETE FROM rounds WHERE topic = ? AND NOT acted AND sequence <= ?",
                params![topic, (read_at.0 + 1).saturating_sub(IDLE_ROUNDS_KEPT)],
            )?;
            Ok(WriteResult::Done)
        })
    }

    /// The ids of the last ten rounds that changed something, newest first.
    pub fn acted_rounds(&self, topic: &Topic) -> Result<Vec<String>, StoreError> {
        let select =
            "SELECT id FROM rounds WHERE topic = ? AND acted ORDER BY sequence DESC LIMIT 10";
        self.rows(select, params![key(topic)], |row| row.get(0))
    }

    /// Up to two rounds whose id starts with `id`. Two show that the prefix is ambiguous.
    pub fn rounds_starting(&self, id: &str) -> Result<Vec<Round>, StoreError> {
        self.records(
            "SELECT record FROM rounds WHERE id >= ?1 AND id < ?1 || 'g' LIMIT 2",
            params![id],
        )
    }

    pub fn latest_round(&self, topic: &Topic) -> Result<Option<Round>, StoreError> {
        let select = "SELECT record FROM rounds WHERE topic = ? ORDER BY sequence DESC LIMIT 1";
        Ok(self.records(select, params![key(topic)])?.pop())
    }
}

/// Applies the update. Returns whether anything changed.
fn carry_out(connection: &Connection, update: &RoundUpdate, at: Timestamp) -> Result<bool, Fault> {
    let effects = match update {
        RoundUpdate::Nothing | RoundUpdate::Queue { next: None, .. } => return Ok(false),
        RoundUpdate::Queue { next: Some(queue), read_at, .. } => {
            return queues::save(connection, queue, *read_at).map(|()| true);
        }
        RoundUpdate::Track { branch, jobs, issues } => {
            return issues::track(connection, branch, jobs, issues, at);
        }
        RoundUpdate::Announce { told, effects } => {
            issues::note_told(connection, told)?;
            effects
        }
        RoundUpdate::Review { changes, effects } => {
            for change in changes {
                quarantine::apply_automatic(connection, change)?;
            }
            return outbox::insert(connection, effects)
                .map(|()| !changes.is_empty() || !effects.is_empty());
        }
        RoundUpdate::Start { chains, effects } => {
            for Chain { server, suite, branch, .. } in chains {
                marks::set(connection, &started_key(server, suite, branch), &at)?;
            }
            effects
        }
    };
    outbox::insert(connection, effects)?;
    Ok(!effects.is_empty())
}

fn sequence(connection: &Connection, topic: &str) -> Result<Sequence, Fault> {
    let select = "SELECT coalesce(max(sequence), 0) FROM rounds WHERE topic = ?";
    Ok(Sequence(connection.one(select, params![topic], |row| row.get(0))?))
}

fn key(Topic { kind, name }: &Topic) -> String {
    format!("{kind}:{name}")
}

fn started_key<'a>(server: &'a str, suite: &'a str, branch: &'a BranchName) -> [&'a str; 4] {
    ["started", server, suite, branch.as_str()]
}
