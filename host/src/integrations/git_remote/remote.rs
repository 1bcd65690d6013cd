//! Fetches and pushes with the git program, which knows the user's keys and credential helpers.

use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::code::git::{GitError, GitRepository};
use crate::integrations::{Secret, permit};
use crate::model::{BranchName, CommitId};

const SETTINGS: [&str; 4] =
    ["gc.auto=0", "maintenance.auto=false", "http.lowSpeedLimit=1", "http.lowSpeedTime=120"];

pub struct Remote {
    pub repository: PathBuf,
    /// A remote's name, a URL or a path.
    pub address: String,
    pub token: Option<Secret>,
}

impl Remote {
    /// Fetches a ref into `refs/flakegate/fetched/`, and returns its commit.
    pub fn fetch(&self, reference: &str) -> Result<CommitId, GitError> {
        let own = format!("refs/flakegate/fetched/{}", reference.trim_start_matches("refs/"));
        let output = self.git(
            &["fetch", "--no-tags", "--no-write-fetch-head", "--no-recurse-submodules"],
            &format!("+{reference}:{own}"),
        )?;
        if !output.status.success() {
            return Err(GitError::Fetch(self.complaint(&output)));
        }
        GitRepository::discover(&self.repository)?.resolve(&own)
    }

    pub fn tip(&self, branch: &BranchName) -> Result<CommitId, GitError> {
        self.fetch(&format!("refs/heads/{branch}"))
    }

    /// Moves the branch, or returns false if it is no longer at `from`. This is a force push unless
    /// `to` descends from `from`.
    pub fn advance(
        &self,
        branch: &BranchName,
        from: &CommitId,
        to: &CommitId,
    ) -> Result<bool, GitError> {
        let lease = format!("--force-with-lease=refs/heads/{branch}:{from}");
        match self.push(&[&lease], &format!("{to}:refs/heads/{branch}")) {
            Err(GitError::Refused(_)) if self.tip(branch)? != *from => Ok(false),
            pushed => pushed.map(|()| true),
        }
    }

    /// Force-pushes a branch that flakegate owns. `None` deletes the branch.
    pub fn set(&self, branch: &BranchName, commit: Option<&CommitId>) -> Result<(), GitError> {
        self.push(&[], &format!("+{}:refs/heads/{branch}", commit.map_or("", CommitId::as_str)))
    }

    fn push(&self, flags: &[&str], refspec: &str) -> Result<(), GitError> {
        permit::require().map_err(|error| GitError::Other(error.to_string()))?;
        let output = self.git(
            &[&["push", "--porcelain", "--no-verify", "--no-follow-tags"], flags].concat(),
            refspec,
        )?;
        let report = String::from_utf8_lossy(&output.stdout);
        match report.lines().find(|line| line.starts_with('!') && line.contains("rejected]")) {
            _ if output.status.success() => Ok(()),
            Some(line) => {
                let summary = line.rsplit('\t').next().unwrap_or_default();
                Err(GitError::Refused(format!(
                    "the remote refused the push: {summary} {}",
                    self.complaint(&output)
                )))
            }
            None => Err(GitError::Other(format!("cannot push: {}", self.complaint(&output)))),
        }
    }

    fn git(&self, arguments: &[&str], refspec: &str) -> Result<Output, GitError> {
        let mut git = Command::new("git");
        git.current_dir(&self.repository)
            .stdin(Stdio::null())
            .env("GIT_TERMINAL_PROMPT", "0")
            .env("LC_ALL", "C");
        // libgit2 has already opened this repository, and so has found it safe.
        let folder = self.repository.components().as_path().display();
        git.args(["-c", &format!("safe.directory={folder}")]);
        git.args(SETTINGS.iter().flat_map(|setting| ["-c", setting])).args(arguments).args([
            "--",
            &self.address,
            refspec,
        ]);
        // Pass the token in the environment, since any local user can read a command line.
        if let Some(token) = &self.token {
            let credentials = BASE64_STANDARD.encode(format!("x-access-token:{}", token.expose()));
            git.envs([
                ("GIT_CONFIG_COUNT", "2"),
                ("GIT_CONFIG_KEY_0", "http.followRedirects"),
                ("GIT_CONFIG_VALUE_0", "false"),
            ]);
            git.env("GIT_CONFIG_KEY_1", "http.extraHeader")
                .env("GIT_CONFIG_VALUE_1", format!("Authorization: Basic {credentials}"));
        }
        git.output().map_err(|error| {
            GitError::Other(format!(
                "a queue on a remote needs the git program, which cannot be run: {error}"
            ))
        })
    }

    fn complaint(&self, output: &Output) -> String {
        let text = String::from_utf8_lossy(&output.stderr);
        let text = text
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty())
            .take(4)
            .collect::<Vec<_>>()
            .join(" ");
        self.token.as_ref().map_or_else(|| text.clone(), |token| token.removed_from(&text))
    }
}
