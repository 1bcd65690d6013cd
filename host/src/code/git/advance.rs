//! Moves a local branch, and with it the working tree that has it checked out.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use git2::build::CheckoutBuilder;
use git2::{Diff, DiffOptions, ErrorCode, RepositoryState, Tree};

use super::{GitError, GitRepository, commit_id};
use crate::model::{BranchName, CommitId};

impl GitRepository {
    pub fn local_tip(&self, branch: &BranchName) -> Result<CommitId, GitError> {
        let tip = self.inner.refname_to_id(&format!("refs/heads/{branch}"));
        tip.map(commit_id)
            .map_err(|_| GitError::Other(format!("there is no local branch {branch}")))
    }

    /// Returns false, and does nothing, if the branch is no longer at `from`.
    pub fn advance(
        &self,
        branch: &BranchName,
        from: &CommitId,
        to: &CommitId,
    ) -> Result<bool, GitError> {
        if self.local_tip(branch)? != *from {
            return Ok(false);
        }
        let (name, old, new) = (
            format!("refs/heads/{branch}"),
            self.commit(from.as_str())?,
            self.commit(to.as_str())?,
        );
        let lock = self.common_dir().join(format!("{name}.lock"));
        if lock.exists() {
            return Err(GitError::Refused(format!(
                "the base is locked; if no git command is running, delete `{}`",
                lock.display()
            )));
        }
        for checkout in self.checkouts_of(&name)? {
            update(
                &checkout,
                &checkout.find_tree(old.tree_id())?,
                &checkout.find_tree(new.tree_id())?,
            )?;
        }
        match self.inner.reference_matching(
            &name,
            new.id(),
            true,
            old.id(),
            "flakegate: merge queue",
        ) {
            Err(error) if error.code() == ErrorCode::Modified => Ok(false),
            moved => Ok(moved.map(|_| true)?),
        }
    }

    fn checkouts_of(&self, name: &str) -> Result<Vec<git2::Repository>, GitError> {
        let mut all = vec![git2::Repository::open(self.common_dir())?];
        for worktree in self.inner.worktrees()?.iter_bytes() {
            let worktree = self.inner.find_worktree(&String::from_utf8_lossy(worktree))?;
            // Skip a worktree whose folder is gone: it has nothing to update.
            all.extend(git2::Repository::open_from_worktree(&worktree).ok());
        }
        all.retain(|checkout| !checkout.is_bare() && is_on(checkout, name));
        Ok(all)
    }
}

/// A rebase counts as being on the branch: it detaches HEAD, but resets the branch when it ends.
fn is_on(checkout: &git2::Repository, name: &str) -> bool {
    let is_rebasing = |folder| {
        let branch = fs::read_to_string(checkout.path().join(folder).join("head-name"));
        branch.is_ok_and(|branch| branch.trim_end() == name)
    };
    checkout.head().is_ok_and(|head| head.name_bytes() == name.as_bytes())
        || ["rebase-merge", "rebase-apply"].into_iter().any(is_rebasing)
}

/// Refuses to change a file that matches neither `old` nor `new`. So nobody's work is lost, and an
/// interrupted update can be repeated.
fn update(checkout: &git2::Repository, old: &Tree, new: &Tree) -> Result<(), GitError> {
    let root = checkout.workdir().unwrap_or(checkout.path());
    let refuse = |cause: &str| {
        Err(GitError::Refused(format!(
            "the base is checked out in `{}`, where {cause}",
            root.display()
        )))
    };
    if checkout.state() != RepositoryState::Clean {
        return refuse(
            "a merge, rebase or the like is under way; finish it, or check out another branch",
        );
    }
    let changed = paths(&checkout.diff_tree_to_tree(Some(old), Some(new), None)?);
    if changed.is_empty() {
        return Ok(());
    }
    let (mut options, mut builder) = (DiffOptions::new(), CheckoutBuilder::new());
    options.disable_pathspec_match(true).ignore_submodules(true);
    options
        .include_untracked(true)
        .recurse_untracked_dirs(true)
        .include_ignored(true)
        .recurse_ignored_dirs(true);
    for path in &changed {
        options.pathspec(path);
        builder.path(path);
    }
    let mut unlike = |tree| -> Result<_, GitError> {
        let on_disk = paths(&checkout.diff_tree_to_workdir(Some(tree), Some(&mut options))?);
        Ok((on_disk, paths(&checkout.diff_tree_to_index(Some(tree), None, Some(&mut options))?)))
    };
    let ((disk_old, staged_old), (disk_new, staged_new)) = (unlike(old)?, unlike(new)?);
    let folders = changed.iter().flat_map(|path| path.ancestors().skip(1));
    let is_in_the_way = |folder: &&Path| {
        !changed.contains(*folder)
            && root.join(folder).symlink_metadata().is_ok_and(|found| !found.is_dir())
    };
    let mut own = disk_old
        .intersection(&disk_new)
        .chain(staged_old.intersection(&staged_new))
        .map(PathBuf::as_path);
    if let Some(path) = own
        .next()
        .or_else(|| folders.filter(|folder| !folder.as_os_str().is_empty()).find(is_in_the_way))
    {
        return refuse(&format!(
            "the merge would overwrite changes to `{}`; stash them, or check out another branch, \
             as you must if a filter or a sparse checkout made them",
            path.display()
        ));
    }
    Ok(checkout
        .checkout_tree(new.as_object(), Some(builder.force().disable_pathspec_match(true)))?)
}

fn paths(diff: &Diff) -> BTreeSet<PathBuf> {
    diff.deltas().filter_map(|delta| delta.new_file().path().map(Path::to_owned)).collect()
}
