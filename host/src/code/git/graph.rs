//! Questions about how commits relate.

use std::collections::BTreeSet;
use std::fs;

use git2::{Commit, ErrorCode, Oid, Sort};
use jiff::Timestamp;

use super::snapshot::entry_id;
use super::{GitError, GitRepository, commit_id};
use crate::model::{BranchName, Change, CommitId};

/// Most files have few commits. Without a limit, a search for more would walk the whole history.
const MAX_COMMITS_SEARCHED: usize = 1000;

impl GitRepository {
    pub fn has_commit(&self, commit: &str) -> Result<bool, GitError> {
        Ok(self.find_commit(commit)?.is_some())
    }

    pub fn is_reachable(&self, commit: &str, head: &str) -> Result<bool, GitError> {
        let head = self.commit(head)?.id();
        let Some(commit) = self.find_commit(commit)? else { return Ok(false) };
        Ok(commit.id() == head || self.inner.graph_descendant_of(head, commit.id())?)
    }

    /// The commit where `head` forks from a branch with these [`tips`](Self::tips). One copy of a
    /// branch is often stale, so the newest merge base wins.
    pub fn merge_base(
        &self,
        branch: &BranchName,
        tips: &[CommitId],
        head: &str,
    ) -> Result<CommitId, GitError> {
        let head = self.commit(head)?.id();
        let tips = tips.iter().map(|tip| Ok(self.commit(tip.as_str())?.id()));
        let tips: Vec<Oid> = tips.collect::<Result<_, GitError>>()?;
        let is_shallow = self.inner.is_shallow();
        if tips.is_empty() {
            return Err(GitError::UnknownBranch { branch: branch.clone(), is_shallow });
        }
        let commits: Vec<Oid> = std::iter::once(head).chain(tips).collect();
        match self.inner.merge_base_many(&commits) {
            Ok(base) if !self.is_cut_short(base, head)? => Ok(commit_id(base)),
            Err(error) if error.code() != ErrorCode::NotFound => Err(error.into()),
            _ if is_shallow => Err(GitError::TooShallow(branch.clone())),
            _ => Err(GitError::Unrelated { branch: branch.clone(), head: commit_id(head) }),
        }
    }

    /// The commits that `head` has and `base` lacks, newest first.
    pub fn commits_between(&self, base: &str, head: &str) -> Result<Vec<CommitId>, GitError> {
        let commits = self.walk(self.commit(base)?.id(), self.commit(head)?.id())?;
        Ok(commits.into_iter().map(commit_id).collect())
    }

    /// `good`, and then the commits up to `bad` along first parents. A merged branch is one commit.
    pub fn line_between(&self, good: &CommitId, bad: &CommitId) -> Result<Vec<CommitId>, GitError> {
        let mut walk = self.inner.revwalk()?;
        walk.set_sorting(Sort::TOPOLOGICAL | Sort::REVERSE)?;
        walk.simplify_first_parent()?;
        walk.push(self.commit(bad.as_str())?.id())?;
        walk.hide(self.commit(good.as_str())?.id())?;
        [Ok(good.clone())].into_iter().chain(walk.map(|id| Ok(commit_id(id?)))).collect()
    }

    /// For a merge commit: where the merged branch began, and its head.
    pub fn merged_range(&self, commit: &CommitId) -> Option<[CommitId; 2]> {
        let commit = self.commit(commit.as_str()).ok()?;
        let head = commit.parent_id(1).ok()?;
        Some([self.inner.merge_base(commit.parent_id(0).ok()?, head).ok()?, head].map(commit_id))
    }

    /// The name under which this user commits.
    pub fn user_name(&self) -> Option<String> {
        self.inner.config().ok()?.get_string("user.name").ok()
    }

    pub fn commit_time(&self, commit: &CommitId) -> Option<Timestamp> {
        Timestamp::from_second(self.commit(commit.as_str()).ok()?.time().seconds()).ok()
    }

    /// The author and the summary of each commit.
    pub fn describe(&self, commits: &[CommitId]) -> Result<Vec<Change>, GitError> {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let describe = |id: &CommitId| {
            let commit = self.commit(id.as_str())?;
            let (author, summary) = (
                text(commit.author().name_bytes()),
                text(commit.summary_bytes().unwrap_or_default()),
            );
            Ok(Change { commit: id.to_string(), author, summary })
        };
        commits.iter().map(describe).collect()
    }

    /// The commits that changed `paths`, newest first. At a merge, the search follows the parent
    /// that the files came from, as git does.
    pub fn commits_touching(
        &self,
        head: &str,
        paths: &[String],
        limit: usize,
    ) -> Result<Vec<CommitId>, GitError> {
        let versions = |commit: &Commit| -> Result<Vec<Option<Oid>>, GitError> {
            let tree = commit.tree()?;
            paths.iter().map(|path| entry_id(&tree, path)).collect()
        };
        let mut touching = Vec::new();
        let mut next = Some(self.commit(head)?);
        for _ in 0..MAX_COMMITS_SEARCHED {
            let Some(commit) = next.take().filter(|_| touching.len() < limit) else { break };
            let here = versions(&commit)?;
            for parent in commit.parents() {
                if versions(&parent)? == here {
                    next = Some(parent);
                    break;
                }
            }
            if next.is_none() {
                touching.push(commit_id(commit.id()));
                next = commit.parents().next();
            }
        }
        Ok(touching)
    }

    pub fn changed_files(&self, base: &str, head: &str) -> Result<Vec<String>, GitError> {
        let (old, new) = (self.commit(base)?.tree()?, self.commit(head)?.tree()?);
        let diff = self.inner.diff_tree_to_tree(Some(&old), Some(&new), None)?;
        let paths = diff.deltas().filter_map(|delta| delta.new_file().path_bytes());
        let paths: BTreeSet<String> =
            paths.map(|path| String::from_utf8_lossy(path).into()).collect();
        Ok(paths.into_iter().collect())
    }

    /// The tip commits of the local and remote copies of a branch.
    pub fn tips(&self, branch: &BranchName) -> Result<Vec<CommitId>, GitError> {
        let names = self.copies(branch)?;
        let tips: BTreeSet<Oid> =
            names.iter().filter_map(|name| self.inner.refname_to_id(name).ok()).collect();
        Ok(tips.into_iter().map(commit_id).collect())
    }

    /// The tip of the branch's remote copy, or else of its local copy. A local copy is often stale,
    /// and in a clone of a fork's pull request it may be the pull request itself.
    pub fn fetched_tip(&self, branch: &BranchName) -> Result<CommitId, GitError> {
        let is_shallow = self.inner.is_shallow();
        let tip = self.copies(branch)?.iter().find_map(|name| self.inner.refname_to_id(name).ok());
        tip.map(commit_id)
            .ok_or_else(|| GitError::UnknownBranch { branch: branch.clone(), is_shallow })
    }

    /// The refs that may hold a branch. The ref that is most likely up to date comes first.
    fn copies(&self, branch: &BranchName) -> Result<Vec<String>, GitError> {
        let configured = self.inner.remotes()?;
        // A CI checkout may have the ref without having configured the remote.
        let remotes = ["origin".into()]
            .into_iter()
            .chain(configured.iter_bytes().map(String::from_utf8_lossy));
        let fetched = remotes.map(|remote| format!("refs/remotes/{remote}/{branch}"));
        Ok(fetched.chain([format!("refs/heads/{branch}")]).collect())
    }

    /// Whether some of the commits after `base` have parents that a shallow clone left out.
    fn is_cut_short(&self, base: Oid, head: Oid) -> Result<bool, GitError> {
        if !self.inner.is_shallow() {
            return Ok(false);
        }
        let boundary = fs::read_to_string(self.common_dir().join("shallow"))
            .map_err(|error| GitError::Other(format!("cannot read the shallow file: {error}")))?;
        Ok(self.walk(base, head)?.iter().any(|commit| boundary.contains(&commit.to_string())))
    }

    pub(super) fn walk(&self, base: Oid, head: Oid) -> Result<Vec<Oid>, GitError> {
        let mut walk = self.inner.revwalk()?;
        walk.set_sorting(Sort::TOPOLOGICAL)?;
        walk.push(head)?;
        walk.hide(base)?;
        Ok(walk.collect::<Result<_, _>>()?)
    }
}
