//! Implements `Forge` for GitHub.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use jiff::Timestamp;

use super::{GitHub, GitHubError, doctor, publish, webhook};
use crate::integrations::Secret;
use crate::integrations::comment::is_noteworthy;
use crate::integrations::forge::{
    Check, Comment, Delivery, Duties, Forge, ForgeError, Labelling, Objection, Pull, QueueForge,
    Rewrites,
};
use crate::integrations::http::HeaderMap;
use crate::model::api::{Checkup, DecisionSummary};
use crate::model::{BranchName, CommitId, QueueSettings, TicketOrder};

impl From<GitHubError> for ForgeError {
    fn from(error: GitHubError) -> Self {
        match error {
            GitHubError::Credentials(message) => Self::Credentials(message),
            error => Self::Other(Box::new(error)),
        }
    }
}

impl Forge for GitHub {
    fn check_credentials(&self) -> Result<(), ForgeError> {
        Ok(self.read_credentials()?)
    }

    fn diagnose(&self, checkup: &mut Checkup, duties: Duties) {
        doctor::of_server(checkup, self, duties);
    }

    fn check_reserve(&self) -> Result<(), ForgeError> {
        Ok(self.quota.check_reserve().map_err(GitHubError::from)?)
    }

    fn git_token(&self, remote: &str) -> Result<Option<Secret>, ForgeError> {
        Ok(self.repository.has_host_of(remote).then(|| self.token()).transpose()?)
    }

    fn read_delivery(&self, headers: &HeaderMap, body: &[u8]) -> Result<Delivery, ForgeError> {
        webhook::read(headers, body, &self.repository)
    }

    fn pull(&self, number: u64) -> Result<Pull, ForgeError> {
        Ok(self.get_pull(number)?.in_repository(&self.repository))
    }

    fn open_pulls(&self) -> Result<Vec<Pull>, ForgeError> {
        let pulls = self.list_open_pulls()?;
        Ok(pulls.iter().map(|pull| pull.in_repository(&self.repository)).collect())
    }

    fn labellings(&self, number: u64) -> Result<BTreeMap<String, Labelling>, ForgeError> {
        Ok(self.list_labellings(number)?)
    }

    fn publish(
        &self,
        number: u64,
        summary: &DecisionSummary,
        code: &Path,
    ) -> Result<(), ForgeError> {
        // The check or the comment may fail for lack of a permission. Try both in any case.
        let check = publish::verdict(self, summary, code);
        let comment = publish::comment(summary, "", true);
        self.keep_comment(number, &comment, is_noteworthy(summary))?;
        Ok(check?)
    }

    fn change_ticket(&self, order: &TicketOrder) -> Result<(), ForgeError> {
        Ok(self.change_issue(order)?)
    }

    fn queue(&self) -> Option<&dyn QueueForge> {
        Some(self)
    }
}

impl QueueForge for GitHub {
    fn head_ref(&self, number: u64) -> String {
        format!("refs/pull/{number}/head")
    }

    fn rewrites(&self, number: u64) -> Result<Rewrites, ForgeError> {
        Ok(self.list_rewrites(number)?)
    }

    fn objections(
        &self,
        base: &BranchName,
        pulls: &[u64],
        settings: &QueueSettings,
    ) -> Result<BTreeMap<u64, Objection>, ForgeError> {
        Ok(self.unmet_rules(base, pulls, settings)?)
    }

    fn is_protected(&self, branch: &BranchName) -> Result<bool, ForgeError> {
        Ok(self.has_rules(branch)?)
    }

    fn may_write(&self, login: &str) -> Result<bool, ForgeError> {
        Ok(self.has_write_access(login)?)
    }

    fn comments_since(&self, since: Timestamp) -> Result<Vec<Comment>, ForgeError> {
        Ok(self.list_comments(since)?)
    }

    fn set_comment(&self, number: u64, body: &str) -> Result<(), ForgeError> {
        Ok(self.keep_comment(number, body, true).map(drop)?)
    }

    fn remove_label(&self, number: u64, label: &str) -> Result<(), ForgeError> {
        Ok(self.delete_label(number, label)?)
    }

    fn close(&self, number: u64) -> Result<(), ForgeError> {
        Ok(self.close_pull(number)?)
    }

    fn required_checks(&self, branch: &BranchName) -> Result<BTreeSet<String>, ForgeError> {
        Ok(self.list_required_checks(branch)?)
    }

    fn checks(&self, commit: &CommitId) -> Result<Vec<Check>, ForgeError> {
        Ok(self.list_checks(commit)?)
    }

    fn checks_if_known(&self, commit: &CommitId) -> Result<Vec<Check>, ForgeError> {
        Ok(self.list_checks_if_known(commit)?)
    }

    fn cancel_runs(&self, branch: &BranchName) -> Result<(), ForgeError> {
        Ok(self.cancel_runs_on(branch)?)
    }

    fn approve_queue_commit(&self, commit: &CommitId) -> Result<(), ForgeError> {
        Ok(publish::queue_verdict(self, commit)?)
    }
}
