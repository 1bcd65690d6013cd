//! The gate's commit status. On GitLab, a status is one more job of a pipeline.

use serde::Deserialize;
use serde_json::json;

use super::merge_requests::MergeRequest;
use super::{GitLab, GitLabError};
use crate::integrations::comment;

use crate::integrations::http::Method;
use crate::model::Verdict;
use crate::model::api::DecisionSummary;

/// GitLab refuses a status that is named like a job, and the template's job is `flakegate`.
const NAME: &str = "flakegate/verdict";
const SET: &str = "set the commit status";

#[derive(Deserialize)]
struct Status {
    id: u64,
    #[serde(rename = "status")]
    state: String,
    description: Option<String>,
}

impl GitLab {
    /// Adds the verdict to the merge request's own pipeline. Otherwise GitLab would make a pipeline of
    /// this status alone, which could then stand in for a red one.
    pub(super) fn set_status(
        &self,
        request: &MergeRequest,
        summary: &DecisionSummary,
    ) -> Result<(), GitLabError> {
        if request.sha.as_ref() != Some(&summary.commit) {
            return Ok(());
        }
        let of_merge = format!("refs/merge-requests/{}/", request.iid);
        let pipeline = request.head_pipeline.as_ref().filter(|pipeline| {
            let kind = pipeline.reference.strip_prefix(&of_merge);
            pipeline.sha == summary.commit || matches!(kind, Some("merge" | "train"))
        });
        let (project, commit, reference) = match (pipeline, request.source_project_id) {
            (Some(pipeline), _) => {
                (pipeline.project_id, &pipeline.sha, pipeline.reference.as_str())
            }
            (None, Some(source)) => (source, &summary.commit, request.source_branch.as_str()),
            (None, None) => return Ok(()),
        };
        let project = project.to_string();
        let state = if summary.verdict == Verdict::Pass { "success" } else { "failed" };
        let description = format!("{} (decision {})", comment::title(summary), summary.id);

        let listing = self.request_in(
            &project,
            Method::GET,
            &["repository", "commits", commit.as_str(), "statuses"],
        );
        let known: Vec<Status> =
            self.list(SET, &listing.query("name", NAME).query("ref", reference))?;
        let newest = known.iter().max_by_key(|status| status.id);
        if newest
            .is_some_and(|own| own.state == state && own.description.as_ref() == Some(&description))
        {
            return Ok(());
        }
        let mut status =
            json!({ "name": NAME, "state": state, "ref": reference, "description": description });
        if let Some(pipeline) = pipeline {
            status["pipeline_id"] = pipeline.id.into();
        }
        if let Some(url) = &summary.url {
            status["target_url"] = url.as_str().into();
        }
        let request = self.request_in(&project, Method::POST, &["statuses", commit.as_str()]);
        self.send(SET, request.json(&status).repeatable()).map(drop)
    }
}
