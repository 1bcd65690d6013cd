//! A throwaway repository, which needs neither the git program nor the user's identity.

use std::fs;
use std::path::{Component, Path, PathBuf};

use git2::build::CheckoutBuilder;
use git2::{RepositoryInitOptions, Signature};
use tempfile::TempDir;

use super::{GitError, commit_id};
use crate::model::CommitId;

pub struct Scratch {
    repository: git2::Repository,
    folder: TempDir,
}

impl Scratch {
    /// An empty repository on `main`, which is deleted on drop.
    pub fn new() -> Result<Self, GitError> {
        let folder = TempDir::with_prefix("flakegate-").map_err(cannot_write)?;
        let mut options = RepositoryInitOptions::new();
        options.initial_head("main").external_template(false);
        Ok(Self { repository: git2::Repository::init_opts(&folder, &options)?, folder })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// Creates a branch at the current commit and switches to it. Replaces a branch of that name.
    pub fn branch(&self, name: &str) -> Result<(), GitError> {
        self.repository.branch(name, &self.repository.head()?.peel_to_commit()?, true)?;
        Ok(self.repository.set_head(&format!("refs/heads/{name}"))?)
    }

    /// Checks a branch out.
    pub fn switch(&self, name: &str) -> Result<(), GitError> {
        let reference = format!("refs/heads/{name}");
        let tip = self.repository.revparse_single(&reference)?;
        self.repository.checkout_tree(&tip, Some(CheckoutBuilder::new().force()))?;
        Ok(self.repository.set_head(&reference)?)
    }

    /// Writes and commits pairs of path and content.
    pub fn commit(&self, message: &str, files: &[(&str, &str)]) -> Result<CommitId, GitError> {
        let mut index = self.repository.index()?;
        for (path, content) in files {
            let file = self.file(path)?;
            fs::create_dir_all(file.parent().unwrap_or(self.path())).map_err(cannot_write)?;
            fs::write(file, content).map_err(cannot_write)?;
            index.add_path(Path::new(path))?;
        }
        index.write()?;
        let tree = self.repository.find_tree(index.write_tree()?)?;
        let parent = self.repository.head().and_then(|head| head.peel_to_commit()).ok();
        let author = Signature::now("flakegate", "flakegate@example.invalid")?;
        let parents = Vec::from_iter(&parent);
        let commit =
            self.repository.commit(Some("HEAD"), &author, &author, message, &tree, &parents)?;
        Ok(commit_id(commit))
    }

    /// Removes a file, as part of the next commit.
    pub fn remove(&self, path: &str) -> Result<(), GitError> {
        fs::remove_file(self.file(path)?)
            .map_err(|_| GitError::Other(format!("there is no `{path}` to remove")))?;
        Ok(self.repository.index()?.remove_path(Path::new(path))?)
    }

    fn file(&self, path: &str) -> Result<PathBuf, GitError> {
        let is_ordinary =
            |part| matches!(part, Component::Normal(name) if !name.eq_ignore_ascii_case(".git"));
        if path.is_empty() || !Path::new(path).components().all(is_ordinary) {
            return Err(GitError::Other(format!("`{path}` is not a path inside a repository")));
        }
        Ok(self.path().join(path))
    }
}

#[expect(clippy::needless_pass_by_value, reason = "it is an argument to `map_err`")]
fn cannot_write(error: std::io::Error) -> GitError {
    GitError::Other(format!("cannot write a temporary repository: {error}"))
}
