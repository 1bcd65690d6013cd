//! A simulated repository, in which each commit is only a parent and the name of a change.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};

use crate::code::git::GitError;
use crate::engine::merge_queue::MergeBackend;
use crate::model::{CommitId, Digest, Entry};

#[derive(Default)]
pub struct SimulatedBackend(RefCell<State>);

#[derive(Default)]
struct State {
    /// `None` means the root commit.
    tip: Option<CommitId>,
    /// Each commit's parent, and the change that it adds.
    commits: HashMap<CommitId, (CommitId, String)>,
    /// The pairs of changes that conflict, stored in both orders.
    conflicts: BTreeSet<(String, String)>,
}

impl SimulatedBackend {
    /// Registers a change and its conflicts, and returns the change's head commit.
    pub fn change(&self, id: &str, conflicts: &[String]) -> CommitId {
        let pairs = conflicts
            .iter()
            .flat_map(|other| [(id.to_owned(), other.clone()), (other.clone(), id.to_owned())]);
        self.0.borrow_mut().conflicts.extend(pairs);
        hash(&["head", id])
    }

    /// Pushes a change directly to the base.
    pub fn push(&self, name: &str) {
        let commit = self.commit(&self.base(), name);
        self.0.borrow_mut().tip = Some(commit);
    }

    pub fn base(&self) -> CommitId {
        self.0.borrow().tip.clone().unwrap_or_else(|| hash(&[]))
    }

    /// The changes that a commit has, newest first.
    pub fn changes(&self, commit: &CommitId) -> Vec<String> {
        let state = self.0.borrow();
        let line = std::iter::successors(state.commits.get(commit), |(parent, _)| {
            state.commits.get(parent)
        });
        line.map(|(_, change)| change.clone()).collect()
    }

    fn commit(&self, parent: &CommitId, change: &str) -> CommitId {
        let commit = hash(&[parent.as_str(), change]);
        self.0.borrow_mut().commits.insert(commit.clone(), (parent.clone(), change.to_owned()));
        commit
    }
}

impl MergeBackend for SimulatedBackend {
    fn tip(&self) -> Result<CommitId, GitError> {
        Ok(self.base())
    }

    fn merge(
        &self,
        onto: &CommitId,
        entry: &Entry,
    ) -> Result<Result<CommitId, Vec<String>>, GitError> {
        let contenders: Vec<String> = self
            .0
            .borrow()
            .conflicts
            .iter()
            .filter(|(own, _)| *own == entry.id)
            .map(|(_, other)| other.clone())
            .collect();
        let clashes = |contender: &String| self.changes(onto).contains(contender);
        let files: Vec<String> = contenders
            .into_iter()
            .filter(clashes)
            .map(|contender| format!("a file of {contender}"))
            .collect();
        Ok(if files.is_empty() { Ok(self.commit(onto, &entry.id)) } else { Err(files) })
    }

    fn contains(&self, tip: &CommitId, commit: &CommitId) -> Result<bool, GitError> {
        let state = self.0.borrow();
        Ok(std::iter::successors(Some(tip), |child| {
            state.commits.get(*child).map(|(parent, _)| parent)
        })
        .any(|ancestor| ancestor == commit))
    }

    fn advance(&self, from: &CommitId, to: &CommitId) -> Result<bool, GitError> {
        let is_there = self.base() == *from;
        if is_there {
            self.0.borrow_mut().tip = Some(to.clone());
        }
        Ok(is_there)
    }
}

fn hash(parts: &[&str]) -> CommitId {
    CommitId::new(hex::encode(&Digest::of_parts(parts).0[..20]))
}
