//! Makes merge commits without touching any branch or working tree.

use std::collections::BTreeSet;

use git2::{Commit, IndexConflict, Signature, Time};

use super::{GitError, GitRepository, commit_id};
use crate::model::{CommitId, Entry, MergeMethod, one_line};

impl GitRepository {
    /// Merges `entry` onto `onto`, and returns the commit or the conflicting files. The same
    /// arguments give the same commit, so the commit that lands is exactly the one that was tested.
    pub fn merge(
        &self,
        onto: &CommitId,
        entry: &Entry,
        method: MergeMethod,
    ) -> Result<Result<CommitId, Vec<String>>, GitError> {
        if self.is_reachable(entry.head.as_str(), onto.as_str())? {
            return Ok(Ok(onto.clone()));
        }
        let (ours, theirs) = (self.commit(onto.as_str())?, self.commit(entry.head.as_str())?);
        let mut index = self.inner.merge_commits(&ours, &theirs, None)?;
        if index.has_conflicts() {
            let mut files = BTreeSet::new();
            for conflict in index.conflicts()? {
                let IndexConflict { ancestor, our, their } = conflict?;
                files.extend(
                    [ancestor, our, their]
                        .iter()
                        .flatten()
                        .map(|side| String::from_utf8_lossy(&side.path).into_owned()),
                );
            }
            return Ok(Err(files.into_iter().collect()));
        }
        let tree = self.inner.find_tree(index.write_tree_to(&self.inner)?)?;
        let committer = self.committer(entry.added_at.as_second().max(ours.time().seconds()))?;
        let [id, title] = [&entry.id, &entry.title].map(|text| disarmed(&one_line(text)));
        let commit = match method {
            MergeMethod::Merge => {
                let what = if entry.pr.is_some() { "pull request" } else { "branch" };
                self.inner.commit(
                    None,
                    &committer,
                    &committer,
                    &format!("Merge {what} {id}\n\n{title}\n"),
                    &tree,
                    &[&ours, &theirs],
                )?
            }
            MergeMethod::Squash if tree.id() == ours.tree_id() => ours.id(),
            MergeMethod::Squash => {
                let message = format!("{title} ({id})\n\n{}", self.messages(&ours, &theirs)?);
                self.inner.commit(None, &theirs.author(), &committer, &message, &tree, &[&ours])?
            }
        };
        Ok(Ok(commit_id(commit)))
    }

    /// The user from git's configuration, or else `flakegate`.
    fn committer(&self, seconds: i64) -> Result<Signature<'static>, GitError> {
        let (config, time) = (self.inner.config()?, Time::new(seconds, 0));
        let configured = || {
            Signature::new(
                &config.get_string("user.name")?,
                &config.get_string("user.email")?,
                &time,
            )
        };
        Ok(configured()
            .or_else(|_| Signature::new("flakegate", "flakegate@example.invalid", &time))?)
    }

    /// The messages of the commits that a squash replaces, oldest first.
    fn messages(&self, ours: &Commit, theirs: &Commit) -> Result<String, GitError> {
        let mut messages = Vec::new();
        for id in self.walk(ours.id(), theirs.id())?.into_iter().rev() {
            let commit = self.inner.find_commit(id)?;
            let text = String::from_utf8_lossy(commit.message_bytes());
            messages.extend(
                (commit.parent_count() == 1).then(|| format!("* {}\n", disarmed(text.trim()))),
            );
        }
        Ok(messages.join("\n"))
    }
}

/// Rewrites the marks that tell CI to skip a commit, since a queue's commit has to be tested.
fn disarmed(text: &str) -> String {
    const MARKS: [(&str, &str); 9] = [
        ("[skip ci]", "(skip ci)"),
        ("[ci skip]", "(ci skip)"),
        ("[skip-ci]", "(skip-ci)"),
        ("[ci-skip]", "(ci-skip)"),
        ("[no ci]", "(no ci)"),
        ("[skip actions]", "(skip actions)"),
        ("[actions skip]", "(actions skip)"),
        ("***no_ci***", "(no ci)"),
        ("skip-checks:", "(skip checks)"),
    ];
    let mut text = text.to_owned();
    for (mark, harmless) in MARKS {
        while let Some(start) = text.to_ascii_lowercase().find(mark) {
            text.replace_range(start..start + mark.len(), harmless);
        }
    }
    text
}
