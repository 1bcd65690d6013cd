//! Check runs and commit statuses.

use std::convert::identity;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{GitHub, GitHubError, Purpose};
use crate::integrations::http::{Method, StatusCode};
use crate::model::{CommitId, Location};

const MAX_DESCRIPTION_CHARS: usize = 140;

const READ: Purpose = Purpose::new("read the check runs", "`checks: read`");
const WRITE: Purpose = Purpose::new("create a check run", "`checks: write`");
const SET_STATUS: Purpose = Purpose::new("set the commit status", "`statuses: write`");

#[derive(Debug, Deserialize)]
pub struct CheckRun {
    pub id: u64,
    pub external_id: Option<String>,
    pub output: Output,
    app: Option<App>,
}

#[derive(Debug, Deserialize)]
pub struct Output {
    pub text: Option<String>,
}

#[derive(Debug, Deserialize)]
struct App {
    slug: Option<String>,
}

/// A check run to create. It is created as already completed.
pub struct NewCheckRun<'a> {
    pub name: &'a str,
    pub commit: &'a CommitId,
    pub external_id: &'a str,
    pub conclusion: Conclusion,
    pub title: &'a str,
    /// Markdown. `summary` and `text` each have the same size limit as a comment.
    pub summary: &'a str,
    pub text: &'a str,
    /// At most 50.
    pub annotations: &'a [Annotation],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Conclusion {
    Success,
    Failure,
    Neutral,
}

/// A note on a source line, in plain text.
#[derive(Debug)]
pub struct Annotation {
    pub level: Level,
    pub location: Option<Location>,
    pub title: String,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Failure,
    Warning,
    Notice,
}

impl GitHub {
    /// All the gate's check runs with this name, including runs that later runs replaced.
    pub fn own_check_runs(
        &self,
        commit: &CommitId,
        name: &str,
    ) -> Result<Vec<CheckRun>, GitHubError> {
        #[derive(Deserialize)]
        struct Page {
            check_runs: Vec<CheckRun>,
        }
        let request = self.request(Method::GET, &["commits", commit.as_str(), "check-runs"]);
        let request = request.query("check_name", name).query("filter", "all");
        let mut runs = match self.list(READ, request, |page: Page| page.check_runs) {
            // GitHub no longer has the commit, because a force push removed it.
            Err(error) if error.status() == Some(StatusCode::UNPROCESSABLE_ENTITY) => Vec::new(),
            runs => runs?,
        };
        if !runs.is_empty() {
            let slug = self.login()?.strip_suffix("[bot]");
            runs.retain(|run| {
                slug.is_some() && run.app.as_ref().and_then(|app| app.slug.as_deref()) == slug
            });
        }
        Ok(runs)
    }

    pub fn create_check_run(&self, run: &NewCheckRun) -> Result<(), GitHubError> {
        let annotations = run.annotations.iter().filter_map(|annotation| {
            let location = annotation.location.as_ref()?;
            Some(json!({
                "path": location.path,
                "start_line": location.line.max(1),
                "end_line": location.line.max(1),
                "annotation_level": annotation.level,
                "title": annotation.title,
                "message": annotation.message,
            }))
        });
        let body = json!({
            "name": run.name,
            "head_sha": run.commit,
            "external_id": run.external_id,
            "status": "completed",
            "conclusion": run.conclusion,
            "output": {
                "title": run.title,
                "summary": run.summary,
                "text": run.text,
                "annotations": annotations.collect::<Vec<_>>(),
            },
        });
        let request = self.request(Method::POST, &["check-runs"]).json(&body).repeatable();
        self.send(WRITE, request).map(drop)
    }

    /// Used with a personal token, which cannot create check runs. An identical status is not
    /// posted again, because GitHub limits the number of statuses on a commit.
    pub fn set_status(
        &self,
        commit: &CommitId,
        context: &str,
        conclusion: Conclusion,
        description: &str,
    ) -> Result<(), GitHubError> {
        #[derive(PartialEq, Serialize, Deserialize)]
        struct Status {
            context: String,
            state: String,
            description: Option<String>,
        }
        let wanted = Status {
            context: context.to_owned(),
            state: if conclusion == Conclusion::Failure { "failure" } else { "success" }.to_owned(),
            description: Some(description.chars().take(MAX_DESCRIPTION_CHARS).collect()),
        };
        let listing = self.request(Method::GET, &["commits", commit.as_str(), "statuses"]);
        let newest_first: Vec<Status> = self.list(SET_STATUS, listing, identity)?;
        if newest_first.iter().find(|status| status.context == context) != Some(&wanted) {
            let request = self.request(Method::POST, &["statuses", commit.as_str()]);
            self.send(SET_STATUS, request.json(&wanted).repeatable())?;
        }
        Ok(())
    }
}
