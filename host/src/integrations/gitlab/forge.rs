//! Implements `Forge` for GitLab.

use std::collections::BTreeMap;
use std::path::Path;

use super::merge_requests::MergeRequest;
use super::{GitLab, doctor, webhook};
use crate::integrations::Secret;
use crate::integrations::forge::{Delivery, Duties, Forge, ForgeError, Labelling, Pull};
use crate::integrations::http::HeaderMap;
use crate::model::api::{Checkup, DecisionSummary};
use crate::model::{TicketOrder, with_causes};

impl Forge for GitLab {
    fn check_credentials(&self) -> Result<(), ForgeError> {
        Ok(self.token().map(drop)?)
    }

    fn diagnose(&self, checkup: &mut Checkup, _: Duties) {
        doctor::of_server(checkup, self);
    }

    fn git_token(&self, remote: &str) -> Result<Option<Secret>, ForgeError> {
        Ok(self.project.has_host_of(remote).then(|| self.token()).transpose()?)
    }

    fn read_delivery(&self, _: &HeaderMap, body: &[u8]) -> Result<Delivery, ForgeError> {
        webhook::read(body, &self.project)
    }

    fn pull(&self, number: u64) -> Result<Pull, ForgeError> {
        pull_of(&self.merge_request(number)?)
    }

    fn open_pulls(&self) -> Result<Vec<Pull>, ForgeError> {
        Ok(self.open_merge_requests()?.iter().filter_map(MergeRequest::pull).collect())
    }

    fn labellings(&self, number: u64) -> Result<BTreeMap<String, Labelling>, ForgeError> {
        Ok(self.list_labellings(number)?)
    }

    fn publish(&self, number: u64, summary: &DecisionSummary, _: &Path) -> Result<(), ForgeError> {
        // The status or the note may fail for lack of a permission. Try both in any case.
        let request = self.merge_request(number)?;
        let status = self.set_status(&request, summary);
        self.show_verdict(number, summary, true)?;
        match status {
            Err(error) if error.is_denied() && request.is_fork() => {
                tracing::info!(
                    number,
                    reason = with_causes(&error),
                    "a fork's own pipeline gets no status"
                );
                Ok(())
            }
            status => Ok(status?),
        }
    }

    /// An order can be left over from a time when the repository was on another forge.
    fn change_ticket(&self, _: &TicketOrder) -> Result<(), ForgeError> {
        Err(ForgeError::Other("flakegate files no tickets on GitLab".into()))
    }
}

pub fn pull_of(request: &MergeRequest) -> Result<Pull, ForgeError> {
    request.pull().ok_or_else(|| {
        ForgeError::Other(format!("merge request {} has no commit", request.iid).into())
    })
}
